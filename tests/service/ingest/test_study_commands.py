"""``tmsvault study``, through a server."""

from tests.support.sessions import edit_manifest, simulated_session


def test_protocol_tables_sessions_and_originals(server, client, study, folder, tmp_path):
    simulated_session(folder, participant="P/01")
    edit_manifest(folder, lambda manifest: manifest.pop("line_frequency"))
    (tmp_path / "protocol.yaml").write_text("Line frequency: 60 Hz\nconditions: {sham: {}}")
    (tmp_path / "scores.csv").write_text("id;session;HDRS\nP/01;01;12,5\n")

    protocol = server.cli_json("study", "protocol", study, tmp_path / "protocol.yaml")
    client.upload(folder, study=study)
    server.cli("study", "scores", study, tmp_path / "scores.csv")
    server.cli("study", "originals", study, "P/01", "01", tmp_path / "back")

    assert (
        protocol
        == client.protocol(study=study)
        == {"line_frequency": 60, "conditions": {"sham": {}}}
    )
    assert "SICI 8, test 8" in server.cli("study", "sessions", study).stdout
    session = client.session(study=study, participant="P/01", session="01")
    assert (session.line_frequency_hz, session.clinical.scores) == (60, {"HDRS": 12.5})
    assert [(row.name, row.isi_ms) for row in session.stimulation] == [("SICI", 3), ("test", None)]
    assert {path.name: path.read_bytes() for path in (tmp_path / "back").iterdir()} == {
        path.name: path.read_bytes() for path in folder.iterdir()
    }
