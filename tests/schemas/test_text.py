from hypothesis import given
from hypothesis import strategies as st

from tmsvault_schemas.labels import distinct_labels
from tmsvault_schemas.spreadsheet import as_cell, from_cell


@given(st.text("'=+-@ a1"))
def test_a_cell_is_no_formula_and_gives_its_text_back(text):
    assert not as_cell(text).lstrip().startswith(("=", "+", "-", "@"))
    assert from_cell(as_cell(text)) == text


@given(st.sets(st.text("aAv2_-é中", max_size=4)))
def test_labels_are_distinct_letters_and_digits(names):
    labels = distinct_labels(names).values()
    assert len({label.lower() for label in labels}) == len(names)
    assert all(label.isascii() and label.isalnum() for label in labels)
