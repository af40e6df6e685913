import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.numbers import parse_number
from tmsvault.formats.tables.table import read_table


def read(tmp_path, content, **keywords):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, max_bytes=10**6, **keywords)


@pytest.mark.parametrize(
    "content",
    [
        "id,Percent RMT\n010,120.5\nJörg,80\n",
        "\ufeffID ; percent_rmt ;;\r\n010;120,5;;\r\n;;;\r\nJörg; 80;;\r\n\r\n",
        "id\tpercent-rmt\n010\t120.5 %\nJörg\t80%".encode("utf-16"),
        "id;percent rmt\r010;120,5\rJörg;80\r".encode("cp1252"),
        'sep=,\n"id","percent_rmt"\n"010","120,5"\n"Jörg","80"\n',
        "Doses, as planned, for study 2\n\nid;percent_rmt\n010;120,5\nJörg;80\n",
        "Doses,\nid,percent_rmt\n010,120.5\nJörg,80\n",
        "```csv\nid,percent\xa0rmt\n010,120.5\nJo\u0308rg,80\nTotal,200.5\n```\n",
        "id,percent_rmt\n010,120\uff0e5\nJörg,\uff18\uff10\n",
        ",id,percent_rmt\n0,010,120.5\n1,Jörg,80\n",
    ],
)
def test_each_way_of_saving_gives_the_same_table(tmp_path, content):
    table = read(tmp_path, content)
    assert table.texts(table.require("id")) == ["010", "Jörg"]
    assert table.numbers(table.require("percent_rmt"), units=["%"]) == [120.5, 80]


def test_a_single_column_keeps_its_decimal_commas(tmp_path):
    assert read(tmp_path, "mso\n55,5\n60\nn/a\n").numbers("mso") == [55.5, 60, None]


def test_expected_names_find_the_header_under_a_title_as_wide(tmp_path):
    table = read(tmp_path, "Study,Pilot\nid,age\n1,20\n", expected=["id"])
    assert (table.columns, table.lines) == (["id", "age"], [3])


@pytest.mark.parametrize(
    ("content", "value"),
    [("a,b\n1.234,2\n", 1.234), ("a;b\n1,234;0,5\n", 1.234), ('a,b\n"1,234.5",2\n', 1234.5)],
)
def test_three_digits_are_read_where_the_table_shows_its_decimal_mark(tmp_path, content, value):
    assert read(tmp_path, content).numbers("a") == [value]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a;b\n1,234;2\n", 'Line 2, column "a".*decimals or thousands'),
        ("a;b\n1.234;2\n", "decimals or thousands"),
        ("a;b\n1.234;2,5\n", "decimals or thousands"),
        ("a,b\ninf,2\n", "not a number"),
        ("a,b\n1,5,2\n", "Line 2 has a value in a column that has no name"),
        ("id,a\n,(mm)\n1,2\n", "Line 2 holds units"),
        ("a,A \n1,2\n", "Two columns"),
        ("1,2,3\n4,5,6\n", "no row of column names"),
        ('a,b\n1,"2\n3,4\n', "never closed"),
        ("a,b\n1,2\na,b\n3,4\n", "Line 3 repeats the header"),
        ("a,b\n1,Иван\n".encode("cp1251"), "Line 2 is not UTF-8"),
        ("\n\n", "empty"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, content).numbers("a")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_survives_either_decimal_mark(value, mark):
    assert parse_number(repr(value).replace(".", mark), decimal=mark) == value


@pytest.fixture
def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Visits"])
    book.active.append(["id", "dose", "date", "score"])
    book.active.append([10, 1.2, datetime.date(2024, 2, 1), 1.234])
    book.active["A3"].number_format, book.active["B3"].number_format = "000", "0%"
    book.create_sheet("Empty")
    return book


def read_workbook(book, tmp_path, max_bytes=10**6, **keywords):
    book.save(tmp_path / "table.xlsx")
    return read_table(tmp_path / "table.xlsx", max_bytes=max_bytes, **keywords)


def test_a_workbooks_cells_are_what_the_spreadsheet_shows(workbook, tmp_path):
    table = read_workbook(workbook, tmp_path)
    assert table.rows == [["010", "120%", "2024-02-01", "1.234"]]
    assert table.numbers("score") == [1.234]


def test_a_second_filled_sheet_must_be_chosen_between(workbook, tmp_path):
    workbook["Empty"].append(["other", "things"])
    with pytest.raises(FormatError, match="which sheet"):
        read_workbook(workbook, tmp_path)
    assert read_workbook(workbook, tmp_path, sheet="Empty").columns == ["other", "things"]


def test_a_formula_without_its_result_is_not_an_empty_cell(workbook, tmp_path):
    workbook.active["D3"] = "=1+1"
    with pytest.raises(FormatError, match="formula in D3"):
        read_workbook(workbook, tmp_path)


def test_a_workbook_is_limited_by_its_unpacked_size(workbook, tmp_path):
    workbook.active["A9"] = "x" * 30_000
    with pytest.raises(FormatError, match="unpacks to"):
        read_workbook(workbook, tmp_path, max_bytes=20_000)
