import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.server import TOKEN
from tests.support.sessions import simulated_session

SCRIPT = Path(__file__).parents[2] / "examples" / "upload_session.sh"


@pytest.mark.skipif(
    not (shutil.which("curl") and shutil.which("bash")), reason="needs curl and bash"
)
def test_the_script_uploads_a_session(server, study, tmp_path):
    simulated_session(tmp_path)
    (tmp_path / "notes; day 1, left.txt").write_text("kept too")
    env = server.env | {"TMSVAULT_URL": server.url, "TMSVAULT_TOKEN": TOKEN}
    printed = subprocess.check_output(["bash", SCRIPT, tmp_path, study], env=env)
    assert json.loads(printed)["receipt"]["pulses"] == 16
