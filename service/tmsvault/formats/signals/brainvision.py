"""BrainVision: a header (.vhdr), markers (.vmrk) and samples (.eeg).

The header is parsed here, not by MNE, because the samples are stored as they are, which needs
their exact layout, and because renamed triplets and ANSI code pages must be read in place.
"""

import math
import re
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Literal

from tmsvault.formats.errors import FormatError
from tmsvault.formats.samples import DTYPES, read_samples
from tmsvault.formats.signals.signal import (
    LinkableSamples,
    Marker,
    Signal,
    SignalChannel,
    volts_per,
)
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


def read(path: Path) -> Signal:
    """Open a recording by its header."""
    header = _sections(path)
    common = header.get("common infos", {})
    channels, layout = _channels(header)
    notes: list[str] = []
    data = _companion(path, common.get("datafile", ""), (".eeg", ".dat", ".seg"), notes)
    n_samples = _count_samples(data, layout, common)
    files, markers = [path, data], []
    if common.get("markerfile"):
        files.append(_companion(path, common["markerfile"], (".vmrk",), notes))
        markers = _markers(files[-1], n_samples)
    joins = {marker.sample for marker in markers if marker.name.startswith("New Segment/")}
    return Signal(
        format="brainvision",
        files=files,
        sampling_rate_hz=1e6 / _positive(common.get("samplinginterval"), "SamplingInterval"),
        channels=channels,
        n_samples=n_samples,
        read=partial(read_samples, data, layout, n_samples),
        markers=[marker for marker in markers if not marker.name.startswith("New Segment/")],
        segment_starts=sorted({0, *joins}),
        linkable=LinkableSamples(data, layout),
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


def _fields(entry: str) -> list[str]:
    """An entry's fields, then empty ones for those that it leaves out."""
    return [field.replace("\\1", ",") for field in entry.split(",")] + [""] * 4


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
    layout = SampleLayout(encoding=encoding, vectorized=orientation == "VECTORIZED", scales=scales)
    return channels, layout


def _companion(header: Path, named: str, endings: tuple[str, ...], notes: list[str]) -> Path:
    """The file that belongs to a header, which is often renamed without the line that names it."""
    beside = [path for path in header.parent.iterdir() if path.is_file()]
    wanted = PureWindowsPath(named).name
    by_name = [path for path in beside if path.name.lower() == wanted.lower()]
    by_stem = [p for p in beside if p.stem == header.stem and p.suffix.lower() in endings]
    if by_name and by_stem and by_name[0] not in by_stem:
        raise FormatError(
            f'It names "{wanted}", but "{by_stem[0].name}" lies beside it too.',
            "Make the header name the one that belongs to it.",
        )
    if by_name:
        return by_name[0]
    if len(by_stem) != 1:
        raise FormatError(
            f'Its {endings[0]} file "{wanted}" is missing.', "Put it beside the header."
        )
    notes.append(f"The header names a missing {endings[0]} file; the one of its own name is used.")
    return by_stem[0]


def _count_samples(data: Path, layout: SampleLayout, common: dict[str, str]) -> int:
    frame_bytes = DTYPES[layout.encoding].itemsize * len(layout.scales)
    n_samples, rest = divmod(data.stat().st_size, frame_bytes)
    declared = common.get("datapoints", "0")
    if rest or (declared not in ("", "0") and _positive(declared, "DataPoints") != n_samples):
        raise FormatError(
            f"The size of {data.name} does not fit its header: it may be cut short.",
            "Copy it again from the acquisition PC, once the recording has stopped.",
        )
    return n_samples


def _markers(path: Path, n_samples: int) -> list[Marker]:
    markers = []
    for key, entry in _sections(path).get("marker infos", {}).items():
        kind, description, position = _fields(entry)[:3]
        if not re.fullmatch(r"[0-9]{1,15}", position.strip()):
            raise FormatError(f"Marker {key} in {path.name} has no position.")
        markers.append(Marker(f"{kind}/{description}", max(int(position) - 1, 0)))
    beyond = sum(marker.sample > n_samples for marker in markers)
    if beyond:
        raise FormatError(
            f"{beyond} of its markers lie past the end of the samples: the data are cut short.",
            "Copy the data file again from the acquisition PC.",
        )
    return sorted(markers, key=lambda marker: marker.sample)
