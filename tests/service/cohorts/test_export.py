import csv
import io
import json

import pyarrow.parquet as pq
import pytest
from sqlalchemy import select

from tests.support.cohorts import add_result, exported, rows
from tmsvault.cohorts.encoding import encode
from tmsvault.db.accounts import AuditEntry
from tmsvault_schemas.frames import read_frame
from tmsvault_schemas.queries import FieldInfo

FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1+1", '=HYPERLINK("x","y")']


@pytest.mark.parametrize(("form", "delimiter", "missing"), [("csv", ",", ""), ("tsv", "\t", "n/a")])
def test_a_formula_stays_text_and_a_number_a_number(vault, admin, ids, form, delimiter, missing):
    measures = [{"name": "x", "region": text, "value": -0.1 - 0.2} for text in FORMULAS]
    add_result(vault, ids[3], measures, analysis="tep")
    text = exported(vault, admin, "measures", form, "name=x").decode()
    found = list(csv.DictReader(io.StringIO(text), delimiter=delimiter))
    assert [row["region"] for row in found] == [f"'{formula}" for formula in FORMULAS]
    cells = [found[0][name] for name in ("group", "value", "participant", "age", "stale")]
    assert cells == ["'=1+1", "-0.30000000000000004", "010", missing, "false"]


def test_json_and_parquet_keep_text_as_typed_and_parquet_has_the_units(vault, admin, ids):
    expected = rows(vault, admin, "measures").items
    assert json.loads(exported(vault, admin, "measures", "json")) == expected
    content = io.BytesIO(exported(vault, admin, "measures", "parquet"))
    table = pq.read_table(content)
    assert table.to_pylist() == expected
    assert table.schema.field("isi_ms").metadata == {b"unit": b"ms"}
    frame = read_frame(content)
    assert list(frame.participant.unique()) == ["010", "NA"]
    assert frame.attrs["units"]["age"] == "years"


def test_no_rows_still_give_the_columns(vault, admin, ids):
    assert json.loads(exported(vault, admin, "pulses", "json", "age>99")) == []
    assert exported(vault, admin, "pulses", "csv", "age>99").startswith(b"study,participant,")
    frame = read_frame(io.BytesIO(exported(vault, admin, "pulses", "parquet", "age>99")))
    assert frame.empty and "time_s" in frame


def test_parquet_is_sent_before_the_last_row_is_read_and_is_whole():
    column, read = FieldInfo(name="n", description="", type="integer", topic=""), []

    def batches():
        for start in range(0, 120_000, 5000):
            read.append(start)
            yield [(n,) for n in range(start, start + 5000)]

    chunks = encode(batches(), [column], [], "parquet")
    first = next(chunks)
    assert first and len(read) < 24
    frame = read_frame(io.BytesIO(first + b"".join(chunks)))
    assert list(frame.n) == list(range(120_000))


def test_an_export_is_audited_without_the_values_of_its_filters(vault, admin, ids):
    exported(vault, admin, "pulses", "csv", "participant=010")
    with vault.read() as db:
        entries = db.scalars(select(AuditEntry).filter_by(action="query.export")).all()
    assert len({entry.study_id for entry in entries}) == 2
    assert entries[0].details == {"table": "pulses", "format": "csv", "filtered_by": "participant"}
