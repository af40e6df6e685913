"""ADInstruments LabChart's MATLAB export: one flat array, cut by channel and block."""

import numpy as np

from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.labchart_blocks import ChartBlock, join_blocks
from tmsvault.formats.signals.mat_file import Struct, items, numbers, text
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.signal import Marker, Samples, SignalChannel
from tmsvault.formats.signals.sweeps import Block, Loaded

_SECONDS_PER_DAY = 86_400


def recognises(variables: Struct) -> bool:
    """Whether these are LabChart's variables."""
    return variables.keys() >= {"data", "datastart", "dataend", "samplerate"}


def load(variables: Struct, options: ReadOptions) -> Loaded:
    """The channels of one rate that every block has."""
    titles = [text(title) for title in items(variables, "titles")]
    starts = _by_block(variables, "datastart", len(titles))
    rates = _by_block(variables, "samplerate", len(titles), starts.shape[1])
    # A channel that was switched off in a block starts at -1 there.
    used = np.flatnonzero((starts > 0).any(axis=0))
    present = [index for index in range(len(titles)) if used.size and all(starts[index, used] > 0)]
    notes = []
    if absent := [title for index, title in enumerate(titles) if index not in present]:
        notes.append(f"Left out, as some blocks lack them: {', '.join(absent)}.")
    names: dict[float, list[str]] = {}
    for index in present:
        names.setdefault(float(rates[index, used[0]]), []).append(titles[index])
    rate_hz = options.choose_rate(names, notes)
    chosen = [index for index in present if rates[index, used[0]] == rate_hz]
    export = _Export(variables, titles, starts, rates)
    return join_blocks("labchart-mat", [export.block(int(b), chosen) for b in used], notes)


def _by_block(variables: Struct, key: str, n_rows: int, n_blocks: int | None = None) -> Samples:
    values = numbers(variables, key)
    n_blocks = n_blocks or values.size // max(n_rows, 1)
    if not values.size or values.size != n_rows * n_blocks or not np.all(np.abs(values) < 1e15):
        raise FormatError(f'Its "{key}" does not fit its channels and blocks.')
    return values.reshape(n_rows, n_blocks)


class _Export:
    """The arrays, each as channels × blocks."""

    def __init__(self, variables: Struct, titles: list[str], starts: Samples, rates: Samples):
        self.variables, self.titles, self.starts, self.rates = variables, titles, starts, rates
        self.data = numbers(variables, "data").ravel()
        self.ends = _by_block(variables, "dataend", *starts.shape)
        self.unit_numbers = _by_block(variables, "unittextmap", *starts.shape)
        self.scales = self._optional("scaleunits", len(titles), 1.0)
        self.offsets = self._optional("scaleoffset", len(titles), 0.0)
        self.days = self._optional("blocktimes", 1, np.nan)[0]
        self.tick_rates = self._optional("tickrate", 1, np.nan)[0]

    def _optional(self, key: str, n_rows: int, default: float) -> Samples:
        if key not in self.variables:
            return np.full((n_rows, self.starts.shape[1]), default)
        return _by_block(self.variables, key, n_rows, self.starts.shape[1])

    def _entry(self, key: str, number: float) -> str:
        entries = items(self.variables, key)
        return text(entries[int(number) - 1]) if 1 <= number <= len(entries) else ""

    def block(self, block: int, chosen: list[int]) -> ChartBlock:
        starts, ends = self.starts[chosen, block].astype(int), self.ends[chosen, block].astype(int)
        if np.ptp(self.rates[chosen, block]) or np.ptp(ends - starts) or min(starts) < 1:
            raise FormatError(f"The channels of block {block + 1} differ in rate or length.")
        if ends.max() > len(self.data) or ends[0] < starts[0]:
            raise FormatError("Its data are shorter than its blocks: it is cut short.")
        rate_hz = float(self.rates[chosen[0], block])
        stored = np.array([self.data[a - 1 : b] for a, b in zip(starts, ends, strict=True)])
        values = (stored + self.offsets[chosen, block, None]) * self.scales[chosen, block, None]
        channels = [
            SignalChannel(self.titles[i], self._entry("unittext", self.unit_numbers[i, block]))
            for i in chosen
        ]
        time_s = float(self.days[block] - self.days[0]) * _SECONDS_PER_DAY
        markers = self._comments(block, rate_hz)
        known_s = time_s if np.isfinite(time_s) else None
        return ChartBlock(rate_hz, channels, Block(values, time_s=known_s, markers=markers))

    def _comments(self, block: int, rate_hz: float) -> list[Marker]:
        if not items(self.variables, "com"):
            return []
        rows = numbers(self.variables, "com")
        if rows.shape[-1] != 5 or not np.all(np.abs(rows) < 1e15):
            raise FormatError('Its "com" is no table of comments.')
        # Comments are timed in ticks, which run at the rate of the fastest channel.
        tick_rate_hz = self.tick_rates[block]
        tick_rate_hz = tick_rate_hz if tick_rate_hz > 0 else self.rates[:, block].max()
        if not (tick_rate_hz > 1e-6 and rate_hz > 0):
            raise FormatError(f"Block {block + 1} has no sampling rate.")
        return [
            Marker(self._entry("comtext", entry), round(tick * rate_hz / tick_rate_hz))
            for _channel, number, tick, _type, entry in rows.reshape(-1, 5)
            if number == block + 1
        ]
