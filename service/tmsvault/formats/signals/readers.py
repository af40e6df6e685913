"""Choose the reader of a signal file by its content."""

from pathlib import Path

from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals import brainvision
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Signal

_READERS = (brainvision,)


def read_signal(path: Path, options: ReadOptions | None = None) -> Signal:
    """Open an EEG or EMG file."""
    with path.open("rb") as file:
        head = file.read(4096)
    for reader in _READERS:
        if reader.recognises(path, head):
            signal: Signal = reader.read(path)
            return signal
    raise FormatError(
        "It is no signal format that tmsvault reads.",
        "For BrainVision, name the .vhdr file. The manual's page on formats lists the others.",
    )
