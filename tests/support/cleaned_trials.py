"""Small sets of cleaned trials, and numbers that R can make too."""

import mne
import numpy as np

CHANNELS = ["C3", "C1", "FC3", "CP3", "C5", "Cz", "C2", "F4", "AF4", "F6", "F2", "FC4"]
TIMES_MS = np.arange(0.0, 121.0)
WAVE_UV = 5 * np.sin(TIMES_MS / 6)


def noisy_epochs(wave_uv=0.0, n_trials=20, seed=0, channels=CHANNELS):
    """The same wave at every channel, in white noise."""
    noise = np.random.default_rng(seed).normal(0, 10, (n_trials, len(channels), len(TIMES_MS)))
    info = mne.create_info(list(channels), 1000.0, "eeg")
    return mne.EpochsArray(1e-6 * (noise + wave_uv), info, verbose="error")


def m1(percent_rmt=120, **keys):
    return {"target": "M1", "hemisphere": "left", "percent_rmt": percent_rmt, **keys}


def values_of(report, name, by="condition"):
    return {getattr(row, by): row.value for row in report.measures if row.name == name}


def warned(report, text):
    return any(text in warning for warning in report.warnings)


def noise(i):
    """In R: noise <- function(i) ((i * i * 7919 + i * 104729) %% 1009) / 1009 - 0.5"""
    return ((i * i * 7919 + i * 104729) % 1009) / 1009 - 0.5
