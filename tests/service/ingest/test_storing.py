"""What an upload leaves in the vault."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import mne
import mne_bids
import numpy as np
import pytest

from tests.support.ingesting import ingest, ingest_job
from tests.support.sessions import SMALL_EEG, edit_manifest, plan_folder, simulated_session
from tests.support.validator import bids_errors
from tmsvault.studies.sessions import list_sessions
from tmsvault_analysis.simulation.design import Schedule, Stimulus
from tmsvault_analysis.simulation.lab_files import write_session
from tmsvault_analysis.simulation.person import Person
from tmsvault_analysis.simulation.recording import simulate_recording
from tmsvault_schemas.jobs import Failure


def test_real_localite_markers_give_each_pulse_its_pose(client, server, study, real_data, tmp_path):
    xml = real_data / "neuronav" / "localite" / "TriggerMarkers_Coil0_20240902120533378.xml"
    times_ms = [int(m.get("recordingTime")) for m in ElementTree.parse(xml).iter("TriggerMarker")]
    schedule = Schedule((np.array(times_ms) - times_ms[0]) / 1000 + 3, [Stimulus("M1", 110)] * 21)
    person = Person(3)
    recording = simulate_recording(person, schedule, SMALL_EEG)
    write_session(tmp_path, person, {"block": recording}, participant="03")
    shutil.copyfile(xml, tmp_path / "TriggerMarkers_Coil0_block.xml")

    receipt = client.upload(tmp_path, study=study)

    pulses = client.query("pulses", study=study)
    assert (len(pulses), receipt.recordings[0].poses) == (21, 21)
    assert set(pulses.space) == {"MNI"} and pulses.x_mm.notna().all()
    first = pulses.loc[0, ["x_mm", "y_mm", "z_mm"]]
    assert list(first) == pytest.approx([-54.291, 5.629, 84.813], abs=1e-3)
    assert set(pulses.percent_rmt) == {110}
    assert list(pulses.percent_mso) == pytest.approx([1.1 * person.rmt_percent_mso] * 21)
    assert bids_errors(server.tree(study)) == []


def test_eeg_is_stored_once_and_reads_back_equal(client, server, study, tmp_path):
    recording = simulated_session(tmp_path, setup=SMALL_EEG, seed=41)
    client.upload(tmp_path, study=study)

    (path,) = mne_bids.find_matching_paths(server.tree(study), extensions=".vhdr")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    source = mne.io.read_raw_brainvision(tmp_path / "block.vhdr", verbose="error")
    np.testing.assert_allclose(raw.get_data(), source.get_data(), rtol=1e-12)
    assert raw.get_channel_types() == ["eeg"] * 32 + ["emg"]
    assert list(raw.annotations.onset) == pytest.approx(recording.schedule.times_s)
    assert list(raw.annotations.description) == [s.name for s in recording.schedule.stimuli]
    samples = path.fpath.with_suffix(".eeg")
    assert any(samples.samefile(blob) for blob in (server.data / "blobs").glob("*/*"))


def test_the_same_upload_at_once_and_again_makes_one_session(client, study, tmp_path):
    simulated_session(tmp_path)
    with ThreadPoolExecutor(3) as pool:
        receipts = list(pool.map(lambda _: client.upload(tmp_path, study=study), range(3)))
    edit_manifest(tmp_path, lambda manifest: None)
    receipts.append(client.upload(tmp_path, study=study))

    assert sorted(receipt.outcome for receipt in receipts) == ["stored"] + ["unchanged"] * 3
    assert len(client.query("sessions", study=study)) == 1


def refusal(vault, admin, folder):
    return Failure.model_validate(ingest_job(vault, admin, "s", folder).failure)


def stored(vault, admin):
    return list_sessions(vault, admin, study="s").items, set(vault.blobs.root.glob("*/*"))


def test_a_contradiction_is_refused(vault, admin, tree, folder):
    simulated_session(folder)
    ingest(vault, admin, "s", folder)
    before, manifest = stored(vault, admin), (folder / "session.yaml").read_bytes()
    changes = {
        "session.id": lambda m: m["thresholds"][0].update(percent_mso=33),
        "participant.sex": lambda m: (
            m["session"].update(id="2"),
            m["participant"].update(sex="O"),
        ),
        "participant.id": lambda m: m["participant"].update(id="0-1"),
    }

    for field, change in changes.items():
        (folder / "session.yaml").write_bytes(manifest)
        edit_manifest(folder, change)
        failure = refusal(vault, admin, folder)
        assert (failure.kind, [p.field for p in failure.problems]) == ("conflict", [field])
    assert stored(vault, admin) == before


def test_a_dry_run_stores_nothing(vault, admin, tree, folder):
    simulated_session(folder)

    receipt = ingest(vault, admin, "s", folder, dry_run=True)

    assert (receipt.outcome, receipt.pulses) == ("checked", 16)
    assert stored(vault, admin) == ([], set())


def test_a_manifest_that_notepad_named_is_one(vault, admin, tree, folder):
    simulated_session(folder)
    (folder / "session.yaml").rename(folder / "Session.yaml.txt")

    assert ingest(vault, admin, "s", folder).unused_files == []


def test_every_problem_comes_at_once_and_nothing_is_stored(vault, admin, tree, folder):
    def spoil(manifest):
        manifest["participant"]["age"] = "old"
        manifest["conditions"]["test"]["hemishpere"] = "left"
        manifest["conditions"]["SICI"]["intensity"] = {"percent_rmt": 400}
        manifest["recordings"][0]["condition"]["map"]["S9"] = "tset"
        manifest["recordings"][0]["emg"] = {"FDl": {"muscle": "FDI"}}
        manifest["recordings"].append({"file": "lost.vhdr", "condition": "test"})

    simulated_session(folder)
    edit_manifest(folder, spoil)

    problems = {problem.field: problem for problem in refusal(vault, admin, folder).problems}
    assert set(problems) == {
        "participant.age",
        "conditions.test.hemishpere",
        "conditions.SICI.intensity",
        "recordings[0].condition",
        "recordings[0].condition.map",
        "recordings[0].emg.FDl",
        "recordings[1].file",
    }
    assert all(problem.file and problem.remedy for problem in problems.values())
    assert 'Did you mean "hemisphere"?' in problems["conditions.test.hemishpere"].remedy
    assert '"Stimulus/S  1" (8)' in problems["recordings[0].condition.map"].message
    assert stored(vault, admin) == ([], set())
    assert not list(tree.glob("sub-*"))


def test_a_marker_on_the_conditioning_pulse_is_moved_to_the_test(tmp_path):
    schedule = simulated_session(tmp_path, {Stimulus("LICI", isi_ms=100): 5}).schedule
    samples = np.array(schedule.samples(2000))
    markers = (tmp_path / "block.vmrk").read_text("utf-8")
    for sample in samples:
        markers = markers.replace(f",{sample + 1},", f",{sample - 199},")
    (tmp_path / "block.vmrk").write_text(markers, "utf-8")
    edit_manifest(
        tmp_path, lambda m: m["recordings"][0].update(pulses={"locked_to": "conditioning"})
    )

    pulses = plan_folder(tmp_path).revision.pulses

    assert [pulse.time_s for pulse in pulses] == pytest.approx(samples / 2000)
