"""Ids and names that a study has in another spelling."""

import pytest

from tests.support.ingesting import ingest
from tests.support.sessions import spiky_uv, write_manifest, write_signal
from tmsvault.ingest.clinical.tables import add_table
from tmsvault.studies.participants import list_participants
from tmsvault.studies.spellings import as_spelled


@pytest.fixture
def store(vault, admin, tree, folder):
    write_signal(folder / "a.vhdr", spiky_uv([1]), [(1, 1)])

    def storing(participant, session="01", group=None, name="M1", muscle="FDI", **visit):
        write_manifest(
            folder,
            {"file": "a.vhdr", "emg": {"FDI": {"muscle": muscle}}, "condition": name},
            participant={"id": participant, "group": group},
            session={"id": session, **visit},
            conditions={name: {}},
        )
        receipt = ingest(vault, admin, "s", folder)
        return " ".join(receipt.inferred + receipt.warnings)

    return storing


@pytest.mark.parametrize("typed", ["HEALTHY CONTROL", "healthy-control.", "\uff28ealthy_control"])
def test_case_width_and_what_parts_words_make_no_other_name(typed):
    assert as_spelled(typed, {"MDD", "Healthy control"}) == "Healthy control"


@pytest.mark.parametrize(("typed", "known"), [("E4+", "E4-"), ("T-1", "T1"), ("1.5 mg", "15 mg")])
def test_a_sign_that_may_mean_something_does(typed, known):
    assert as_spelled(typed, {known}) == typed


def test_a_group_is_spelled_as_the_study_first_had_it(vault, admin, store):
    store("a", group="Control")

    assert '"control" is taken for the study\'s "Control"' in store("b", group="control")
    store("a", "02", group="CONTROL")
    assert 'group "Control?" is new, and counts apart' in store("c", group="Control?")
    groups = [row.group for row in list_participants(vault, admin, study="s")]
    assert groups == ["Control", "Control", "Control?"]


def test_other_names_and_ids_and_the_same_recording_are_warned_of(vault, admin, store):
    assert "is new" not in store("P01", timepoint="post")
    add_table(vault, admin, study="s", kind="scores", content=b"id,session,HDRS\nP01,2,9\n")

    said = store("sub-P1", name="m1", muscle="fdi", timepoint="Post")

    for name in ('Participant "sub-P1"', 'condition "m1"', 'muscle "fdi"', 'timepoint "Post"'):
        assert f"{name} is new" in said
    assert "count twice" in said
    assert 'Session "02" is new, and is not taken for the study\'s "2"' in store("P01", "02")
