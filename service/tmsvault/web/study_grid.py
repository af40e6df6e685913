"""The grid of a study's page: sessions by conditions."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tmsvault.web.rendering import natural_key
from tmsvault_schemas.derivatives import DerivativeSummary
from tmsvault_schemas.sessions import SessionSummary


@dataclass(frozen=True)
class Grid:
    """Sessions in order, the conditions that any has, and each session's results."""

    sessions: list[SessionSummary]
    conditions: list[str]
    usual: set[str]
    """The conditions that most sessions have, so that their absence stands out."""
    results: dict[tuple[str | None, str | None], list[DerivativeSummary]]


def study_grid(
    sessions: Sequence[SessionSummary], results: Sequence[DerivativeSummary], find: str = ""
) -> Grid:
    """The sessions that fit ``find``, under the conditions of all, the usual ones first."""
    counts = Counter(name for row in sessions for name, n in row.conditions.items() if n.pulses)
    by_session = defaultdict(list)
    for result in sorted(results, key=lambda result: result.analysis):
        by_session[result.participant, result.session].append(result)
    usual = {name for name, count in counts.items() if 2 * count >= len(sessions)}
    return Grid(
        sessions=[row for row in sessions if _fits(row, find.strip().casefold())],
        conditions=sorted(counts, key=lambda name: (name not in usual, natural_key(name))),
        usual=usual,
        results=by_session,
    )


def _fits(row: SessionSummary, wanted: str) -> bool:
    texts = (row.participant, row.group, row.timepoint)
    return any(wanted in (text or "").casefold() for text in texts)
