"""The official BIDS validator."""

import json
import shutil
import subprocess
import sysconfig


def bids_errors(root):
    """The errors in a dataset, each as its code and place."""
    program = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    command = [program, str(root), "--format", "json", "--max-rows", "-1"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.stdout, done.stderr
    issues = json.loads(done.stdout)["issues"]["issues"]
    return [
        (issue["code"], issue.get("subCode"), issue.get("location"))
        for issue in issues
        if issue["severity"] == "error"
    ]
