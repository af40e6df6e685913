from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.cohorts import add_result, amplitudes, correct_rmt, member, rows
from tmsvault.cohorts.facets import read_facets
from tmsvault.db.derivatives import DerivativeStudy
from tmsvault.errors import Invalid
from tmsvault_schemas.queries import CohortQuery

SHARED = ["sex=F", "age!=30", "target=M1", "sham=n/a", "percent_mso<61", "coil_error_mm<5"]
FILTERS = {
    "pulses": [*SHARED, "pulse>2", "muscle=FDI", "coil_error_mm=n/a"],
    "measures": [*SHARED, "name=mep_amplitude", "value>1000", "version>=1", "stale=false"],
}
UNUSUAL = ["age", "percent_mso", "n_trials", "coil_error_mm", "score.HDRS-17", "participant"]


def counts(vault, caller, table, *where, fields=()):
    found = read_facets(vault, caller, CohortQuery(table=table, where=list(where)), fields=fields)
    return found, {f.field: {v.value: v.count for v in f.values} for f in found.facets}


def test_counts_from_the_summaries_are_those_of_the_rows(vault, admin, ids):
    correct_rmt(vault, ids[1], 45)
    add_result(vault, ids[0], amplitudes(test=2000.0))
    add_result(vault, ids[2], [*amplitudes(), {"name": "slope"}], version=2, digest="b")
    add_result(vault, "B", [{"name": "p"}, {"name": "t", "condition": "test"}], analysis="rqs")

    @settings(max_examples=40)
    @given(st.sampled_from(list(FILTERS)), st.sampled_from([(), UNUSUAL]), st.data())
    def check(table, fields, data):
        where = data.draw(st.lists(st.sampled_from(FILTERS[table]), max_size=3, unique=True))
        items = rows(vault, admin, table, *where).items
        found, by_field = counts(vault, admin, table, *where, fields=fields)
        assert found.rows == len(items)
        visits = {(r["study"], r["participant"], r["session"]) for r in items if r["session"]}
        assert found.sessions == len(visits)
        for name, counted in by_field.items():
            cells = (row[name] for row in items)
            words = (w for c in cells for w in (c.split("; ") if isinstance(c, str) else [c]))
            assert counted == Counter(words), name

    check()


def test_a_session_counts_once_under_each_value_that_its_conditions_have(vault, admin, ids):
    _, by_field = counts(vault, admin, "sessions", "study=A")
    assert by_field["target"] == {"M1": 3, "DLPFC": 3}
    assert by_field["muscle"] == {"FDI": 3, "APB": 3, None: 3}
    assert by_field["sex"] == {"F": 2, "M": 1}
    found, by_field = counts(vault, admin, "sessions", "target=M1", fields=["rmt_percent_mso"])
    assert by_field == {"rmt_percent_mso": {50: 2, 40: 1, 60: 1}}
    assert (found.facets[0].minimum, found.facets[0].maximum) == (40, 60)
    with pytest.raises(Invalid, match='Did you mean "target"'):
        counts(vault, admin, "sessions", fields=["targt"])


def test_facets_tell_nothing_of_other_studies(vault, admin, ids):
    pooled = add_result(vault, "B", [{"name": "pooled"}], analysis="meta")
    with vault.write() as db:
        db.add(DerivativeStudy(derivative_id=pooled, study_id=1))
    viewer = member(vault, "viewer", B="viewer")
    for table in ("sessions", "pulses", "measures"):
        assert list(counts(vault, viewer, table)[1]["group"]) == ["=1+1"]
    assert not rows(vault, viewer, "measures", "name=pooled").items
    assert len(rows(vault, admin, "measures", "name=pooled", studies=["B"]).items) == 1
