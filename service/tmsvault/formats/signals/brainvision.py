"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg).

The header is parsed here, not by MNE, because the samples are stored as they are, which needs
their exact layout, and because renamed triplets and ANSI code pages must be read in place.
"""

import datetime
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from tmsvault.formats.errors import FormatError
from tmsvault.formats.samples import DTYPES, read_samples
from tmsvault.formats.signals.companions import named_companion
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import (
    LinkableSamples,
    Marker,
    Signal,
    SignalChannel,
    Sweep,
    rate_from,
    volts_per,
)
from tmsvault.formats.signals.sweeps import sweeps_between
from tmsvault.formats.text import decode, read_bounded
from tmsvault_schemas.facts import SampleLayout

Sections = dict[str, dict[str, str]]

_FIRST_LINE = re.compile(rb"Brain ?Vision .{0,40}Header File", re.IGNORECASE)
_ENCODINGS: dict[str, Literal["int16", "int32", "float32"]] = {
    "INT_16": "int16",
    "INT_32": "int32",
    "IEEE_FLOAT_32": "float32",
}
_MAX_TEXT_BYTES = 50 * 10**6
_AS_BINARY = "Export it as binary, little-endian, time-domain data in IEEE_FLOAT_32."


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is a BrainVision header."""
    return bool(_FIRST_LINE.search(head[:200].replace(b"\0", b"")))


def read(path: Path, options: ReadOptions) -> Signal:
    """Open a recording by its header."""
    header = _sections(path)
    common = header.get("common infos", {})
    channels, layout = _channels(header)
    notes: list[str] = []
    data = named_companion(path, common.get("datafile", ""), (".eeg", ".dat", ".seg"), notes)
    n_samples, is_whole = _count_samples(data, layout, common)
    if not is_whole:
        if layout.vectorized:
            raise FormatError(f"{data.name} is cut short, so its channels cannot be told apart.")
        options.cut_short("The size of its data file does not fit its header", notes)
    files = [path, data]
    markers: list[Marker] = []
    dates: dict[int, str] = {}
    if common.get("markerfile"):
        files.append(named_companion(path, common["markerfile"], (".vmrk",), notes))
        markers, dates = _markers(files[-1])
    if beyond := sum(marker.sample > n_samples for marker in markers):
        options.cut_short(f"{beyond} of its markers lie past the end of the samples", notes)
    markers = [marker for marker in markers if marker.sample < n_samples]
    return Signal(
        format="brainvision",
        files=files,
        sampling_rate_hz=_rate_hz(common),
        channels=channels,
        n_samples=n_samples,
        read=partial(read_samples, data, layout, n_samples),
        markers=markers,
        sweeps=_sweeps(dates, markers, n_samples),
        linkable=LinkableSamples(data, layout) if is_whole else None,
        notes=notes,
    )


def _sections(path: Path) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in decode(read_bounded(path, _MAX_TEXT_BYTES), fallback="cp1252").split("\n"):
        line = line.strip()
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].lower(), {})
        elif "=" in line and not line.startswith(";") and entries is not sections.get("comment"):
            key, _, value = (part.strip() for part in line.partition("="))
            if entries.setdefault(key.lower(), value) != value:
                raise FormatError(f"{path.name} gives {key} twice, with different values.")
    return sections


def _positive(text: str | None, name: str) -> float:
    try:
        value = float(text or "")
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise FormatError(f"Its {name} must be a positive number, not {text!r}.")
    return value


def _rate_hz(common: dict[str, str]) -> float:
    return rate_from(_positive(common.get("samplinginterval"), "SamplingInterval") / 1e6)


def _fields(entry: str) -> list[str]:
    """An entry's fields, then empty ones for those that it leaves out."""
    return [field.replace("\\1", ",") for field in entry.split(",")] + [""] * 5


def _channels(header: Sections) -> tuple[list[SignalChannel], SampleLayout]:
    common, binary = header.get("common infos", {}), header.get("binary infos", {})
    encoding = _ENCODINGS.get(binary.get("binaryformat", "").upper())
    orientation = common.get("dataorientation", "").upper()
    if (
        encoding is None
        or orientation not in ("MULTIPLEXED", "VECTORIZED")
        or common.get("dataformat", "BINARY").upper() != "BINARY"
        or common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN"
        or binary.get("usebigendianorder", "NO").upper() != "NO"
    ):
        raise FormatError("Its header names no sample format that can be read.", _AS_BINARY)
    channels, scales = [], []
    for number in range(1, int(_positive(common.get("numberofchannels"), "NumberOfChannels")) + 1):
        entry = header.get("channel infos", {}).get(f"ch{number}")
        if entry is None:
            raise FormatError(f"Its header has no line for channel {number}.")
        name, _reference, resolution, unit = (field.strip() for field in _fields(entry)[:4])
        volts = volts_per(unit or "µV")
        channels.append(SignalChannel(name or str(number), "V" if volts else unit))
        scales.append(_positive(resolution or "1", f"resolution of {name}") * (volts or 1))
    if not channels:
        raise FormatError("Its header lists no channels.")
    layout = SampleLayout(encoding=encoding, vectorized=orientation == "VECTORIZED", scales=scales)
    return channels, layout


def _count_samples(data: Path, layout: SampleLayout, common: dict[str, str]) -> tuple[int, bool]:
    frame_bytes = DTYPES[layout.encoding].itemsize * len(layout.scales)
    n_samples, rest = divmod(data.stat().st_size, frame_bytes)
    declared = common.get("datapoints", "0")
    fits = declared in ("", "0") or _positive(declared, "DataPoints") == n_samples
    return n_samples, fits and not rest


def _markers(path: Path) -> tuple[list[Marker], dict[int, str]]:
    """The events, and apart from them the date of each segment by its first sample."""
    sections = _sections(path)
    if "marker infos" not in sections:
        raise FormatError(f"{path.name} has no [Marker Infos]: it may be cut short.")
    markers, dates = [], {}
    for key, entry in sections["marker infos"].items():
        kind, description, position, _size, _channel, date = _fields(entry)[:6]
        if not re.fullmatch(r"[0-9]{1,15}", position.strip()):
            raise FormatError(f"Marker {key} in {path.name} has no position.")
        sample = max(int(position) - 1, 0)
        if kind.lower() == "new segment":
            dates[sample] = date.strip()
        else:
            markers.append(Marker(f"{kind}/{description}", sample))
    return sorted(markers, key=lambda marker: marker.sample), dates


def _sweeps(dates: dict[int, str], markers: list[Marker], n_samples: int) -> list[Sweep]:
    zeros = [marker.sample for marker in markers if marker.name.startswith("Time 0/")]
    sweeps = sweeps_between(dates, n_samples)
    times = [_moment(dates.get(sweep.start, "")) for sweep in sweeps]
    # Segments that were cut out afterwards may all carry the date of the whole recording.
    known = [time for time in times if time]
    if len(known) == len(times) and known == sorted(set(known)):
        sweeps = [
            replace(sweep, time_s=(time - known[0]).total_seconds())
            for sweep, time in zip(sweeps, known, strict=True)
        ]
    if len(zeros) == len(sweeps):
        pairs = list(zip(sweeps, zeros, strict=True))
        if all(0 <= zero - sweep.start < sweep.n_samples for sweep, zero in pairs):
            return [replace(sweep, pulse_sample=zero) for sweep, zero in pairs]
    return sweeps


def _moment(date: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(date, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
