import mne
import numpy as np
import pytest

from tests.support.sessions import simulated_session
from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.readers import read_signal


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz"),
    [
        ("eeg/brainvision/test.vhdr", (32, 7900), 1000),
        ("eeg/brainvision/test_old_layout_latin1_software_filter.vhdr", (29, 251), 250),
        ("eeg/brainvision/test_NO.vhdr", (65, 2238), 5000),
        ("eeg/ant/test_CA_208.vhdr", (88, 4025), 1000),
        ("emg/brainvision/Example Data 1.vhdr", (4, 436_700), 5000),
    ],
)
def test_real_files_read_as_mne_reads_them(real_data, name, shape, rate_hz):
    signal = read_signal(real_data / name)
    raw = mne.io.read_raw_brainvision(real_data / name, verbose="error")
    assert (len(signal.channels), signal.n_samples, signal.sampling_rate_hz) == (*shape, rate_hz)
    assert [channel.name for channel in signal.channels] == raw.ch_names
    volts = [channel.unit == "V" for channel in signal.channels]
    np.testing.assert_allclose(signal.read(7, 200)[volts], raw.get_data()[volts, 7:200], rtol=1e-6)


def test_markers_count_from_zero(real_data):
    signal = read_signal(real_data / "emg/brainvision/Example Data 1.vhdr")
    assert signal.marker_counts() == {"Stimulus/S255": 20, "Stimulus/S254": 20}
    assert signal.markers[0].sample == 43146


def test_a_renamed_triplet_is_read_and_said_to_be(tmp_path):
    simulated_session(tmp_path)
    for path in tmp_path.glob("block.*"):
        path.rename(path.with_stem("new.name"))
    signal = read_signal(tmp_path / "new.name.vhdr")
    assert (len(signal.markers), len(signal.notes)) == (16, 2)


@pytest.mark.parametrize("kept_bytes", [20_000, 20_001, 0])
def test_cut_short_data_are_refused(tmp_path, kept_bytes):
    simulated_session(tmp_path)
    data = tmp_path / "block.eeg"
    data.write_bytes(data.read_bytes()[:kept_bytes])
    with pytest.raises(FormatError, match="cut short"):
        read_signal(tmp_path / "block.vhdr")
