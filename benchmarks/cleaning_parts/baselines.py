"""Two plain MNE scripts, as a careful lab would write them. Each goes from a file to epochs."""

import warnings
from pathlib import Path

import mne
import numpy as np
from mne_denoise.sound import SOUND
from mne_denoise.sspsir import SSPSIR
from scipy import stats

CUT_S = {"tmin": -0.005, "tmax": 0.015}


def mne_two_ica(header: Path, line_hz: float) -> mne.Epochs:
    """Two rounds of FastICA, with TESA's rules."""
    epochs = _epochs(header)
    ica = _ica(epochs)
    rectified = np.abs(ica.get_sources(epochs).get_data().mean(axis=0))
    early = rectified[:, (epochs.times >= 0.011) & (epochs.times <= 0.03)].mean(axis=1)
    ica.apply(epochs, exclude=np.flatnonzero(early >= 8 * rectified.mean(axis=1)))
    _filter(epochs, line_hz)
    epochs.set_eeg_reference()
    _drop_bad_trials(epochs)
    ica = _ica(epochs)
    z = stats.zscore(ica.get_components())
    artifact = _is_eye(ica) | (np.abs(z).max(axis=0) >= 4) | _is_muscle(ica, epochs, line_hz)
    ica.apply(epochs, exclude=np.flatnonzero(artifact))
    return epochs.interpolate_bads().set_eeg_reference().apply_baseline((-0.2, -0.005))


def mne_sound(header: Path, line_hz: float) -> mne.Epochs:
    """ICA for the eyes, then mne-denoise's SOUND and SSP-SIR, before any low-pass."""
    epochs = _epochs(header)
    _drop_bad_trials(epochs)
    ica = _ica(epochs)
    ica.apply(epochs, exclude=np.flatnonzero(_is_eye(ica)))
    epochs.interpolate_bads().apply_baseline((-0.2, -0.005))
    epochs = SOUND(lambda_=0.1, n_iter=5, random_state=0).fit_transform(epochs)
    epochs = SSPSIR(n_components=3, art_window=(-0.005, 0.05)).fit_transform(epochs)
    _filter(epochs, line_hz)
    return epochs.set_eeg_reference().apply_baseline((-0.2, -0.005))


def _epochs(header: Path) -> mne.Epochs:
    mne.set_log_level("error")
    raw = mne.io.read_raw_brainvision(header).set_montage("colin27_1005", match_case=False)
    events, _ = mne.events_from_annotations(raw, regexp="Stimulus")
    epochs = mne.Epochs(raw, events, tmin=-1, tmax=1, baseline=(-0.5, -0.01), preload=True)
    mne.preprocessing.fix_stim_artifact(epochs, **CUT_S)
    epochs.resample(1000)
    roughness = np.median(np.diff(epochs.get_data(tmax=-0.25)).std(axis=2), axis=0)
    bad = (roughness < 0.05e-6) | (roughness > 4 * np.median(roughness))
    epochs.info["bads"] = [epochs.ch_names[index] for index in np.flatnonzero(bad)]
    return epochs


def _ica(epochs: mne.Epochs) -> mne.preprocessing.ICA:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ica = mne.preprocessing.ICA(30, method="fastica", random_state=0, max_iter=200)
        return ica.fit(epochs, decim=2)


def _filter(epochs: mne.Epochs, line_hz: float) -> None:
    mne.preprocessing.fix_stim_artifact(epochs, **CUT_S)
    epochs.filter(1, 80, method="iir").filter(line_hz + 2, line_hz - 2, method="iir")


def _drop_bad_trials(epochs: mne.Epochs) -> None:
    spread = np.log(np.median(epochs.get_data("data").std(axis=2), axis=1))
    epochs.drop(spread > np.median(spread) + 4 * stats.median_abs_deviation(spread, scale="normal"))


def _is_eye(ica: mne.preprocessing.ICA):
    names = [name.lower() for name in ica.ch_names]
    z = dict(zip(names, stats.zscore(ica.get_components()), strict=True))
    sides = np.array([z["f7"], z["f8"]])
    lateral = (sides.min(axis=0) <= -2) & (sides.max(axis=0) >= 2)
    return (np.abs(z["fp1"] + z["fp2"]) / 2 >= 2.5) | lateral


def _is_muscle(ica: mne.preprocessing.ICA, epochs: mne.Epochs, line_hz: float):
    sources = ica.get_sources(epochs).get_data()
    power, hz = mne.time_frequency.psd_array_welch(sources, 1000, 7, 70, n_fft=500)
    clear = np.abs(hz - line_hz) > 3
    return np.polyfit(np.log(hz[clear]), np.log(power.mean(axis=0)[:, clear].T), 1)[0] >= -0.31
