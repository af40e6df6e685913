"""Small simulated sessions, and the real EMG recording with a manifest."""

import shutil

import yaml

from tmsvault_analysis.simulation.design import CAP_32, Setup, Stimulus, shuffled_schedule
from tmsvault_analysis.simulation.lab_files import write_session
from tmsvault_analysis.simulation.person import Person
from tmsvault_analysis.simulation.recording import simulate_recording

EMG_ONLY = Setup(eeg_channels=(), sampling_rate_hz=2000)
SMALL_EEG = Setup(eeg_channels=CAP_32, sampling_rate_hz=1000, artifacts="mild")
TEST_AND_SICI = {Stimulus("test"): 8, Stimulus("SICI", isi_ms=3): 8}

REAL_EMG_MANIFEST = """\
participant: {id: 010, age: 26, sex: F}
session: {id: 01}
line_frequency: 60
thresholds: [{kind: rmt, hemisphere: left, muscle: FDI, percent_mso: 50}]
conditions:
  M1: {target: M1, hemisphere: left, intensity: {percent_rmt: 120}}
recordings:
  - file: Example Data 1.vhdr
    condition: M1
    pulses: {marker: S255}
    emg: {RFDI: {muscle: FDI, side: right}}
"""


def simulated_session(folder, counts=TEST_AND_SICI, setup=EMG_ONLY, seed=1, **ids):
    """Write one recording, ``block``, with its manifest. Returns the recording with its truth."""
    person = Person(seed)
    recording = simulate_recording(person, shuffled_schedule(counts, seed), setup)
    write_session(folder, person, {"block": recording}, **{"participant": f"{seed:02d}", **ids})
    return recording


def edit_manifest(folder, change):
    """Let ``change`` alter the manifest's content in place."""
    path = folder / "session.yaml"
    manifest = yaml.safe_load(path.read_text("utf-8"))
    change(manifest)
    path.write_text(yaml.safe_dump(manifest), "utf-8")


def real_emg_session(folder, real_data):
    folder.mkdir(parents=True, exist_ok=True)
    for path in (real_data / "emg" / "brainvision").iterdir():
        shutil.copyfile(path, folder / path.name)
    (folder / "session.yaml").write_text(REAL_EMG_MANIFEST)
    return folder
