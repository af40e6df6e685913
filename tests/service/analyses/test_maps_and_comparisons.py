"""rqs, mapping and compare on stored sessions, through the server."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.sessions import SMALL_EEG, edit_manifest, simulated_session, write_manifest
from tests.support.validator import bids_errors
from tmsvault_analysis.simulation.design import Stimulus

pytestmark = pytest.mark.long_analysis

GRID = {
    Stimulus(name, 120, name, position_mm=(x, y, 58)): 10
    for name, x, y in [("M1a", -37, -21), ("M1b", -49, -21), ("S1a", -37, -35), ("S1b", -49, -35)]
}


def finished(client, analysis, study, **parameters):
    run = client.run(analysis, study=study, parameters=parameters)
    assert [job.failure for job in run.jobs if job.status == "failed"] == []
    return run


def values(client, study, name):
    measures = client.query("measures", study=study)
    return measures[measures.name == name]


def test_a_grid_with_eeg_or_emg_or_both(client, server, study, tmp_path):
    with_sham = GRID | {Stimulus("sham", sham=True): 10}
    simulated_session(tmp_path / "both", with_sham, SMALL_EEG, seed=1)
    simulated_session(tmp_path / "eeg", with_sham, SMALL_EEG, seed=2)
    edit_manifest(tmp_path / "eeg", lambda manifest: manifest["recordings"][0].pop("emg"))
    simulated_session(tmp_path / "emg", GRID, seed=3)
    for name in ("both", "eeg", "emg"):
        client.upload(tmp_path / name, study=study)

    finished(client, "preprocess", study, together="session")
    for analysis in ("mapping", "rqs", "compare"):
        run = finished(client, analysis, study, permutations=99)
        assert sum(found.session is None for found in run.derivatives) == 1
        assert bids_errors(server.tree(study) / "derivatives" / f"{analysis}-v1") == []

    assert set(values(client, study, "site_rqs_paired").participant) == {"01", "02"}
    meps = values(client, study, "site_mep_amplitude")
    assert list(meps.loc[meps.groupby("participant").value.idxmax()].region) == ["M1a", "M1a"]
    assert set(values(client, study, "motor_map_area").participant) == {"01", "03"}
    assert len(values(client, study, "excitability_threshold")) == 2 * 4
    assert len(values(client, study, "comparison_cluster_p")) == 2


def test_groups_are_compared_on_a_measure_of_another_analysis(client, study, tmp_path):
    for seed, group in enumerate(["patient", "patient", "control", "control"], 1):
        simulated_session(tmp_path / str(seed), seed=seed)
        edit_manifest(
            tmp_path / str(seed), lambda m, group=group: m["participant"].update(group=group)
        )
        client.upload(tmp_path / str(seed), study=study)

    finished(client, "compare", study, measure="paired_pulse_ratio")

    ratios = values(client, study, "paired_pulse_ratio").sort_values("participant").value.to_numpy()
    (p,) = values(client, study, "comparison_p").value
    assert p == pytest.approx(stats.ttest_ind(ratios[:2], ratios[2:]).pvalue)
    finished(client, "compare", study)
    effects = {"effect=condition", "effect=group", "effect=condition × group"}
    assert set(values(client, study, "comparison_p").qualifier) == effects


def test_the_real_motor_map_agrees_with_the_vendors_amplitudes(client, study, real_data, tmp_path):
    path = real_data / "neuronav" / "brainsight" / "motor-map-with-emg.txt"
    shutil.copyfile(path, tmp_path / "map.txt")
    write_manifest(
        tmp_path, {"file": "map.txt", "emg": {"EMG 1": {"muscle": "FDI", "side": "right"}}}
    )
    client.upload(tmp_path, study=study)
    as_vendor = {"window_ms": [10, 90], "remove_hum": False, "max_background_uv": None}

    finished(client, "mapping", study, merge_mm=0, mep=as_vendor)

    lines = path.read_text("utf-8").splitlines()
    start = next(n for n, line in enumerate(lines) if line.startswith("# Sample Name"))
    samples = pd.read_csv(path, sep="\t", skiprows=start, nrows=181).iloc[1:]
    places = samples.groupby(["Loc. X", "Loc. Y", "Loc. Z"])["EMG Peak-to-peak 1"].mean()
    responding = places[places >= 50]
    centre = np.average(responding.index.to_list(), axis=0, weights=responding)
    found = (
        client.query("measures", study=study).query("analysis == 'mapping'").set_index("name").value
    )
    assert found["motor_hotspot_amplitude"] == pytest.approx(1611.0935, abs=0.05)
    assert [found[f"motor_hotspot_{axis}"] for axis in "xyz"] == pytest.approx(places.idxmax())
    assert [found[f"motor_cog_{axis}"] for axis in "xyz"] == pytest.approx(centre, abs=0.01)
