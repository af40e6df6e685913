import numpy as np
import pandas as pd
import pytest

from tests.support.sessions import edit_manifest, simulated_session
from tmsvault.client.client import Client
from tmsvault.errors import VaultError
from tmsvault_analysis.simulation.design import Stimulus
from tmsvault_analysis.simulation.person import Person


def test_following_the_advice_finds_a_sharp_threshold(client):
    trials = []
    while not (found := client.estimate_threshold(trials)).converged:
        intensity = np.int64(found.next_percent_mso)
        trials.append({"percent_mso": intensity, "response": intensity > 57.5})
        assert len(trials) < 40
    assert found.percent_mso == pytest.approx(57.5, abs=1)
    assert found.low_percent_mso < 57.5 < found.high_percent_mso


def test_amplitudes_are_judged_by_the_given_criterion(client):
    trials = [{"percent_mso": 40, "amplitude_uv": 120, "response": None}]
    assert client.estimate_threshold(trials).n_responses == 1
    assert client.estimate_threshold(trials, present_uv=200).n_responses == 0


def test_a_trial_without_an_outcome_and_a_wrong_token_are_refused(server, client):
    with pytest.raises(VaultError, match="amplitude_uv and response"):
        client.estimate_threshold([{"percent_mso": 40}])
    with Client(server.url, "wrong") as stranger, pytest.raises(VaultError, match="token"):
        stranger.estimate_threshold()


@pytest.mark.long_analysis
def test_an_uploaded_session_in_output_units_is_compared_with_its_rmt(client, study, tmp_path):
    truth, percents = Person(1).rmt_percent_mso, (92, 96, 100, 104, 108)
    simulated_session(tmp_path / "s", {Stimulus(f"at{p}", p): 10 for p in percents})

    def in_output_units(manifest):
        for percent in percents:
            intensity = {"percent_mso": percent * truth / 100}
            manifest["conditions"][f"at{percent}"]["intensity"] = intensity

    edit_manifest(tmp_path / "s", in_output_units)
    client.upload(tmp_path / "s", study=study)
    results = client.run("threshold", study=study).derivatives
    (result,) = [found for found in results if found.analysis == "threshold"]
    client.download(result.id, tmp_path / "result")
    table = pd.read_csv(next((tmp_path / "result").glob("*_thresholds.tsv")), sep="\t")
    assert list(table.threshold) == pytest.approx([truth, truth], rel=0.05)
    assert list(table.declared) == [truth, truth]
