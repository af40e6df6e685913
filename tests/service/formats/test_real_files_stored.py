"""Real files through the server. Another library, or plain text, gives each source's samples."""

import shutil

import edfio
import mne
import neo
import numpy as np
import pandas as pd
import pymatreader
import pytest
import scipy.io
import yaml

from tests.support.validator import bids_errors

STUDY = "realformats"
MATRIX = {"sampling_rate_hz": 3000, "unit": "uV", "pre_pulse_ms": 50, "variable": "meps"}


def brainvision_uv(path):
    return 1e6 * mne.io.read_raw_brainvision(path, verbose="error").get_data()


def signal_uv(path):
    values = pymatreader.read_mat(path)["wave_data"]["values"]
    return 1e3 * values.transpose(1, 2, 0).reshape(2, -1)


def spike2_uv(path):
    segments = neo.io.Spike2IO(str(path), try_signal_grouping=False).read_block().segments
    return np.hstack([[s.rescale("uV").magnitude[:, 0] for s in g.analogsignals] for g in segments])


def acqknowledge_uv(path):
    export = scipy.io.loadmat(path)
    return (export["data"] * [{"mV": 1e3, "Volts": 1e6}[u.strip()] for u in export["units"]]).T


def matrix_uv(path):
    return scipy.io.loadmat(path)["meps"].T.reshape(1, -1)


def brainsight_uv(path):
    lines = [line for line in path.read_text().splitlines() if line.count(";") > 100]
    return np.array([line.split("\t")[-1].split(";") for line in lines], float).reshape(1, -1)


# The file, its muscle's channel, other keys, its number of pulses, and its samples.
EMG = {
    "brainvision": (
        "emg/brainvision/Example Data 1.vhdr",
        "RFDI",
        {"pulses": {"marker": "S255"}},
        20,
        brainvision_uv,
    ),
    "signal": ("emg/signal/Example Data 1.mat", "FDI", {}, 46, signal_uv),
    "spike2": ("emg/spike2/Example Data 1.smr", "Chan1", {}, 10, spike2_uv),
    "acqknowledge": ("emg/acqknowledge/Example Data 1.mat", "TA", {}, 21, acqknowledge_uv),
    "id01": ("emg/mepfeatx/data/ID01.mat", "FDI", MATRIX, 152, matrix_uv),
    "id02": ("emg/mepfeatx/data/ID02.mat", "TA", MATRIX, 40, matrix_uv),
    "id04": ("emg/mepfeatx/data/ID04.mat", "TA", MATRIX, 20, matrix_uv),
    "id05": ("emg/mepfeatx/data/ID05.mat", "TA", MATRIX, 20, matrix_uv),
    "brainsight": (
        "neuronav/brainsight/motor-map-with-emg.txt",
        "EMG 1",
        {"poses": "motor-map-with-emg.txt"},
        181,
        brainsight_uv,
    ),
}
# These have no TMS in them, so an ordinary event stands in for the pulse.
EEG = {
    "neuroscan": ("eeg/neuroscan/scan41_short.cnt", "7", 3, {"data_format": "int16"}),
    "curry": ("eeg/curry/test_bdf_stim_channel Curry 8.cdt", "1", 7, {}),
    "bdf": ("eeg/edf/test_bdf_stim_channel.bdf", "1", 7, {}),
}


def upload(client, folder, source, participant, entry):
    for path in source.parent.iterdir():
        if path.name.startswith(source.stem):
            shutil.copyfile(path, folder / path.name)
    manifest = {
        "participant": {"id": participant},
        "session": {"id": "01"},
        "conditions": {"M1": {"target": "M1", "intensity": {"percent_mso": 60}}},
        "recordings": [{"file": source.name, "condition": "M1", **entry}],
    }
    (folder / "session.yaml").write_text(yaml.safe_dump(manifest))
    return client.upload(folder, study=STUDY)


@pytest.fixture(scope="module")
def tree(server, client, real_data, tmp_path_factory):
    client.create_study(STUDY)
    entries = {
        name: (file, {"emg": {channel: {"muscle": "FDI", "side": "right"}}, **keys})
        for name, (file, channel, keys, *_) in EMG.items()
    }
    entries |= {
        name: (file, {"pulses": {"marker": code}}) for name, (file, code, *_) in EEG.items()
    }
    for name, (file, entry) in entries.items():
        upload(client, tmp_path_factory.mktemp(name), real_data / file, name, entry)
    return server.tree(STUDY)


def count_events(folder):
    (events,) = folder.glob("*_events.tsv")
    return len(pd.read_csv(events, sep="\t").query("trial_type == 'M1'"))


def test_the_dataset_is_valid(tree):
    assert len(list(tree.glob("sub-*"))) == len(EMG) + len(EEG)
    assert bids_errors(tree) == []


@pytest.mark.parametrize("name", EMG)
def test_emg_samples_are_the_sources_within_one_step(tree, real_data, name):
    file, _, _, n_pulses, read_uv = EMG[name]
    folder = tree / f"sub-{name}" / "ses-01" / "emg"
    stored = edfio.read_bdf(next(folder.glob("*_emg.bdf"))).signals
    for channel, source_uv in zip(stored, read_uv(real_data / file), strict=True):
        uv = {"uV": 1, "mV": 1e3}[channel.physical_dimension]
        step_uv = uv * np.ptp(channel.physical_range) / np.ptp(channel.digital_range)
        assert np.abs(uv * channel.data[: len(source_uv)] - source_uv).max() <= step_uv
    assert count_events(folder) == n_pulses


@pytest.mark.parametrize("name", EEG)
def test_converted_eeg_samples_are_the_sources(tree, real_data, name):
    file, _, n_pulses, keywords = EEG[name]
    folder = tree / f"sub-{name}" / "ses-01" / "eeg"
    stored = mne.io.read_raw_brainvision(next(folder.glob("*.vhdr")), verbose="error")
    read = mne.io.read_raw_cnt if name == "neuroscan" else mne.io.read_raw
    source = read(real_data / file, verbose="error", **keywords).pick("eeg")
    np.testing.assert_allclose(stored.get_data(source.ch_names), source.get_data(), rtol=1e-6)
    assert count_events(folder) == n_pulses
