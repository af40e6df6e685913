"""XDF, from Lab Streaming Layer: one sampled stream, with the markers of all the others."""

import os
import tempfile
import weakref
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from tmsvault.formats.errors import FormatError, library_errors, needs_option
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Marker, Samples, Signal, SignalChannel, Sweep
from tmsvault.formats.signals.units import declared_type, in_volts

_HEADER_TAG, _FOOTER_TAG = b"\x02\x00", b"\x06\x00"
# Time stamps jitter as samples arrive in bunches; a longer silence is a break.
_LEAST_BREAK_S = 0.5
_MOST_JITTER_S = 0.05


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file has XDF's signature."""
    return head.startswith(b"XDF:")


class _Spool:
    """Takes each chunk of samples from pyxdf to a temporary file, so that memory stays flat."""

    def __init__(self) -> None:
        self.files: dict[int, IO[bytes]] = defaultdict(tempfile.TemporaryFile)
        self.dtypes: dict[int, np.dtype[Any]] = {}
        weakref.finalize(self, _close, self.files)

    def take(self, values: Any, stamps: Any, stream: Any, stream_id: int) -> tuple[Any, Any, Any]:
        if not _is_sampled(stream):
            return values, stamps, stream
        self.files[stream_id].write(values.tobytes())
        self.dtypes[stream_id] = values.dtype
        return np.empty((len(values), 0)), stamps, stream

    def read(self, stream_id: int, n_channels: int, start: int, stop: int) -> Samples:
        file, dtype = self.files[stream_id], self.dtypes[stream_id]
        file.seek(start * n_channels * dtype.itemsize)
        content = file.read((stop - start) * n_channels * dtype.itemsize)
        return np.frombuffer(content, dtype).reshape(-1, n_channels).T.astype(np.float64)


def _close(files: dict[int, IO[bytes]]) -> None:
    for file in files.values():
        file.close()


def read(path: Path, options: ReadOptions) -> Signal:
    """Open one stream, with all clocks brought to the recorder's."""
    import pyxdf

    notes: list[str] = []
    if not _is_whole(path):
        options.cut_short("It ends before its streams were closed", notes)
    spool = _Spool()
    with library_errors("XDF"), path.open("rb") as file:
        streams, _ = pyxdf.load_xdf(file, on_chunk=spool.take, dejitter_timestamps=False)
        streams = [stream for stream in streams if len(stream["time_stamps"])]
        stream = _choose([stream for stream in streams if _is_sampled(stream)], options, notes)
        channels, factors = in_volts(_channels(stream), options, notes)
        rate_hz = float(_text(stream["info"], "nominal_srate"))
        stream_id = stream["info"]["stream_id"]
        stamps_s, sweeps = _smoothed(stream["time_stamps"], rate_hz, notes)
        markers = _markers(streams, stamps_s, rate_hz, notes)
    return Signal(
        format="xdf",
        files=[path],
        sampling_rate_hz=rate_hz,
        channels=channels,
        n_samples=len(stamps_s),
        read=lambda start, stop: spool.read(stream_id, len(channels), start, stop) * factors,
        markers=markers,
        sweeps=sweeps if len(sweeps) > 1 else [],
        notes=notes,
    )


def _is_whole(path: Path) -> bool:
    """pyxdf only logs a cut, so the chunks are counted here."""
    size, tags = path.stat().st_size, {_HEADER_TAG: 0, _FOOTER_TAG: 0}
    with path.open("rb") as file:
        file.seek(4)
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little")
            if width[0] not in (1, 4, 8) or not 2 <= length <= size - file.tell():
                return False
            if (tag := file.read(2)) in tags:
                tags[tag] += 1
            file.seek(length - 2, os.SEEK_CUR)
    return tags[_FOOTER_TAG] >= tags[_HEADER_TAG]


def _child(element: Any, key: str) -> Any:
    return (element.get(key) or [None])[0] if isinstance(element, dict) else None


def _text(element: Any, key: str) -> str:
    return str(_child(element, key) or "").strip()


def _is_sampled(stream: Any) -> bool:
    info = stream["info"]
    return _text(info, "channel_format") != "string" and float(_text(info, "nominal_srate")) > 0


def _choose(streams: list[Any], options: ReadOptions, notes: list[str]) -> Any:
    if not streams:
        raise FormatError("None of its streams holds regular samples.")
    names = [_text(stream["info"], "name") for stream in streams]
    labels = [n if names.count(n) == 1 else f"{n} #{i}" for i, n in enumerate(names, 1)]
    fitting = dict(zip(labels, streams, strict=True))
    if options.stream:
        fitting = {k: v for k, v in fitting.items() if k.casefold() == options.stream.casefold()}
    elif len(streams) > 1:
        wanted = set(options.channels)
        fitting = {k: v for k, v in fitting.items() if wanted & {c.name for c in _channels(v)}}
    if len(fitting) != 1:
        message = f"It is not clear which stream to read. It has: {', '.join(labels)}."
        raise needs_option(message, "stream", "one of them", labels)
    # Notes reach the receipt, and a stream may be named after a person.
    if len(streams) > 1:
        notes.append(f"One of its {len(streams)} sampled streams is read; the rest are left out.")
    return next(iter(fitting.values()))


def _channels(stream: Any) -> list[SignalChannel]:
    info = stream["info"]
    n_channels = int(_text(info, "channel_count"))
    entries = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    entries = entries if len(entries) == n_channels else [None] * n_channels
    return [
        SignalChannel(
            _text(entry, "label") or str(number),
            _text(entry, "unit"),
            declared_type(_text(entry, "type")),
        )
        for number, entry in enumerate(entries, 1)
    ]


def _smoothed(stamps_s: Samples, rate_hz: float, notes: list[str]) -> tuple[Samples, list[Sweep]]:
    """Stamps on a straight line between breaks, unless lost samples have bent it."""
    breaks = np.flatnonzero(np.abs(np.diff(stamps_s)) > max(_LEAST_BREAK_S, 5 / rate_hz)) + 1
    sweeps, is_uneven = [], False
    for start, stop in pairwise([0, *breaks.tolist(), len(stamps_s)]):
        part = stamps_s[start:stop]
        if len(part) > 2:
            steps = np.arange(len(part)) - (len(part) - 1) / 2
            slope = steps @ (part - part.mean()) / (steps @ steps)
            line = part.mean() + slope * steps
            is_straight = np.abs(line - part).max() < _MOST_JITTER_S
            is_uneven |= not is_straight or abs(slope * rate_hz - 1) > 0.01
            part[:] = line if is_straight else part
        sweeps.append(Sweep(start, stop - start, time_s=float(part[0])))
    if is_uneven:
        notes.append(
            f"Its time stamps do not keep to its nominal {rate_hz:g} Hz, so samples may have been "
            "lost and latencies may be wrong."
        )
    return stamps_s, sweeps


def _markers(
    streams: list[Any], stamps_s: Samples, rate_hz: float, notes: list[str]
) -> list[Marker]:
    ordered = np.maximum.accumulate(stamps_s)
    markers, outside = [], 0
    for stream in streams:
        if _is_sampled(stream):
            continue
        for time_s, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
            after = int(np.searchsorted(ordered, time_s))
            around = (max(after - 1, 0), min(after, len(ordered) - 1))
            distance_s, sample = min((abs(stamps_s[i] - time_s), i) for i in around)
            if distance_s > max(_MOST_JITTER_S, 1 / rate_hz):
                outside += 1
                continue
            value = values[0] if isinstance(values[0], str) else f"{values[0]:.10g}"
            markers.append(Marker(f"{_text(stream['info'], 'name')}/{value}", sample))
    if markers:
        notes.append("Its markers are placed by time stamps, which may lag the pulse by some ms.")
    if outside:
        notes.append(f"{outside} of its markers lie outside the samples, and are left out.")
    return markers
