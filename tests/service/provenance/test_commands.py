"""The commands, against a real server."""

import json
import zipfile

from tests.support.commands import command
from tests.support.sessions import simulated_session


def test_from_a_correction_to_a_reproduced_result_and_its_exports(server, client, study, tmp_path):
    def cli(*words):
        printed = command(*words, server=server)
        return json.loads(printed) if "--json" in words else printed

    own = ("--study", study)
    session = (*own, "--participant", "01", "--session", "01")
    assert "mep" in cli("automatic", "add", "mep", *own)
    simulated_session(tmp_path / "lab")
    client.upload(tmp_path / "lab", study=study)
    (old,) = (found for found in client.run("mep", study=study).derivatives if found.session)
    assert old.cached
    assert cli("automatic", "remove", "mep", *own, "--json") == []

    why = ("--reason", "wrong sheet")
    printed = cli("correct", *session, *why, "--threshold", "rmt=41", "--cause", "mistyped")
    assert "now has revision 2" in printed and old.id in printed
    assert old.id in cli("derivatives", *own, "--stale")
    new = cli("update", *own, "--json")["runs"][0]["derivatives"][0]["id"]
    assert "Nothing" in cli("update", *own)

    assert "wrong sheet" in cli("history", *session)
    (tmp_path / "edited.json").write_text(cli("history", *session, "--manifest"))
    again = ("--manifest", tmp_path / "edited.json", "--set", "participant.age=99", "--dry-run")
    assert cli("correct", *session, *why, *again, "--json")["changes"][0]["after"] == 99
    assert "thresholds[0].percent_mso" in cli("diff", old.id, new)
    assert "identical" in cli("reproduce", old.id, "--deep")
    assert "block.eeg" in cli("lineage", new, "--measure", "mep_amplitude")
    assert new in cli("descendants", tmp_path / "lab/block.eeg")
    assert new in cli("descendants", *session)
    assert "pinned" in cli("pin", "mep", 1, *own)
    assert "default" in cli("unpin", "mep", *own)
    assert cli("versions", *own, "--json")[0]["stale"] == 0
    assert client.derivative_measures(new)

    cli("export", "bids", tmp_path / "b.zip", *own, "--author", "A", "--author", "B")
    cli("export", "ro-crate", tmp_path / "c.zip", "--derivative", new)
    cli("export", "prov", tmp_path / "p.json", *own)
    description = zipfile.ZipFile(tmp_path / "b.zip").read(f"{study}/dataset_description.json")
    assert json.loads(description)["Authors"] == ["A", "B"]
    assert zipfile.ZipFile(tmp_path / "c.zip").testzip() is None
    assert f"tmsvault:{new}" in json.loads((tmp_path / "p.json").read_text())["entity"]
