"""``mep-tep`` through the server, on one simulated person's EEG day and EMG day."""

import pytest

from tests.support.sessions import SMALL_EEG, simulated_session
from tests.support.validator import bids_errors
from tmsvault_analysis.simulation.design import Stimulus


@pytest.mark.long_analysis
def test_eeg_and_emg_of_different_sessions_are_paired(server, client, study, tmp_path):
    pairs = [
        Stimulus(f"pair{isi_ms}", isi_ms=isi_ms, conditioning_percent_rmt=120)
        for isi_ms in (30, 45, 60, 80, 100, 150, 180)
    ]
    simulated_session(tmp_path / "a", {Stimulus("single"): 150}, SMALL_EEG, session="eeg")
    simulated_session(tmp_path / "b", dict.fromkeys([Stimulus("test"), *pairs], 10), session="emg")
    for folder in "ab":
        client.upload(tmp_path / folder, study=study)
    results = client.run("mep-tep", study=study).derivatives
    (result,) = [found for found in results if found.analysis == "mep-tep"]
    measures = client.query("measures", study=study)
    p = measures[measures.name == "ssm_p"].set_index("qualifier").value
    assert p["polarity=reversed"] < 0.05 < p["polarity=recorded"]
    client.download(result.id, tmp_path / "result")
    sources = next((tmp_path / "result").glob("*pairings.tsv")).read_text("utf-8")
    assert "\t01\temg\teeg\tsingle\t" in sources
    (derivative,) = (server.tree(study) / "derivatives").glob("mep*tep-v1")
    assert bids_errors(derivative) == []
