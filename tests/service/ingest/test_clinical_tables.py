"""Tables of participants and of scores."""

import io

import openpyxl
import pandas as pd
import pytest

from tests.support.cohorts import member
from tests.support.ingesting import ingest
from tests.support.sessions import edit_manifest, simulated_session
from tests.support.validator import bids_errors
from tmsvault.errors import Conflict, Forbidden, Invalid
from tmsvault.ingest.clinical.tables import add_table
from tmsvault.studies.sessions import describe_session


@pytest.fixture
def add(vault, admin, tree):
    def adding(kind, content, caller=admin, **options):
        content = content.encode() if isinstance(content, str) else content
        return add_table(vault, caller, study="s", kind=kind, content=content, **options)

    return adding


@pytest.fixture
def store(vault, admin, folder):
    def storing(session="01", **visit):
        def change(manifest):
            manifest["participant"] = {"id": "01"}
            manifest["session"] = {"id": session, **visit}

        if not any(folder.iterdir()):
            simulated_session(folder)
        edit_manifest(folder, change)
        ingest(vault, admin, "s", folder)

    return storing


def clinical(vault, admin, session="01"):
    return describe_session(vault, admin, study="s", participant="01", session=session).clinical


def test_tables_reach_sessions_stored_before_and_after_them(vault, admin, tree, add, store):
    store("01", scores={"MMSE": 29})
    people = (
        "Cohort 2026\n\nID;Name;Date of birth;Age;Gender;Group\n"
        "01;Ada Zwicky;1.2.1990;36,5;Female;MDD\n02;Bo Quill;;41;m;control\n"
    )
    receipt = add("participants", people.encode("utf-16"))
    add("scores", "subject,visit,HDRS,notes,DOB\n01,01,24,Zwicky,19900201\n01,02,11,,\n02,01,3,,\n")
    add("scores", "participant_id\tIQ\nsub-01\t104\n")
    store("02")

    assert (receipt.ignored_columns, receipt.new_participants) == (
        ["Name", "Date of birth"],
        ["02"],
    )
    first, second = clinical(vault, admin), clinical(vault, admin, "02")
    assert (first.age, first.sex, first.group, second.age) == (36.5, "F", "MDD", 36.5)
    assert first.scores == {"HDRS": 24, "IQ": 104, "MMSE": 29}
    assert second.scores == {"HDRS": 11, "IQ": 104}
    scores = pd.read_csv(tree / "phenotype" / "scores_ses-01.tsv", sep="\t")
    assert dict(zip(scores.participant_id, scores.HDRS, strict=True)) == {"sub-01": 24, "sub-02": 3}
    written = b"".join(path.read_bytes() for path in tree.rglob("*.tsv"))
    assert b"Zwicky" not in written and b"19900201" not in written
    assert bids_errors(tree) == []


def test_a_workbook_is_read(vault, admin, add, store):
    store()
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Participant", "Session", "FMA"])
    book.active.append(["01", "01", 41.5])
    book.save(content)
    add("scores", content.getvalue())
    assert clinical(vault, admin).scores == {"FMA": 41.5}


def test_a_value_is_replaced_only_on_an_owners_request(vault, admin, add, store):
    store()
    add("scores", "id,session,HDRS\n01,01,24\n")
    assert add("scores", "id,session,hdrs\n01,01,24\n").added == 0
    changed = "id,session,HDRS,BDI\n01,01,21,30\n"
    with pytest.raises(Conflict, match="--replace"):
        add("scores", changed)
    with pytest.raises(Forbidden):
        add("scores", changed, member(vault, "ana", s="analyst"), replace=True)
    assert clinical(vault, admin).scores == {"HDRS": 24}
    assert add("scores", changed, replace=True).replaced == 1
    assert clinical(vault, admin).scores == {"BDI": 30, "HDRS": 21}


def test_a_table_that_contradicts_or_cannot_be_read_names_the_cause(add, store):
    store(scores={"MMSE": 29})
    for kind, text, cause in [
        ("participants", "id,sex\n1,F\n", "leading zeros"),
        ("scores", "id,session,HDRS\n01,1,3\n", "leading zeros"),
        ("scores", "id,session,MMSE\n01,01,20\n", "in the manifest"),
        ("scores", "id,HDRS\n01,3\n01,4\n", "ids of line 2"),
        ("scores", "id,HDRS\n01,3\n02,high\n", "Line 3"),
        ("participants", "id,sex\n01,1\n", "line 2, sex"),
        ("participants", "sex,age\nF,30\n", 'no column "participant"'),
    ]:
        with pytest.raises((Conflict, Invalid), match=cause):
            add(kind, text)


def test_letter_case_splits_neither_a_group_nor_a_score(tree, add):
    add("participants", "id,group\na,control\nb,CONTROL\n")
    add("scores", "id,HDRS\na,2.4e1\n")
    add("scores", "id,hdrs\nb,7\n")
    assert list(pd.read_csv(tree / "participants.tsv", sep="\t").group) == ["control"] * 2
    assert list(pd.read_csv(tree / "phenotype" / "scores.tsv", sep="\t").HDRS) == [24, 7]


def test_an_id_finds_its_participant_with_or_without_the_prefix_and_never_another(tree, add):
    add("participants", "id,age\n01,20\nsub-02,30\n1-12,40\n")

    assert add("scores", "id,IQ\nsub-01,90\n").new_participants == []
    assert add("scores", "participant_id,IQ\nsub-02,99\n").new_participants == []
    with pytest.raises(Conflict, match='"11-2" where the study has "1-12"'):
        add("scores", "id,IQ\n11-2,120\n")


def test_a_record_number_is_no_score_and_phonemic_fluency_is_one(add):
    receipt = add("scores", "subject,PatientID,Phonemic fluency\na,4711,31\n")

    assert (receipt.ignored_columns, receipt.added) == (["PatientID"], 1)


def test_a_table_spells_a_score_as_a_manifest_did(vault, admin, add, store):
    store("01", scores={"HDRS": 24})
    store("02")

    add("scores", "id,session,hdrs\n01,02,11\n")

    assert clinical(vault, admin, "02").scores == {"HDRS": 11}
