"""The EMG sweeps in a Brainsight export."""

from pathlib import Path

import numpy as np

from tmsvault.formats.brainsight import Export, Row, is_export, read_export
from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Samples, Signal, SignalChannel, rate_from
from tmsvault.formats.signals.sweeps import Block, Loaded

_PREFIX = "emg data "
_WITH_EMG = "Export the samples from Brainsight again, with their EMG data, start and resolution."


def recognises(path: Path, head: bytes) -> bool:
    """Whether a file is a Brainsight export."""
    return is_export(head)


def emg_columns(export: Export) -> list[str]:
    """The columns that hold a sweep for any sample."""
    columns = export.samples[0].cells if export.samples else {}
    named = (column for column in columns if column.startswith(_PREFIX))
    return [column for column in named if any(row.text(column) for row in export.samples)]


def read(path: Path, options: ReadOptions) -> Signal:
    """A sweep for each sample that has one. The channels are EMG 1, EMG 2 and so on."""
    export = read_export(path, options.max_text_bytes)
    columns = emg_columns(export)
    if not columns:
        raise FormatError("It holds no EMG sweeps.", _WITH_EMG)
    blocks, rates = [], set()
    for row, time_s in zip(export.samples, export.sample_times_s(), strict=True):
        if any(row.text(column) for column in columns):
            rate_hz, block = _sweep(row, columns, time_s)
            rates.add(rate_hz)
            blocks.append(block)
    if len(rates) > 1:
        raise FormatError("Its sweeps differ in their rate.", "Export each session by itself.")
    notes = []
    if without := len(export.samples) - len(blocks):
        notes.append(f"{without} of its samples have no EMG sweep.")
    channels = [SignalChannel(f"EMG {column.removeprefix(_PREFIX)}", "µV") for column in columns]
    return Loaded("brainsight", rates.pop(), channels, blocks, notes).as_signal(path, options)


def _sweep(row: Row, columns: list[str], pulse_s: float | None) -> tuple[float, Block]:
    start_ms, end_ms, step_ms = (row.number(f"emg {key}") for key in ("start", "end", "res."))
    if start_ms is None or step_ms is None:
        raise FormatError(f"The sweep on line {row.line} has no time base.", _WITH_EMG)
    rate_hz = rate_from(step_ms / 1000)
    traces = {column: _values(row, column) for column in columns if row.text(column)}
    lengths = {len(trace) for trace in traces.values()}
    length = max(lengths)
    expected = length if end_ms is None else (end_ms - start_ms) / step_ms
    if len(lengths) > 1 or abs(length - expected) > 1.5:
        raise FormatError(
            f"The sweep on line {row.line} is not as long as its times: it is cut short."
        )
    if not 0 <= -start_ms / step_ms < length - 0.5:
        raise FormatError(f"The sweep on line {row.line} does not include its pulse.", _WITH_EMG)
    lead = round(-start_ms / step_ms)
    values = np.array([traces.get(column, np.full(length, np.nan)) for column in columns])
    time_s = None if pulse_s is None else pulse_s - lead / rate_hz
    return rate_hz, Block(values, lead, time_s, maybe_no_pulse=row.maybe_no_pulse)


def _values(row: Row, column: str) -> Samples:
    cells = row.cells[column].strip('";').replace(",", ".").split(";")
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        raise FormatError(f"The sweep on line {row.line} holds what is not a number.") from None
