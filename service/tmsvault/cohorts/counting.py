"""Count a query's rows by the values of fields, from the summaries."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Text, cast, func, literal, null, select, union_all

from tmsvault.cohorts import sources
from tmsvault.cohorts.field import Expression, Field, Level
from tmsvault.cohorts.query import Query
from tmsvault.cohorts.sources import Source, among
from tmsvault.db.derivatives import Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Session, Study
from tmsvault.db.summaries import (
    LIST_SEPARATOR,
    NO_SESSION,
    SETUP_COLUMNS,
    LayoutEntry,
    MeasureBlock,
    Stimulation,
)

Weights = Mapping[Any, int]


@dataclass
class Counting:
    """Rows are counted once by session and once by all else, and the counts spread over fields."""

    db: Db
    query: Query
    fields: Sequence[Field]
    counts: dict[str, Counter[Any]] = field(default_factory=lambda: defaultdict(Counter))
    by_session: dict[int, int] = field(default_factory=dict)

    def run(self) -> "Counting":
        """Fill ``counts`` and ``by_session``."""
        {
            "sessions": self._count_sessions,
            "pulses": self._count_pulses,
            "measures": self._count_measures,
        }[self.query.table]()
        if self.query.table != "sessions":
            sessions = sources.people_sessions(self.query)
            self._spread("session", sessions, [Session.id], _keyed(self.by_session))
        for slow in self.fields:
            if not _is_summarised(slow):
                self._count_rows(slow)
        return self

    def _at(self, level: Level) -> list[Field]:
        return [found for found in self.fields if found.level == level and _is_summarised(found)]

    def _add(self, fields: Sequence[Field], weights: Weights) -> None:
        for values, weight in weights.items():
            for counted, value in zip(fields, values, strict=True):
                for word in _words(counted, value):
                    self.counts[counted.name][word] += weight

    def _spread(
        self, level: Level, source: Source, key: list[Expression], weights: Weights
    ) -> None:
        """Give each key's weight to the values that its rows in ``source`` have."""
        if fields := self._at(level):
            combined: Counter[Any] = Counter()
            for row in self._rows(source, *key, *(found.sql for found in fields)):
                if weight := weights.get(row[: len(key)]):
                    combined[row[len(key) :]] += weight
            self._add(fields, combined)

    def _rows(self, source: Source, *columns: Expression) -> list[tuple[Any, ...]]:
        labelled = (column.label(f"c{index}") for index, column in enumerate(columns))
        return list(map(tuple, self.db.connection().execute(source.add_columns(*labelled)).all()))

    def _count_rows(self, counted: Field) -> None:
        """Without the summaries: it takes as long as there are rows."""
        rows, count = sources.whole_rows(self.query), func.count()
        if self.query.table == "sessions" and counted.level == "stimulation":
            rows = sources.with_stimulations(sources.people_sessions(self.query), self.query)
            count = func.count(Session.id.distinct())
        found = self._rows(rows.group_by("c0"), counted.sql, count)
        self._add([counted], {(value,): weight for value, weight in found})

    def _count_sessions(self) -> None:
        own = self._at("session")
        rows = self._rows(sources.chosen_sessions(self.query), Session.id, *(f.sql for f in own))
        self.by_session = {row[0]: 1 for row in rows}
        self._add(own, Counter(row[1:] for row in rows))
        if not (fields := self._at("stimulation")):
            return
        stimulations = sources.with_stimulations(sources.people_sessions(self.query), self.query)
        ids = func.aggregate_strings(cast(Session.id, Text), ",")
        setups = dict(self._rows(stimulations.group_by(Stimulation.setup), _EXAMPLE, ids))
        having: dict[tuple[str, Any], set[str]] = defaultdict(set)
        for example, *values in self._rows(_examples(setups), Stimulation.id, *_sql(fields)):
            session_ids = setups[example].split(",")
            for counted, value in zip(fields, values, strict=True):
                for word in _words(counted, value):
                    having[counted.name, word].update(session_ids)
        for (name, word), members in having.items():
            self.counts[name][word] = len(members)

    def _count_pulses(self) -> None:
        stimulations = sources.with_stimulations(sources.people_sessions(self.query), self.query)
        groups = self._tally(stimulations, Session.id, sources.pulse_count(self.query), [])
        self._spread_setups({(example,): weight for example, weight in groups})

    def _count_measures(self) -> None:
        query, own = self.query, self._at("block")
        blocks = sources.with_conditions(sources.chosen_blocks(query), query)
        entry: list[Expression] = [LayoutEntry.layout]
        if query.clauses("row"):
            cells, entry = sources.with_measures(blocks, query), [*entry, LayoutEntry.position]
            size: Expression = literal(1)
        else:
            sizes = select(LayoutEntry.layout, func.count().label("size"))
            sizes = sizes.where(*query.clauses("entry")).group_by(LayoutEntry.layout).subquery()
            cells, size = blocks.join(sizes, sizes.c.layout == MeasureBlock.layout), sizes.c.size
        keys = [MeasureBlock.version_id, size, MeasureBlock.layout, *entry[1:], *_sql(own)]
        by: dict[str, Counter[Any]] = defaultdict(Counter)
        for example, weight, version_id, n_entries, *rest in self._tally(
            cells, MeasureBlock.session_id, size, keys
        ):
            by["setup"][example,] += weight
            by["version"][version_id,] += weight
            by["entry"][tuple(rest[: len(entry)])] += weight // n_entries
            by["block"][tuple(rest[len(entry) :])] += weight
        self._spread_setups(by["setup"])
        self._spread("version", sources.chosen_versions(query), [Version.id], by["version"])
        layouts = among(LayoutEntry.layout, {key[0] for key in by["entry"]})
        entries: Source = select().where(layouts, *query.clauses("entry"))
        self._spread("entry", entries, entry, by["entry"])
        self._add(own, by["block"])
        self._count_group_results(cells, size)

    def _count_group_results(self, cells: Source, size: Expression) -> None:
        """A result across sessions has a study, and no other fact of a session."""
        if NO_SESSION in self.by_session:
            cells = cells.where(MeasureBlock.session_id == NO_SESSION).group_by(Study.name)
            cells = cells.join(Version, Version.id == MeasureBlock.version_id)
            cells = cells.join(Study, Study.id == Version.study_id)
            for study, weight in self._rows(cells, Study.name, func.sum(size)):
                for counted in self._at("session"):
                    value = study if counted.name == "study" else None
                    self.counts[counted.name][value] += int(weight)

    def _tally(
        self, source: Source, session_id: Expression, weight: Expression, keys: list[Expression]
    ) -> list[tuple[Any, ...]]:
        """Fill ``by_session``; give an example stimulation and a weight for each setup and keys."""
        named = {"session_id": session_id, "weight": weight, "stimulation_id": Stimulation.id}
        keyed = {f"k{index}": key for index, key in enumerate([*keys, Stimulation.setup])}
        labelled = (sql.label(name) for name, sql in (named | keyed).items())
        cells = source.add_columns(*labelled).cte("cells").prefix_with("MATERIALIZED").c
        total, columns = func.sum(cells.weight), [cells[name] for name in keyed]
        both = union_all(
            select(literal(False), func.min(cells.stimulation_id), total, *columns).group_by(
                *columns
            ),
            select(literal(True), cells.session_id, total, *(null() for _ in columns)).group_by(
                cells.session_id
            ),
        )
        groups = []
        for is_session, key, rows, *rest in self.db.connection().execute(both).all():
            if rows and is_session:
                self.by_session[key] = int(rows)
            elif rows:
                groups.append((key, int(rows), *rest[:-1]))
        return groups

    def _spread_setups(self, weights: Weights) -> None:
        examples = _examples(example for (example,) in weights if example)
        self._spread("stimulation", examples, [Stimulation.id], weights)
        if of_no_condition := weights.get((None,)):
            for counted in self._at("stimulation"):
                self.counts[counted.name][None] += of_no_condition


_EXAMPLE = func.min(Stimulation.id)


def _is_summarised(counted: Field) -> bool:
    if counted.level == "stimulation":
        return any(counted.sql is getattr(Stimulation, name) for name in SETUP_COLUMNS)
    return counted.level not in ("coil", "row")


def _examples(ids: Iterable[int]) -> Source:
    return select().where(among(Stimulation.id, ids))


def _keyed(weights: Weights) -> Weights:
    return {(key,): weight for key, weight in weights.items()}


def _sql(fields: Iterable[Field]) -> list[Expression]:
    return [found.sql for found in fields]


def _words(counted: Field, value: Any) -> Sequence[Any]:
    return value.split(LIST_SEPARATOR) if value and counted.type == "list" else (value,)
