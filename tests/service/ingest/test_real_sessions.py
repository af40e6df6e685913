"""Other people's files, planned as sessions."""

import shutil
from collections import Counter

import pytest

from tests.support.sessions import plan_folder, refusals, spiky_uv, write_manifest, write_signal

MUSCLE = {"FDI": {"muscle": "FDI"}}


def test_signal_frames_take_their_states_and_the_artifacts_place_the_test_pulse(folder, real_data):
    shutil.copyfile(real_data / "emg/signal/Example Data 1.mat", folder / "a.mat")
    entry = {
        "file": "a.mat",
        "emg": MUSCLE,
        "condition": {"by": "state", "map": {2: "one", 5: "two"}},
    }
    conditions = {"one": {}, "two": {"conditioning": {"isi_ms": 4.6}}}
    write_manifest(folder, entry, conditions=conditions)

    plan = plan_folder(folder)

    # Frames have 5000 samples from -0.5 s. State 5 has its second artifact 23 samples on.
    found = Counter((p.condition.name, p.emg_sample % 5000) for p in plan.revision.pulses)
    assert found == {("one", 2500): 8, ("two", 2523): 9}
    assert "29 of 46 pulses have no condition" in " ".join(plan.findings.warnings)
    entry["condition"]["map"][9] = "one"
    write_manifest(folder, entry, conditions=conditions)
    assert 'No sweep has the state "9"' in refusals(folder)["recordings[0].condition.map"]


def test_frames_in_a_separate_file_give_the_eeg_its_conditions(folder, real_data):
    shutil.copyfile(real_data / "emg/signal/Example Data 1.mat", folder / "a.mat")
    condition = {"by": "state", "map": {state: f"s{state}" for state in range(1, 7)}}
    conditions = {name: {} for name in condition["map"].values()}
    write_manifest(
        folder, {"file": "a.mat", "emg": MUSCLE, "condition": condition}, conditions=conditions
    )
    alone = plan_folder(folder).revision.pulses[2:]
    times_s = [pulse.time_s - 40 for pulse in alone]
    markers = [(time_s, 1) for time_s in times_s]
    write_signal(folder / "eeg.vhdr", spiky_uv(times_s, 3, 500), markers, ("C3", "Cz", "C4"), 500)
    entry = {
        "file": "eeg.vhdr",
        "condition": condition,
        "emg_file": {"file": "a.mat", "emg": MUSCLE},
    }
    write_manifest(folder, entry, conditions=conditions)

    joined = plan_folder(folder).revision.pulses

    assert [(p.condition.name, p.emg_sample) for p in joined if p.eeg_sample] == [
        (pulse.condition.name, pulse.emg_sample) for pulse in alone
    ]


def test_a_motor_map_has_a_pose_and_a_grid_target_for_each_sweep(folder, real_data):
    shutil.copyfile(real_data / "neuronav/brainsight/motor-map-with-emg.txt", folder / "map.txt")
    poses = {"file": "map.txt", "nearest_target": True}
    write_manifest(folder, {"file": "map.txt", "emg": {"EMG 1": {"muscle": "FDI"}}, "poses": poses})

    pulses = plan_folder(folder).revision.pulses

    assert len(pulses) == 181
    assert (pulses[21].pose.x_mm, pulses[21].pose.y_mm) == (-48.0344, 0.3014)
    assert pulses[21].target.name == "Sample 11"
    assert len({pulse.target for pulse in pulses}) > 5
    assert sum("off_head" in (pulse.flags or "") for pulse in pulses) == 1


def test_errors_from_the_target_are_those_that_brainsight_computed(folder, real_data):
    lines = (real_data / "neuronav/brainsight/coordinates_native.txt").read_text("utf-8")
    (folder / "nav.txt").write_text(
        lines.replace("5.568\t1.348\t4.702\t3.474", "\t".join(["(null)"] * 4))
    )
    write_signal(folder / "a.vhdr", spiky_uv([1.0]), [(1.0, 1)])
    write_manifest(folder, {"file": "a.vhdr", "emg": MUSCLE, "poses": "nav.txt"})

    pose = plan_folder(folder).revision.pulses[0].pose

    errors = (
        pose.coil_to_target_mm,
        pose.target_distance_mm,
        pose.target_angle_deg,
        pose.target_twist_deg,
    )
    assert errors == pytest.approx((5.568, 1.348, 4.702, 3.474), abs=0.06)


@pytest.mark.parametrize("name", ["ID01", "ID02", "ID04", "ID05"])
def test_responses_without_artifacts_are_not_taken_for_pulses(folder, real_data, name):
    shutil.copyfile(real_data / f"emg/mepfeatx/data/{name}.mat", folder / "a.mat")
    options = {"sampling_rate_hz": 3000, "unit": "uV", "pre_pulse_ms": 50, "variable": "meps"}
    write_manifest(folder, {"file": "a.mat", "emg": MUSCLE, "pulses": "artifact", **options})
    assert "No pulse artifact" in refusals(folder)["recordings[0].pulses"]
