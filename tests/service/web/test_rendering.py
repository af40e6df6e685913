import pytest

from tmsvault.web.rendering import shown, without_commands


@pytest.mark.parametrize(
    ("message", "on_a_page"),
    [
        ("Bring it up to date (`tmsvault update`), and retry.", "Bring it up to date, and retry."),
        ("Rename it, or replace it (`--replace`).", "Rename it, or replace it."),
        ("There is no v3. See `tmsvault versions`.", "There is no v3."),
        ('No "01". List them with `tmsvault session list`.', 'No "01".'),
        ("Ask the admin to run `tmsvault verify`.", "Ask the admin to run `tmsvault verify`."),
    ],
)
def test_a_page_leaves_out_the_hints_for_a_terminal(message, on_a_page):
    assert without_commands(message) == on_a_page


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (9999.7, "10000"),
        (0.012345678, "0.01235"),
        ({"P30": [25.0, 40.0], "side": None}, "P30: (25, 40); side: –"),
        ([[15, 80], [80, 400]], "(15, 80), (80, 400)"),
    ],
)
def test_a_value_reads_well_in_a_cell(value, text):
    assert shown(value) == text
