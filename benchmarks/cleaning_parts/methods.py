"""Every method by name."""

from pathlib import Path

import mne
import numpy as np

from benchmarks.cleaning_parts import baselines
from benchmarks.cleaning_parts.blocks import Block
from benchmarks.cleaning_parts.recipes import cleaned_epochs

_BASELINES = {"mne-two-ica": baselines.mne_two_ica, "mne-sound": baselines.mne_sound}
METHODS = ["auto", "two-ica", "sound", *_BASELINES]


def run_method(folder: Path, method: str) -> tuple[mne.Epochs, np.ndarray]:
    """A block's cleaned epochs, and the place of each among its pulses."""
    if method not in _BASELINES:
        epochs = cleaned_epochs(folder, method)
        return epochs, epochs.events[:, 0]
    block = Block.read(folder)
    epochs = _BASELINES[method](folder / "block.vhdr", block.line_hz)
    return epochs, np.searchsorted(block.samples, epochs.events[:, 0])
