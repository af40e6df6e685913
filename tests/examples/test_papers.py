import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "files"),
    [
        (
            "raffin",
            ["group/thresholds.tsv", "group/late_matrices.svg", "participant-01/local_teps.svg"],
        ),
        ("passera", ["mixed_model.tsv", "decay_curves.svg", "methods.md"]),
    ],
)
def test_example_writes_its_results(name, files, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path), "--participants", "2", "--trials", "8"])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert all((tmp_path / file).stat().st_size > 100 for file in files)
    assert capsys.readouterr().out.startswith("Simulated")
