import json

import mne
import pytest

from tests.support import freesurfer
from tests.support.commands import command
from tests.support.sessions import SMALL_EEG, edit_manifest, simulated_session
from tests.support.simnibs import write_msh
from tmsvault_analysis.simulation.design import Stimulus

pytestmark = pytest.mark.long_analysis


def files_of(client, derivative):
    return {file.name.split("_")[-1] for file in client.derivative(derivative.id).files}


def test_modes_run_from_raw_recordings_through_an_uploaded_anatomy(client, study, tmp_path):
    counts = {Stimulus("at80", 80): 10, Stimulus("at120"): 10, Stimulus("back", target="SOL"): 10}
    simulated_session(tmp_path, counts, SMALL_EEG)
    subject = freesurfer.write_subject(tmp_path / "jones")
    forward = freesurfer.forward_model(subject, freesurfer.placed_info(SMALL_EEG.eeg_channels))
    mne.write_forward_solution(tmp_path / "jones-fwd.fif", forward, verbose="error")
    edit_manifest(tmp_path, lambda own: own.update(freesurfer="jones", forward="jones-fwd.fif"))
    client.upload(tmp_path, study=study)
    run = client.run("modes", study=study)
    assert {job.status for job in run.jobs} == {"succeeded"}
    assert {"modes.tsv", "weights.svg", "power.svg"} <= files_of(client, run.derivatives[0])
    session, group = sorted(
        client.run("sources", study=study).derivatives, key=lambda d: not d.session
    )
    assert session.cached and "map.svg" in files_of(client, session) & files_of(client, group)
    rows = client.query("measures", study=study).query("name == 'local_source_activity'")
    assert dict(zip(rows.condition, rows.region, strict=True)) == {
        "at80": "left M1",
        "at120": "left M1",
        "back": "left SOL",
    }
    assert not any("stretching" in warning for warning in session.warnings)
    assert set(rows.text) == {"forward"} and (rows.value > 0).all()


def test_one_command_exports_poses_and_a_result_comes_back(server, client, study, tmp_path):
    simulated_session(folder := tmp_path / "session")
    write_msh(folder / "simulation.msh", [40, 120])
    edit_manifest(folder, lambda manifest: manifest.update(simnibs={"M1": "simulation.msh"}))
    # A target that was not stimulated, and whose name has the same letters.
    edit_manifest(folder, lambda manifest: manifest.setdefault("targets", {}).update({"M 1": {}}))
    client.upload(folder, study=study)
    printed = command("simnibs", tmp_path / "out", "--study", study, "--json", server=server)
    assert len(json.loads(printed)["files"]) == 2
    (targets,) = (tmp_path / "out").glob("sub-01_ses-*/*_space-MNI_desc-targets_coilpos.csv")
    assert targets.read_text().startswith("CoilPos,") and targets.read_text().endswith(",leftM1\n")
    measures = client.query("measures", study=study).set_index("name")
    assert (measures.value["efield_peak"], measures.region["efield_peak"]) == (120, "M1")
    assert len(measures.loc["estimated_efield_peak"]) == 2
