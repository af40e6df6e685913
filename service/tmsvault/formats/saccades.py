"""A table of pro- and antisaccade trials, with a row per trial."""

import csv
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from tmsvault.formats.errors import FormatError
from tmsvault.formats.tables.table import Table, column_key, read_table

_TASK = ("task", "trial_type")
_LATENCY = ("latency_ms", "latency", "rt_ms")
_TASKS = {
    word + ending: word for word in ("pro", "anti") for ending in ("", "saccade", "saccades")
} | {"ps": "pro", "as": "anti"}
_YES = ("1", "true", "yes", "y", "vrai", "wahr", "correct")
_NO = ("0", "false", "no", "n", "faux", "falsch", "incorrect", "error")
_ANSWERS = dict.fromkeys(_YES, "1") | dict.fromkeys(_NO, "0")
_LONGEST_MS = 10_000


class Saccade(NamedTuple):
    """One trial. Without a usable saccade, it has no ``correct`` or no latency."""

    task: str
    correct: str | None
    latency_ms: float | None


def read_saccades(path: Path, *, max_bytes: int) -> list[Saccade]:
    """Read CSV, TSV or xlsx with the columns ``task``, ``correct`` and ``latency_ms``."""
    table = read_table(path, max_bytes=max_bytes, expected=(*_TASK, "correct", *_LATENCY))
    tasks = _words(table, table.require(*_TASK), _TASKS, "pro or anti")
    answers = _words(table, table.require("correct"), _ANSWERS, "1 or 0")
    latencies = table.numbers(table.require(*_LATENCY), units=("ms",))
    trials = []
    for line, task, answer, latency in zip(table.lines, tasks, answers, latencies, strict=True):
        if task is None:
            raise FormatError(f"Line {line} has no task.", "Write pro or anti, or remove it.")
        trials.append(Saccade(task, answer, latency))
    known = [abs(latency) for latency in latencies if latency is not None]
    if not known:
        raise FormatError("No trial has a latency.", "Give a row for each trial.")
    if not 10 < max(known) <= _LONGEST_MS:
        raise FormatError(f"The longest latency is {max(known):g}.", "Give them in milliseconds.")
    return trials


def write_tidy_saccades(source: Path, destination: Path) -> None:
    """Write a stored table in the one form that the analysis reads."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    trials = read_saccades(source, max_bytes=sys.maxsize)
    with destination.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([Saccade._fields, *trials])


def _words(table: Table, column: str, known: Mapping[str, str], wanted: str) -> list[str | None]:
    words = []
    for line, text in zip(table.lines, table.texts(column), strict=True):
        # -1 often codes a lost trial, and must not pass for 1.
        key = text and (column_key(text) if text[0].isalpha() else text.removesuffix(".0"))
        if key is not None and key not in known:
            message = f'Line {line}, column "{column}": "{text}" is not understood.'
            raise FormatError(message, f"Write {wanted}.")
        words.append(key and known[key])
    return words
