import openpyxl
import pytest

from tmsvault.formats.errors import FormatError
from tmsvault.formats.published import read_published


def test_a_workbook_may_mix_forms_and_use_metafors_names(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Study", "yi", "vi", "Mean", "SD", "N", "year", "coil"])
    book.active.append(["010", -0.5, 0.04, None, None, None, 2001, "round"])
    book.active.append(["Müller", None, None, 45.5, 12, 16, None, "D70"])
    book.save(tmp_path / "papers.xlsx")
    first, second = read_published(tmp_path / "papers.xlsx")
    assert (first.study, first.effect, first.variance) == ("010", -0.5, 0.04)
    assert first.moderators == {"year": 2001, "coil": "round"}
    assert (second.form, second.n, second.moderators) == (("mean", "sd", "n"), 16, {"coil": "D70"})


@pytest.mark.parametrize(
    ("row", "message"),
    [("b,0.5,", "Line 3: A published study needs"), ("b,0.5,-1", 'Line 3, column "se"')],
)
def test_a_faulty_row_is_named(tmp_path, row, message):
    (tmp_path / "papers.csv").write_text(f"study,effect,se\na,0.1,0.2\n{row}\n")
    with pytest.raises(FormatError, match=message):
        read_published(tmp_path / "papers.csv")
