"""A study's defaults, and manifests as people type them."""

import datetime

import pytest
import yaml
from pydantic import ValidationError

from tests.support.ingesting import ingest
from tests.support.sessions import jittered_times_s, spiky_uv, write_signal
from tmsvault.db.studies import Revision
from tmsvault.ingest.defaults import merge_protocol
from tmsvault.ingest.typed_text import read_typed
from tmsvault.studies.protocols import set_protocol
from tmsvault_schemas.manifest import Manifest, Visit
from tmsvault_schemas.protocol import Protocol

PROTOCOL = Protocol.model_validate(
    yaml.safe_load("""
    line_frequency: 50
    thresholds: [{kind: rmt, hemisphere: left, muscle: FDI}]
    conditions:
      rest: {target: M1, intensity: {percent_rmt: 120}}
      active: {target: M1, intensity: {percent: 110, of: amt}}
    recordings:
      - {file: "*active*", condition: active}
      - {condition: rest, pulses: {marker: S1, delay_ms: 0.2}, emg: {FDI: {muscle: FDI}}}
    """)
)
DAY = (
    "participant: {id: 7}\nsession: {id: 1}\nthresholds: [{percent_mso: 50}]\nrecordings: [a.vhdr]"
)


def test_two_ids_a_threshold_and_a_file_suffice_and_the_stored_manifest_is_whole(
    vault, admin, tree, folder
):
    times_s = jittered_times_s(5)
    write_signal(folder / "a.vhdr", spiky_uv(times_s), [(time_s, 1) for time_s in times_s])
    (folder / "session.yaml").write_text(DAY)
    set_protocol(vault, admin, study="s", protocol=PROTOCOL)

    receipt = ingest(vault, admin, "s", folder)

    assert [(row.name, row.pulses, row.percent_mso) for row in receipt.conditions] == [
        ("rest", 5, 60)
    ]
    with vault.read() as db:
        stored = Manifest.model_validate(db.get_one(Revision, 1).manifest)
    assert (stored.line_frequency, stored.thresholds[0].muscle) == (50, "FDI")


def test_the_manifest_wins_and_a_pattern_picks_the_defaults():
    document = {
        "line_frequency": 60,
        "conditions": {"rest": {"intensity": {"percent_mso": 40}}},
        "recordings": [{"file": "raw/P7_Active.vhdr", "pulses": {"channel": "TTL"}}],
    }
    merged = merge_protocol(document, PROTOCOL.content())
    assert merged["line_frequency"] == 60
    assert merged["conditions"]["rest"] == {"target": "M1", "intensity": {"percent_mso": 40}}
    assert merged["recordings"][0]["condition"] == "active"
    assert merged["recordings"][0]["pulses"] == {"channel": "TTL", "delay_ms": 0.2}


@pytest.mark.parametrize(
    "document",
    [None, [], {"recordings": 3, "conditions": "x"}, {"recordings": [None], "thresholds": [[]]}],
)
def test_a_malformed_manifest_is_left_for_validation(document):
    with pytest.raises(ValidationError):
        Manifest.model_validate(merge_protocol(document, PROTOCOL.content()))


CLEAN = """\
participant: {id: "01", sex: F, group: Zürich}
session: {id: "01", date: 2026-03-24}
thresholds:
  - kind: rmt
    percent_mso: 55.5
conditions:
  M1: {intensity: {percent_rmt: 120}}
recordings:
  - {file: a.vhdr, condition: M1, pulses: {locked_to: test}}
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(" ", "\xa0").encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ü", "u\u0308").encode(),
        CLEAN.replace('"01"', "“01”").encode(),
        CLEAN.replace("120", "120%")
        .replace("55.5", "55,5 %")
        .replace(": F,", ": Female,")
        .encode(),
        CLEAN.replace("participant", "Participant")
        .replace("locked_to: test", "Locked to: Test")
        .encode(),
        *(
            CLEAN.replace("2026-03-24", date).encode()
            for date in ("24.03.2026", "3/24/2026", "20260324", "24 March 2026", "24-Mar-2026")
        ),
    ],
)
def test_a_manifest_as_typed_equals_the_clean_one(content):
    typed = Manifest.model_validate(read_typed(content, Manifest, max_nesting=32))
    assert typed == Manifest.model_validate(yaml.safe_load(CLEAN))
    assert typed.session.date == datetime.date(2026, 3, 24)


def test_a_date_with_two_readings_is_refused():
    with pytest.raises(ValidationError, match="either way round"):
        Visit(id="1", date="03/04/2026")


def test_a_default_value_in_one_entry_overrules_the_next():
    entries = [{"file": "new*", "pulses": {"delay_ms": 0}}, {"pulses": {"delay_ms": 5}}]

    merged = merge_protocol({"recordings": ["new", "old"]}, Protocol(recordings=entries).content())

    assert [entry["pulses"]["delay_ms"] for entry in merged["recordings"]] == [0, 5]


def test_cleaned_epochs_take_neither_a_marker_nor_muscles_from_the_protocol():
    entry = {"file": "a.set", "cleaned": "TESA"}

    merged = merge_protocol({"recordings": [entry]}, PROTOCOL.content())

    assert merged["recordings"] == [entry | {"condition": "rest"}]


@pytest.mark.parametrize("option", [{"sampling_rate_hz": "5.000"}, {"pre_pulse_ms": "0.05"}])
def test_kilohertz_and_seconds_do_not_pass_for_hertz_and_milliseconds(option):
    with pytest.raises(ValidationError, match="write it in"):
        Protocol(recordings=[option])
