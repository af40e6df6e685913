import mne
import numpy as np
import pytest

from tests.support.vendor_files import NAMES, PERSON, STEPS, eeglab_dataset, write_mat
from tmsvault.formats.epochs import read_epochs
from tmsvault.formats.errors import FormatError
from tmsvault.formats.inspection import describe_file

EPOCHS_UV = STEPS.reshape(3, 2, 100).swapaxes(0, 1)


def test_eeglab_epochs_are_named_after_the_event_at_time_zero(tmp_path):
    epochs = read_epochs(write_mat(tmp_path / "a.set", eeglab_dataset(n_epochs=2))).epochs
    np.testing.assert_allclose(1e6 * epochs["sham"].get_data(), EPOCHS_UV[1:])
    assert (epochs.tmin, epochs.get_channel_types()) == (-0.05, ["eeg", "eeg", "eog"])


def test_real_eeglab_epochs_read_as_mne_reads_them(real_data):
    path = real_data / "eeg/eeglab/test_epochs_onefile.set"
    ours, theirs = read_epochs(path).epochs, mne.read_epochs_eeglab(path, verbose="error")
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), rtol=1e-6)
    np.testing.assert_allclose(ours.times, theirs.times)


def test_fif_epochs_keep_which_trials_were_dropped_and_lose_the_name(tmp_path):
    info = mne.create_info(NAMES, 1000, "eeg")
    info["subject_info"], info["bads"] = {"last_name": PERSON}, ["Cz"]
    source = mne.EpochsArray(1e-6 * EPOCHS_UV, info, tmin=-0.05, verbose="error")
    source.drop([0], reason="Miller moved", verbose="error").save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    epochs = read_epochs(tmp_path / "a-epo.fif").epochs
    np.testing.assert_allclose(1e6 * epochs.get_data(), EPOCHS_UV[1:], rtol=1e-6)
    assert (list(epochs.selection), epochs.info["bads"]) == ([1], ["Cz"])
    assert epochs.info["subject_info"] is None
    assert "Miller" not in str(epochs.drop_log)
    assert describe_file(tmp_path / "a-epo.fif", max_table_bytes=10**6).sweeps == 1


def test_a_continuous_dataset_is_no_epochs(tmp_path):
    with pytest.raises(FormatError, match="holds no epochs"):
        read_epochs(write_mat(tmp_path / "a.set", eeglab_dataset()))
