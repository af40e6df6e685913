"""Drafting a manifest for a folder."""

import shutil

import yaml

from tests.support.commands import command
from tests.support.sessions import (
    jittered_times_s,
    plan_folder,
    real_emg_session,
    refusals,
    spiky_uv,
    write_localite,
    write_signal,
)
from tmsvault.ingest.survey.folder import survey_folder
from tmsvault.settings import Settings
from tmsvault_schemas.protocol import Protocol


def survey(folder, protocol=None):
    return survey_folder(folder, Settings(data=folder), protocol)


def required(found):
    return [question.field for question in found.missing if question.is_required]


def test_the_printed_draft_of_a_real_recording_lacks_only_the_ids(folder, real_data):
    real_emg_session(folder, real_data)
    printed = command("inspect", folder)
    (folder / "session.yaml").write_text(printed, "utf-8")
    assert set(refusals(folder)) == {"participant.id", "session.id"}

    (folder / "session.yaml").write_text(printed.replace("id: null", "id: 01"), "utf-8")

    assert len(plan_folder(folder).revision.pulses) == 20
    (entry,) = yaml.safe_load(printed)["recordings"]
    assert entry["pulses"] == {"marker": "Stimulus/S255"}
    assert entry["emg"]["RFDI"] == {"muscle": "FDI", "side": "right"}


def test_files_are_put_together_by_their_intervals_and_not_their_names(folder):
    for name, other, seed in (("a", "y", 1), ("b", "x", 2)):
        times_s = jittered_times_s(20, seed)
        markers = [(t, 1 + i % 2) for i, t in enumerate(times_s)] + [(t + 0.4, 7) for t in times_s]
        write_signal(
            folder / f"{name}.vhdr", spiky_uv(times_s, 3, 1000), markers, ("C3", "Cz", "C4"), 1000
        )
        write_signal(folder / f"{other}.vhdr", spiky_uv(times_s + 2), [(t + 2, 1) for t in times_s])
        write_localite(folder / f"{3 - seed}.xml", times_s + 30)
    (folder / "broken.vhdr").write_text("Brain Vision Data Exchange Header File Version 1.0")

    found = survey(folder)

    entries = found.draft["recordings"]
    together = [(entry["file"], entry["emg_file"]["file"], entry["poses"]) for entry in entries]
    assert together == [("a.vhdr", "y.vhdr", "2.xml"), ("b.vhdr", "x.vhdr", "1.xml")]
    assert entries[0]["condition"]["map"] == {"Stimulus/S  1": "S1", "Stimulus/S  2": "S2"}
    assert [file.path for file in found.files if file.problem] == ["broken.vhdr"]
    assert required(found) == ["participant.id", "session.id"]


def test_what_the_files_leave_open_is_asked_unless_the_protocol_says_it(folder):
    times_s = jittered_times_s(6)
    markers = [(t, 1) for t in times_s] + [(t + 0.3, 2) for t in times_s]
    write_signal(folder / "a.vhdr", spiky_uv([], duration_s=9), markers, names=("Ch1",))

    asked = {question.field: question.choices for question in survey(folder).missing}

    assert asked["recordings[0].emg"] == ["Ch1"]
    assert asked["recordings[0].pulses.marker"] == ["Stimulus/S  1", "Stimulus/S  2"]
    defaults = {"pulses": {"marker": "S1"}, "emg": {"Ch1": {"muscle": "APB"}}, "condition": "M1"}
    protocol = Protocol(thresholds=[{"kind": "rmt"}], conditions={"M1": {}}, recordings=[defaults])
    assert required(survey(folder, protocol))[2:] == ["thresholds[0].percent_mso"]


def test_states_and_a_plain_matrix_are_drafted(folder, real_data):
    shutil.copyfile(real_data / "emg/signal/Example Data 1.mat", folder / "a.mat")
    shutil.copyfile(real_data / "emg/mepfeatx/data/ID01.mat", folder / "b.mat")
    found = survey(folder)
    states = {str(state): f"state{state}" for state in range(1, 7)}
    assert found.draft["recordings"][0]["condition"] == {"by": "state", "map": states}
    assert {"recordings[1].sampling_rate_hz", "recordings[1].pre_pulse_ms"} <= set(required(found))
