import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsvault.formats.documents import parse_document
from tmsvault.formats.errors import FormatError
from tmsvault.formats.text import decode


def parse(text):
    return parse_document(text, max_nesting=32)


def test_scalars_stay_as_typed():
    expected = {"id": "010", "a": "no", "b": "1.10", "c": None, "d": "null"}
    assert parse("{id: 010, a: no, b: 1.10, c: null, d: 'null'}") == expected
    assert parse('{\n\t"id": 1.10}') == {"id": "1.10"}


def test_merged_keys_give_way_to_own_ones():
    assert parse("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}")["b"] == {"p": "1", "q": "3"}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 25))


@pytest.mark.parametrize(
    "text",
    [
        "a: 1\na: 2",
        '{"a": 1, "a": 2}',
        "a: [1",
        "[" * 40 + "]" * 40,
        "[" * 10**5,
        "&a [*a]",
        LAUGHS,
    ],
    ids=["twice", "twice in JSON", "open", "deep", "very deep", "cycle", "aliases"],
)
def test_broken_and_boundless_documents_are_refused(text):
    with pytest.raises(FormatError):
        parse(text)


@given(st.dictionaries(st.text("abc", min_size=1), st.lists(st.text())))
def test_json_of_text_comes_back_whole(document):
    assert parse(json.dumps(document)) == document


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_marked_encodings_are_decoded(encoding):
    assert decode("µ\r\né".encode(encoding)) == "µ\né"


def test_a_code_page_is_not_guessed():
    with pytest.raises(FormatError, match="Line 2 is not UTF-8"):
        decode("a\né".encode("cp1252"))
