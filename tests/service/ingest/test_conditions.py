import pytest
import yaml

from tmsvault.db.engine import all_tables
from tmsvault.db.studies import Revision
from tmsvault.ingest.conditions import add_stimulation
from tmsvault.ingest.findings import Findings
from tmsvault.ingest.manifest import validate_manifest

LEFT = "{kind: rmt, hemisphere: left, percent_mso: 50}"
RIGHT = "{kind: rmt, hemisphere: right, percent_mso: 60}"
ACTIVE = "{id: a, kind: amt, percent_mso: 40}"


def resolve(thresholds, condition):
    all_tables()
    document = yaml.safe_load(f"""
        participant: {{id: a}}
        session: {{id: b}}
        thresholds: [{", ".join(thresholds)}]
        targets: {{M1: {{scalp_to_cortex_mm: 12}}, DLPFC: {{scalp_to_cortex_mm: 17}}}}
        conditions: {{c: {condition}}}
        recordings: [{{file: x, condition: c}}]
    """)
    revision, findings = Revision(), Findings()
    add_stimulation(revision, validate_manifest(document, findings), findings)
    return next(iter(revision.conditions), None), [problem.field for problem in findings.problems]


@pytest.mark.parametrize(
    ("thresholds", "condition", "percent_mso", "percent_threshold"),
    [
        ([LEFT], "{hemisphere: right, intensity: {percent_rmt: 120}}", 60, 120),
        ([LEFT, RIGHT], "{hemisphere: right, intensity: {percent_rmt: 120}}", 72, 120),
        ([LEFT, ACTIVE], "{intensity: {percent: 80, of: a}}", 32, 80),
        ([LEFT], "{intensity: {percent_mso: 55}}", 55, 110),
        ([LEFT, RIGHT], "{intensity: {percent_mso: 55}}", 55, None),
        (["{kind: rmt, percent_mso: null}"], "{intensity: {percent_rmt: 120}}", None, 120),
    ],
)
def test_intensity_is_held_both_ways(thresholds, condition, percent_mso, percent_threshold):
    row, problems = resolve(thresholds, condition)
    assert (row.percent_mso, row.percent_threshold, problems) == (
        percent_mso,
        percent_threshold,
        [],
    )


@pytest.mark.parametrize(
    ("thresholds", "condition", "field"),
    [
        ([], "{intensity: {percent_rmt: 120}}", "conditions.c.intensity.percent_rmt"),
        ([LEFT, RIGHT], "{intensity: {percent_rmt: 120}}", "conditions.c.intensity.percent_rmt"),
        ([ACTIVE], "{intensity: {percent: 80, of: b}}", "conditions.c.intensity.of"),
        ([LEFT], "{intensity: {percent_rmt: 120, percent_mso: 60}}", "conditions.c.intensity"),
        ([LEFT, LEFT], "{}", "thresholds[1]"),
        ([], "{sham: 'false'}", "conditions.c"),
        ([], "{sham: verum}", "conditions.c"),
        ([LEFT], "{intensity: {percent_rmt: 1.2}}", "conditions.c.intensity.percent_rmt"),
        ([], "{intensity: {percent_mso: 0.6}}", "conditions.c.intensity.percent_mso"),
        (["{kind: rmt, percent_mso: 0.55}"], "{}", "thresholds[0].percent_mso"),
        ([], "{conditioning: {isi_ms: 0.1}}", "conditions.c.conditioning.isi_ms"),
    ],
)
def test_what_is_ambiguous_is_refused(thresholds, condition, field):
    assert resolve(thresholds, condition)[1] == [field]


def test_a_second_coil_takes_its_own_hemispheres_threshold():
    row, _ = resolve(
        [LEFT, RIGHT],
        "{hemisphere: left, intensity: {percent_rmt: 120},"
        " conditioning: {hemisphere: right, isi_ms: 10, intensity: {percent_rmt: 110}}}",
    )
    assert (row.kind, row.percent_mso, row.conditioning_percent_mso) == ("dual-coil", 60, 66)


@pytest.mark.parametrize(
    ("intensity", "percent_mso", "percent_threshold"),
    [("percent_rmt: 120", 1.2 * 64, 120), ("percent_mso: 80", 80, 125)],
)
def test_stokes_adds_2_8_percent_for_each_mm(intensity, percent_mso, percent_threshold):
    row, _ = resolve([LEFT], f"{{target: DLPFC, intensity: {{{intensity}, adjust: stokes}}}}")
    assert row.adjusted_threshold_percent_mso == 50 + 2.8 * (17 - 12)
    assert (row.percent_mso, row.percent_threshold) == pytest.approx(
        (percent_mso, percent_threshold)
    )


def test_stokes_needs_both_distances():
    _, problems = resolve([LEFT], "{target: SMA, intensity: {percent_rmt: 120, adjust: stokes}}")
    assert problems == ["conditions.c.intensity.adjust"]
