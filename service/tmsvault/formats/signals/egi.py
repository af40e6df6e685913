"""EGI Net Station: an .mff folder, or a simple binary .raw file."""

import struct
from dataclasses import replace
from pathlib import Path

from tmsvault.formats.errors import FormatError, library_errors
from tmsvault.formats.signals.companions import sibling
from tmsvault.formats.signals.mne_raw import from_raw
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Signal

_SAMPLES = "signal1.bin"


def main_file(folder: Path) -> Path:
    """The file that stands for an .mff folder."""
    if not (folder / _SAMPLES).is_file():
        raise FormatError("It is a folder, and no EGI recording.", "Name a file in it.")
    return folder / _SAMPLES


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is an .mff folder's samples, or begins with a version, a year and a month."""
    if path.name == _SAMPLES:
        return sibling(path, "info.xml") is not None
    version, year, month = struct.unpack_from(">ihh", head.ljust(8))
    return bool(2 <= version <= 7 and 1980 <= year <= 2200 and 1 <= month <= 12)


def read(path: Path, options: ReadOptions) -> Signal:
    """Open a continuous recording."""
    import mne

    source, files = path, [path]
    if path.name == _SAMPLES:
        source = path.parent
        files += sorted(file for file in source.iterdir() if file.is_file() and file != path)
        if source.suffix != ".mff":
            raise FormatError("Its folder's name does not end in .mff.", "Send the whole folder.")
    with library_errors("EGI"):
        raw = mne.io.read_raw_egi(source, events_as_annotations=True, verbose="error")
        # MNE repeats each kind of event as a channel.
        raw.pick([i for i, kind in enumerate(raw.get_channel_types()) if kind != "stim"])
        signal = from_raw("egi", raw, files, [])
    # A file that is cut short fails here, not half-way through its conversion.
    signal.read(signal.n_samples - 1, signal.n_samples)
    # The positions are those of the net's template, not of this head.
    return replace(signal, channels=[replace(c, position_mm=None) for c in signal.channels])
