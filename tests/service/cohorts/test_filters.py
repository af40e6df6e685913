import pytest

from tests.support.cohorts import add_result, correct_rmt, member, rows
from tmsvault.cohorts.filters import replace_value
from tmsvault.cohorts.query import describe_fields
from tmsvault.cohorts.rows import read_page
from tmsvault.errors import Forbidden, Invalid, NotFound
from tmsvault_schemas.queries import CohortQuery

# A filter, and how many sessions, pulses and measures pass it: see add_session and the fixture.
COUNTS = {
    "age>=30": (3, 27, 9),
    "age!=30": (2, 18, 6),
    "age=n/a": (1, 9, 3),
    "age=60|n/a": (2, 18, 6),
    "age!=60|n/a": (2, 18, 6),
    "participant=010": (3, 27, 9),
    "participant=10": (0, 0, 0),
    "sex=f|M": (3, 27, 9),
    "handedness=R": (2, 18, 6),
    'group="a|b"|=1+1': (2, 18, 6),
    "diagnosis=MDD": (2, 18, 6),
    "timepoint = post": (1, 9, 3),
    "state=sad": (1, 9, 3),
    "intervention=iTBS": (2, 18, 6),
    "score.HDRS-17>10": (1, 9, 3),
    "stimulator=X100": (4, 36, 12),
    "target=DLPFC": (4, 8, 0),
    "hemisphere=left": (4, 28, 12),
    "muscle=FDI": (4, 28, 12),
    "muscle=FD|fdi": (0, 0, 0),
    "muscle!=APB": (4, 8, 12),
    "percent_rmt=120": (4, 28, 12),
    "percent_rmt=76": (2, 2, 0),  # One sham pulse had 38 %MSO, and two sessions an rMT of 50.
    "percent_mso>60": (1, 7, 3),
    "rmt_percent_mso<50": (1, 9, 3),
    "isi_ms=3": (4, 12, 4),
    "conditioning_percent_rmt=80": (2, 6, 2),
    "waveform=biphasic": (4, 28, 12),
    "coil=n/a": (4, 8, 0),
    "sham=tilted": (4, 8, 0),
    "sham=n/a": (4, 28, 12),
    "target_distance_mm(-34,-17,58)<=5": (4, 28, 12),
    "target_distance_mm(-34, -17, 58)<5": (0, 0, 0),
    "coil_error_mm<4": (0, 12, 0),  # Both conditions' means are 4 mm.
    "coil_error_mm<=4": (4, 16, 12),
    "n_trials>=4": (4, 16, 4),
    "condition=x' OR 1=1 --": (0, 0, 0),
}
TABLES = ("sessions", "pulses", "measures")


def test_each_field_filters_each_table(vault, admin, ids):
    found = {
        where: tuple(len(rows(vault, admin, table, where).items) for table in TABLES)
        for where in COUNTS
    }
    assert found == COUNTS


def test_filters_on_stimulation_must_hold_for_one_condition(vault, admin, ids):
    assert not rows(vault, admin, "sessions", "target=DLPFC", "hemisphere=left").items
    near = rows(vault, admin, "pulses", "coil_distance_mm(-50,-20,80)<=2", studies=["B"])
    assert [row["pulse"] for row in near.items] == [1, 2]


def test_a_row_shows_its_facts_and_follows_a_correction(vault, admin, ids):
    correct_rmt(vault, ids[3], 55)
    (session,) = rows(vault, admin, "sessions", studies=["B"]).items
    assert (session["revision"], session["pulses"], session["rmt_percent_mso"]) == (2, 9, 55)
    page = rows(vault, admin, "pulses", studies=["B"])
    assert [row["percent_mso"] for row in page.items] == [66] * 7 + [38, 39]
    assert (page.items[0]["muscle"], page.units["percent_mso"]) == ("APB; FDI", "%MSO")


def test_a_measure_has_the_verdict_of_the_cleaning_that_it_was_made_from(vault, admin, ids):
    def verdicts(**texts):
        return [{"name": "quality", "condition": key, "text": text} for key, text in texts.items()]

    cleaned = add_result(vault, ids[0], verdicts(test="good", sham="bad"), analysis="preprocess")
    peaks = [{"name": "n100", "condition": name} for name in ("test", "sham", None)]
    add_result(vault, ids[0], peaks, analysis="tep", source=cleaned)
    add_result(vault, ids[0], verdicts(test="check"), analysis="preprocess", version=2, digest="b")
    found = rows(vault, admin, "measures", "name=n100").items
    assert [row["quality"] for row in found] == ["good", "bad", "bad"]
    assert len(rows(vault, admin, "pulses", "quality=check").items) == 9
    assert not rows(vault, admin, "sessions", "quality=bad").items


def test_pages_of_any_size_cover_each_row_once(vault, admin, ids, monkeypatch):
    monkeypatch.setattr("tmsvault.cohorts.rows._MOST_SESSIONS", 2)
    add_result(vault, "A", [{"name": "p"}, {"name": "t"}], analysis="rqs")
    for table, limit in (("sessions", 1), ("pulses", 7), ("measures", 1), ("measures", 7)):
        query, found, cursor = CohortQuery(table=table), [], None
        while not found or cursor:
            page = read_page(vault, admin, query, cursor=cursor, limit=limit)
            found, cursor = found + page.items, page.next_cursor
        assert found == rows(vault, admin, table).items
        assert len(found) == {"sessions": 4, "pulses": 36, "measures": 14}[table]


def test_a_bad_filter_is_explained(vault, admin, ids):
    for where, message in {
        "agee>3": 'Did you mean "age".*score.HDRS-17',
        "age>old": "a number",
        "age=1,5": "decimal point",
        "age>nan": "a number",
        "age": "no filter",
        "group=": "write n/a",
        "version=mep-v2": "analysis=mep and version=2",
        "age>1|2": "one number",
        "group>a": "no number",
        "sex=female": "F, M, O",
        "stale=maybe": "true or false",
        "version_incomplete=true": "cannot be one",
        "target_distance_mm<3": "MNI point",
        "target_distance_mm(0,0,0)<1e200": "millimetres",
    }.items():
        with pytest.raises(Invalid, match=message):
            rows(vault, admin, "measures", where)
    with pytest.raises(Invalid, match="cursor"):
        read_page(vault, admin, CohortQuery(), cursor="7")


def test_only_readable_studies_give_rows_or_names_of_scores(vault, admin, ids):
    viewer = member(vault, "viewer", B="viewer")
    for table in TABLES:
        assert {row["study"] for row in rows(vault, viewer, table).items} == {"B"}
        assert not rows(vault, member(vault, table, A="uploader"), table).items
    assert "score.HDRS-17" not in {field.name for field in describe_fields(vault, viewer, "pulses")}
    with pytest.raises(NotFound):
        rows(vault, viewer, "sessions", studies=["A"])
    with pytest.raises(Forbidden):
        rows(vault, member(vault, "pc", A="uploader"), "sessions", studies=["A"])


def test_a_value_is_replaced_only_whole_and_only_in_its_field():
    assert (
        replace_value('participant!=07|"07"|107', "participant", "07", "x")
        == "participant!=x|x|107"
    )
    assert replace_value("session=07", "participant", "07", "x") == "session=07"
