"""Whatever a manifest or a table holds, the answer is a plan or a list of problems."""

import copy
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.sessions import (
    jittered_times_s,
    plan_folder,
    spiky_uv,
    write_localite,
    write_signal,
)
from tmsvault.errors import Invalid
from tmsvault.ingest.receipt import draft_receipt

MANIFEST = yaml.safe_load("""
    participant: {id: a, age: 30}
    session: {id: b, date: "2026-01-31"}
    thresholds: [{id: r, kind: rmt, percent_mso: 50, scalp_to_cortex_mm: 12}]
    targets: {M1: {position_mm: [0, 0, 80], space: MNI, scalp_to_cortex_mm: 14}}
    conditions:
      a: {target: M1, intensity: {percent: 110, of: r, adjust: stokes}}
      b: {conditioning: {isi_ms: 3, intensity: {percent_mso: 40}}}
      c: {train: {pulses: 3, frequency_hz: 50}}
    recordings:
      - file: a.vhdr
        emg: {FDI: {muscle: FDI}}
        condition: {by: table}
        pulses: {source: null, locked_to: test, delay_ms: 0, artifacts: check}
        table: {file: t.csv, first: null}
        poses: {file: p.xml, first: null, nearest_target: false}
""")
ROWS = [["pulse", "time_s", "condition", "percent_mso", "percent_rmt", "target"]]
TIMES_S = jittered_times_s(5)
ROWS += [[str(n), f"{t:.4f}", "abc"[n % 3], "", "110", "M1"] for n, t in enumerate(TIMES_S, 1)]
WORDS = st.sampled_from(
    [
        *("", "0", "1", "2", "-1", "999", "9999", "1e300", "1e-300", "nan", "1,5", "true", "a"),
        *("a.vhdr", "p.xml", "t.csv", "table", "artifact", "sweeps", "align", "marker", "state"),
    ]
) | st.text(max_size=5)
VALUES = st.none() | WORDS | st.lists(WORDS, max_size=3) | st.dictionaries(WORDS, WORDS, max_size=2)


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, times_s = tmp_path_factory.mktemp("files"), TIMES_S
    write_signal(
        folder / "a.vhdr", spiky_uv(times_s, 1, 1000), [(t, 1) for t in times_s], rate_hz=1000
    )
    write_localite(folder / "p.xml", times_s)
    return folder


def pulses_or_problems(folder, manifest, rows):
    (folder / "session.json").write_text(json.dumps(manifest), "utf-8")
    (folder / "t.csv").write_text("\n".join(map("\t".join, rows)), "utf-8")
    try:
        return draft_receipt(plan_folder(folder), "s").pulses
    except Invalid as error:
        assert all(problem.message and problem.remedy for problem in error.problems)
        return len(error.problems)


def test_the_unspoilt_files_are_accepted(files):
    pulses_or_problems(files, MANIFEST, ROWS)
    assert len(plan_folder(files).revision.pulses) == 5


@settings(max_examples=150)
@given(st.sampled_from(list(places(MANIFEST))), VALUES)
def test_any_value_anywhere_in_a_manifest(files, place, value):
    manifest = group = copy.deepcopy(MANIFEST)
    for key in place[:-1]:
        group = group[key]
    group[place[-1]] = value
    assert pulses_or_problems(files, manifest, ROWS) > 0


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), WORDS), max_size=3), st.booleans())
def test_any_cells_in_a_table(files, cells, gives_times):
    manifest, rows = copy.deepcopy(MANIFEST), copy.deepcopy(ROWS)
    manifest["recordings"][0]["pulses"]["source"] = "table" if gives_times else None
    for line, column, text in cells:
        rows[line][column] = text
    assert pulses_or_problems(files, manifest, rows) > 0
