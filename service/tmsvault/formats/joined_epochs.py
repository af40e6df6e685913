"""Epochs that were cleaned elsewhere, as a signal with a sweep for each."""

from pathlib import Path

from tmsvault.formats.epochs import read_epochs
from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.mne_raw import channels_of
from tmsvault.formats.signals.signal import Marker, Signal, Sweep


def read_joined_epochs(path: Path) -> Signal:
    """Each sweep has a marker at its time zero, which is named after the epoch's event."""
    found = read_epochs(path)
    epochs, notes = found.epochs, list(found.notes)
    if not len(epochs) or not epochs.times[0] < 0 < epochs.times[-1]:
        raise FormatError("It has no epochs around a time zero.", "Cut them around the pulses.")
    bad, channels = epochs.info["bads"], channels_of(epochs.info)
    if bad:
        notes.append(f"The channels that it marks as bad are left out: {', '.join(bad)}.")
    good = [index for index, channel in enumerate(channels) if channel.name not in bad]
    length, rate_hz = len(epochs.times), epochs.info["sfreq"]
    values = epochs.get_data(copy=False).swapaxes(0, 1)[good].reshape(-1, len(epochs) * length)
    starts, lead = range(0, values.shape[1], length), round(-epochs.times[0] * rate_hz)
    names = {code: name for name, code in epochs.event_id.items()}
    codes = zip(starts, epochs.events[:, 2], strict=True)
    return Signal(
        format=found.format,
        files=found.files,
        sampling_rate_hz=rate_hz,
        channels=[channels[index] for index in good],
        n_samples=values.shape[1],
        read=lambda start, stop: values[:, start:stop],
        markers=[Marker(names[code], start + lead) for start, code in codes],
        sweeps=[Sweep(start, length, start + lead) for start in starts],
        notes=notes,
    )
