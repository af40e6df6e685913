"""From the units that a file names to volts."""

from collections.abc import Sequence

import numpy as np

from tmsvault.formats.errors import needs_option
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Samples, SignalChannel, volts_per
from tmsvault_schemas.vocabulary import ChannelType

NO_UNIT = "n/a"
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec"], 1e-3),
    **dict.fromkeys(["µs", "us"], 1e-6),
}
_TYPES: dict[str, ChannelType] = {
    "eeg": "eeg",
    "emg": "emg",
    "eog": "eog",
    "ecg": "ecg",
    "ekg": "ecg",
    "stim": "trig",
    "trig": "trig",
    "trigger": "trig",
}


def seconds_per(unit: str) -> float | None:
    """The size of a unit of time; None for any other unit."""
    return _SECONDS.get(unit.strip().lower())


def declared_type(word: str) -> ChannelType | None:
    """The type that a file's own word stands for."""
    return _TYPES.get(word.strip().lower())


def in_volts(
    channels: Sequence[SignalChannel], options: ReadOptions, notes: list[str]
) -> tuple[list[SignalChannel], Samples]:
    """The channels with every voltage in V, and a column of the factors that take them there.

    An empty unit is the manifest's to give.
    """
    unknown = [channel.name for channel in channels if not channel.unit.strip()]
    names = ", ".join(unknown[:8]) + (" …" if len(unknown) > 8 else "")
    if unknown and options.unit:
        if volts_per(options.unit) is None:
            raise needs_option(f'"{options.unit}" is no unit of voltage.', "unit", "V, mV or uV")
        notes.append(f"It names no unit for {names}; the manifest's {options.unit} is used.")
    elif unknown and not any(volts_per(channel.unit) for channel in channels):
        raise needs_option(f"It names no unit for {names}.", "unit", "V, mV or uV")
    elif unknown:
        notes.append(f"It names no unit for {names}. If they are voltages, set unit.")
    elif options.unit:
        notes.append("It names its own units, which are used instead of the manifest's.")
    converted, factors = [], []
    for channel in channels:
        unit = channel.unit.strip() or options.unit or NO_UNIT
        volts = volts_per(unit)
        unit = "V" if volts else unit
        converted.append(SignalChannel(channel.name, unit, channel.type, channel.position_mm))
        factors.append(volts or 1.0)
    return converted, np.array(factors)[:, None]
