import json
import subprocess
import sys

import pytest

from tests.support.server import run_cli
from tests.support.sessions import simulated_session
from tmsvault.cli.assignments import parse_assignments


def test_inspect_needs_no_server(tmp_path):
    simulated_session(tmp_path)
    signal = json.loads(run_cli("inspect", tmp_path / "block.vhdr", "--json").stdout)
    assert (signal["sampling_rate"], signal["channels"]) == (2000, ["FDI"])
    assert signal["markers"] == {"Stimulus/S  1": 8, "Stimulus/S  2": 8}
    poses = json.loads(run_cli("inspect", next(tmp_path.glob("*.xml")), "--json").stdout)["poses"]
    assert poses == {"count": 16, "tracked": 16, "space": "MNI"}


def test_a_failure_is_json_on_stdout_and_a_message_on_stderr(server, study, tmp_path):
    (tmp_path / "notes.txt").write_text("nothing")
    done = server.cli("upload", tmp_path, "--study", study, "--json", check=False)
    assert (done.returncode, json.loads(done.stdout)["error"]["kind"]) == (1, "invalid")
    assert "no manifest" in done.stderr and "Traceback" not in done.stderr


def test_a_second_server_on_the_same_data_is_refused(server):
    done = server.cli("serve", "--data", server.data, "--port", 0, check=False)
    assert (done.returncode, "Another server" in done.stderr) == (1, True)


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, tmsvault.cli.main; print({'mne', 'numpy', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("a=010", {"a": "010"}),
        ("a=[1,2]", {"a": [1, 2]}),
        ("a=[C3, Cz]", {"a": ["C3", "Cz"]}),
        ("a.b=null", {"a": {"b": None}}),
    ],
)
def test_assignments(assignment, expected):
    assert parse_assignments([assignment]) == expected
