"""The manual says what is so."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.support.commands import command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def links_in(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8"))
    return {(page.parent / target).resolve() for target in targets if "://" not in target}


def test_every_link_leads_somewhere_and_every_page_is_linked():
    linked = set().union(*map(links_in, PAGES))
    assert [path for path in linked if not path.exists()] == []
    assert [page.name for page in PAGES[1:] if page not in linked] == []


@pytest.mark.long_analysis
def test_the_tutorials_commands_run(server, tmp_path, monkeypatch):
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMSVAULT_CONFIG_DIR", server.env["TMSVAULT_CONFIG_DIR"])
    newest_id = None
    for line in lines:
        program, *words = shlex.split(line)
        assert program == "tmsvault"
        printed = command(*(newest_id if word == "ID" else word for word in words))
        if words[0] in ("run", "update"):
            newest_id = re.findall(r"\bd[0-9a-f]{12}\b", printed)[-1]
    assert len(pd.read_csv("ratios.csv")) == 2 * 9
    assert list(Path("results").glob("*_meps.tsv")) and Path("tutorial.zip").is_file()
