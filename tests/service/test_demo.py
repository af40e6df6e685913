import os
import re

from tests.support.server import run_cli


def test_the_demo_shows_what_was_planted(tmp_path):
    env = os.environ | {"TMSVAULT_CONFIG_DIR": str(tmp_path), "PYTHONUTF8": "1"}
    printed = run_cli("demo", "--exit", env=env).stdout
    first_number = dict(re.findall(r"^(\S+) +(-?[\d.]+)", printed, re.MULTILINE))
    value = {name: float(number) for name, number in first_number.items()}

    assert "simulated" in printed.splitlines()[0]
    assert value["sham"] < value["M1at80"] < value["M1at120"]
    assert value["3"] < 60 < 120 < value["10"] and value["100"] < 60
    assert value["polarity=reversed"] < 0.05 < value["polarity=recorded"]
