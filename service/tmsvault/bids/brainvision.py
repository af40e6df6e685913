"""A stored EEG recording's BrainVision header and markers.

Both are written from SQL, so nothing that was typed into the lab's own files reaches the tree.
"""

from collections.abc import Sequence

from tmsvault.db.recordings import Pulse, Recording
from tmsvault_schemas.facts import SampleLayout

_BINARY_FORMATS = {"int16": "INT_16", "int32": "INT_32", "float32": "IEEE_FLOAT_32"}


def header_file(recording: Recording, stem: str) -> bytes:
    """The .vhdr."""
    layout = SampleLayout.model_validate(recording.layout)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *_common_infos(stem),
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        f"DataOrientation={'VECTORIZED' if layout.vectorized else 'MULTIPLEXED'}",
        f"NumberOfChannels={len(recording.channels)}",
        f"SamplingInterval={1e6 / recording.sampling_rate_hz:.15g}",
        "",
        "[Binary Infos]",
        f"BinaryFormat={_BINARY_FORMATS[layout.encoding]}",
        "",
        "[Channel Infos]",
    ]
    for channel, scale in zip(recording.channels, layout.scales, strict=True):
        resolution, unit = (scale * 1e6, "µV") if channel.unit == "V" else (scale, channel.unit)
        lines.append(f"Ch{channel.index + 1}={_field(channel.name)},,{resolution:.12g},{unit}")
    return "\n".join([*lines, ""]).encode()


def marker_file(recording: Recording, pulses: Sequence[Pulse], stem: str) -> bytes:
    """The .vmrk: each join, and each delivery under its condition's name."""
    markers = [(start, "New Segment", "") for start in recording.segment_starts]
    markers += [(pulse.sample_in(recording), "Stimulus", pulse.condition.name) for pulse in pulses]
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *_common_infos(stem),
        "",
        "[Marker Infos]",
    ]
    for number, (sample, kind, description) in enumerate(sorted(markers), 1):
        lines.append(f"Mk{number}={kind},{_field(description)},{sample + 1},1,0")
    return "\n".join([*lines, ""]).encode()


def _common_infos(stem: str) -> list[str]:
    return ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={stem}.eeg"]


def _field(text: str) -> str:
    return text.replace(",", "\\1")
