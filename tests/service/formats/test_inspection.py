import json

import pytest
from typer.testing import CliRunner

from tests.support.vendor_files import STEPS, write_mat
from tests.support.vendor_texts import write_text
from tmsvault.cli.commands.inspect import app
from tmsvault.formats.errors import FormatError
from tmsvault.formats.inspection import describe_file
from tmsvault.formats.kinds import sniff


def describe(path):
    return describe_file(path, max_table_bytes=10**7).model_dump(exclude_none=True)


def test_the_command_shows_brainsight_as_both_sweeps_and_poses(tmp_path):
    result = CliRunner().invoke(app, [str(write_text(tmp_path, "brainsight.txt")), "--json"])
    facts = json.loads(result.stdout)
    expected = {"format": "brainsight", "sampling_rate": 1000, "channels": ["EMG 1"], "markers": {}}
    expected |= {
        "n_samples": 10,
        "sweeps": 2,
        "poses": {"count": 2, "tracked": 1, "space": "World"},
    }
    assert {key: facts[key] for key in expected} == expected
    assert "blinked" not in result.stdout


def test_a_matrix_is_described_without_a_rate_and_with_what_it_needs(tmp_path):
    facts = describe(write_mat(tmp_path / "a.mat", {"meps": STEPS}))
    assert (facts["sweeps"], facts.get("sampling_rate")) == (3, None)
    assert sorted(facts["needs"]) == ["pre_pulse_ms", "sampling_rate_hz", "unit"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("block.vhdr", "signal"),
        ("block.vmrk", "companion"),
        ("block.eeg", "companion"),
        ("labchart.txt", "signal"),
        ("localite.xml", "poses"),
        ("softaxic.stmpx", "poses"),
        ("visor2.mrk", "targets"),
        ("poses.csv", "poses"),
        ("electrodes.csv", "electrodes"),
        ("electrodes.bvct", "electrodes"),
    ],
)
def test_kinds(tmp_path, name, kind):
    assert sniff(write_text(tmp_path, name)).kind == kind


def test_a_table_of_measures_is_not_taken_for_sweeps(tmp_path):
    rows = "".join(",".join(map(str, row)) + "\n" for row in STEPS.T)
    (tmp_path / "a.csv").write_text("amplitude,latency,area\n" + rows)
    (tmp_path / "b.csv").write_text("trial 1,trial 2,trial 3\n" + rows)
    assert [sniff(tmp_path / name).kind for name in ("a.csv", "b.csv")] == ["table", "signal"]


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"%PDF-1.7", "no signal format")])
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "notes.pdf").write_bytes(content)
    assert sniff(tmp_path / "notes.pdf").kind == "other"
    with pytest.raises(FormatError, match=cause):
        describe(tmp_path / "notes.pdf")
