"""Paths into a manifest."""

from contextlib import suppress
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsvault.corrections.paths import set_value
from tmsvault.errors import Invalid
from tmsvault_schemas.changes import changes_between

MANIFEST = {
    "session": {"id": "01"},
    "thresholds": [{"kind": "rmt", "percent_mso": 50}],
    "conditions": {"SICI2": {"target": "M1"}, "SICI2.5": {"target": "M1"}},
}


def after(path, value):
    document = deepcopy(MANIFEST)
    set_value(document, path, value)
    return document


def test_a_name_may_hold_a_dot_and_a_missing_group_is_made():
    assert after("conditions.SICI2.5.target", "x")["conditions"]["SICI2.5"] == {"target": "x"}
    assert after("session.scores.HAMD", 9)["session"]["scores"] == {"HAMD": 9}
    assert after("thresholds[1]", {"kind": "amt"})["thresholds"][1] == {"kind": "amt"}


def test_null_removes_a_key_but_makes_a_threshold_unknown():
    assert list(after("conditions.SICI2", None)["conditions"]) == ["SICI2.5"]
    assert after("thresholds.0.percent_mso", None)["thresholds"][0]["percent_mso"] is None


@pytest.mark.parametrize("path", ["thresholds[5].kind", "thresholds.kind", "session.id.x", "[0]"])
def test_a_path_that_leads_nowhere_is_refused(path):
    with pytest.raises(Invalid):
        after(path, 1)


@given(st.lists(st.sampled_from(["thresholds", "session", "id", "[0]", "[1]", ".", "0", "[", "x"])))
def test_any_path_is_refused_or_changes_one_place(steps):
    with suppress(Invalid):
        assert len(changes_between(MANIFEST, after("".join(steps), "new"))) == 1
