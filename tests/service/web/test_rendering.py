import pytest

from tmsvault.web.rendering import in_words, shown, templates, without_commands
from tmsvault_schemas.measures import Measure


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


def test_a_word_about_a_measure_does_not_hide_its_number():
    measure = Measure(name="local_source_activity", value=3.5, unit="uV*ms", text="template")
    assert templates.get_template("parts.html").module.amount(measure).striptags() == (
        "3.5 µV·ms template"
    )


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("min_isi_ms", "Min ISI (ms)"),
        ("n_electrodes", "Number of electrodes"),
        ("full_output_a_per_us", "Full output (A/µs)"),
        ("pcist_baseline_ms", "PCIst baseline (ms)"),
    ],
)
def test_a_name_becomes_a_label_with_its_unit(name, label):
    assert in_words(name) == label
