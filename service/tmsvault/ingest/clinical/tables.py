"""Add a table of participants, or of clinical scores, to a study."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from tmsvault.accounts.access import Caller, open_study
from tmsvault.accounts.audit import audit
from tmsvault.db.engine import Db, lock_study
from tmsvault.db.studies import Participant, TableScore
from tmsvault.derivatives.arrivals import load_declarations
from tmsvault.derivatives.staleness import after_session_change
from tmsvault.errors import Conflict, Invalid
from tmsvault.formats.tables.table import Table, read_table
from tmsvault.ingest.clinical.sheets import (
    COLUMN_NAMES,
    Entry,
    Sheet,
    participant_sheet,
    score_sheet,
)
from tmsvault.ingest.findings import Findings
from tmsvault.studies.clinical import fill_from_tables, folder_names, lookalike
from tmsvault.studies.tree import write_study_tree
from tmsvault.vault import Vault
from tmsvault_schemas.labels import bids_label
from tmsvault_schemas.sessions import TableKind, TableReceipt

_LABELS = ("group", "diagnosis")


def add_table(
    vault: Vault,
    caller: Caller,
    *,
    study: str,
    kind: TableKind,
    content: bytes,
    replace: bool = False,
) -> TableReceipt:
    """Take a CSV, TSV or xlsx file's values, all or none. The file itself is not kept.

    A value that differs from the study's is a conflict, unless an owner asks to ``replace`` it.
    """
    with vault.read() as db:
        study_id = open_study(db, caller, "manage" if replace else "analyse", study).id
    table, sheet = _read(vault, kind, content)
    load_declarations(vault, study_id)
    with vault.write() as db:
        lock_study(db, study_id)
        merge = _Merge(db, study_id, replace)
        merge.take(sheet, merge.facts if kind == "participants" else merge.scores)
        sessions = [session for participant in merge.changed for session in participant.sessions]
        for session in sessions:
            fill_from_tables(session)
        db.flush()
        stale = after_session_change(db, sessions).stale if sessions else []
        counts = {"added": merge.added, "replaced": merge.replaced}
        changed: Any = sorted(participant.id for participant in merge.changed)
        audit(
            db,
            f"study.{kind}",
            user_id=caller.user_id,
            study_id=study_id,
            participants=changed,
            **counts,
        )
    write_study_tree(vault, study_id, session_ids=[session.id for session in sessions])
    return TableReceipt(
        rows=len(table.rows),
        columns=sheet.columns,
        ignored_columns=[column for column in table.columns if column not in sheet.columns],
        new_participants=merge.new,
        stale_derivatives=len(stale),
        notes=table.notes + merge.notes(),
        **counts,
    )


def _read(vault: Vault, kind: TableKind, content: bytes) -> tuple[Table, Sheet]:
    findings = Findings("the table")
    with vault.workspace("table") as folder, findings.reading("the table", kind):
        (path := folder / "table").write_bytes(content)
        table = read_table(path, max_bytes=vault.settings.max_table_bytes, expected=COLUMN_NAMES)
        sheet = participant_sheet(table, findings) if kind == "participants" else score_sheet(table)
        _check_repeats(sheet, findings)
    if findings.problems:
        raise Invalid("The table cannot be read. Nothing was stored.", findings.problems)
    return table, sheet


def _check_repeats(sheet: Sheet, findings: Findings) -> None:
    lines: dict[tuple[str, str], int] = {}
    for entry in sheet.entries:
        first = lines.setdefault((_key(entry.participant), _key(entry.session)), entry.line)
        if first != entry.line:
            remedy = "Keep one row for each participant, or for each session with a column session."
            findings.refuse(f"line {entry.line}", f"It has the ids of line {first}.", remedy)


def _key(name: str | None) -> str:
    return bids_label(name or "").lower()


class _Merge:
    """Puts a sheet's values into a study's rows."""

    def __init__(self, db: Db, study_id: int, replace: bool) -> None:
        self.db, self.study_id, self.replace = db, study_id, replace
        rows = select(Participant).filter_by(study_id=study_id)
        rows = rows.options(
            selectinload(Participant.table_scores), selectinload(Participant.sessions)
        )
        self.participants = {row.folder_key: row for row in db.scalars(rows)}
        self.stored_keys = list(self.participants)
        # "Control" beside "control" would split a group in two, and so for a score's name.
        self.spellings: dict[tuple[str, str], str] = {}
        for row in self.participants.values():
            for fact in _LABELS:
                self._spelled(fact, getattr(row, fact) or "")
            for score in row.table_scores:
                self._spelled("score", score.name)
        self.conflicts = Findings("the table")
        self.changed: set[Participant] = set()
        self.new: list[str] = []
        self.added = self.replaced = self.waiting = 0

    def take(self, sheet: Sheet, put: Callable[[Participant, Entry], None]) -> None:
        for entry in sheet.entries:
            put(self._participant(entry), entry)
        if problems := self.conflicts.problems:
            raise Conflict("The table contradicts the study. Nothing was stored.", problems[:100])

    def notes(self) -> list[str]:
        waiting = f"{self.waiting} rows are of sessions that are not stored; their scores are kept."
        return [waiting] if self.waiting else []

    def facts(self, participant: Participant, entry: Entry) -> None:
        for fact, value in entry.values.items():
            value = self._spelled(fact, value) if fact in _LABELS else value
            if self._accepts(
                participant, f"line {entry.line}, {fact}", getattr(participant, fact), value
            ):
                setattr(participant, fact, value)

    def scores(self, participant: Participant, entry: Entry) -> None:
        key, sessions = _key(entry.session), {s.folder_key: s for s in participant.sessions}
        if key and (other := lookalike(key, list(sessions))):
            self._refuse_lookalike(entry, entry.session, sessions[other].name)
        self.waiting += bool(key) and key not in sessions
        visit = sessions[key].current.manifest.get("session", {}) if key in sessions else {}
        declared = {name.casefold(): value for name, value in visit.get("scores", {}).items()}
        rows = {s.name.casefold(): s for s in participant.table_scores if s.session_key == key}
        for name, value in entry.values.items():
            row = rows.get(name.casefold())
            if declared.get(name.casefold(), value) != value:
                message = (
                    f"It is {value:g} here, and {declared[name.casefold()]:g} in the manifest."
                )
                remedy = "Correct the table, or the session (`tmsvault correct`)."
                self.conflicts.refuse(f"line {entry.line}, {name}", message, remedy)
            elif self._accepts(
                participant, f"line {entry.line}, {name}", row.value if row else None, value
            ):
                if row is None:
                    row = TableScore(session_key=key, name=self._spelled("score", name))
                    participant.table_scores.append(row)
                row.value = value

    def _spelled(self, kind: str, text: str) -> str:
        """A word in the letter case in which the study first had it."""
        return self.spellings.setdefault((kind, text.casefold()), text)

    def _participant(self, entry: Entry) -> Participant:
        key = _key(entry.participant)
        if other := lookalike(key, self.stored_keys):
            self._refuse_lookalike(entry, entry.participant, self.participants[other].name)
        if key not in self.participants:
            row = Participant(study_id=self.study_id, **folder_names(entry.participant))
            self.db.add(self.participants.setdefault(key, row))
            self.new.append(entry.participant)
        return self.participants[key]

    def _refuse_lookalike(self, entry: Entry, given: str | None, stored: str) -> None:
        message = f'It has "{given}" where the study has "{stored}".'
        remedy = "Format the column as text, so that the spreadsheet keeps leading zeros."
        self.conflicts.refuse(f"line {entry.line}", message, remedy)

    def _accepts(self, participant: Participant, place: str, stored: object, value: object) -> bool:
        """Whether a value is news that may be stored."""
        if stored == value:
            return False
        if stored is not None and not self.replace:
            message = f'It is "{value}" here, and "{stored}" in the study.'
            remedy = "Correct the table; or, as an owner, replace the value (`--replace`)."
            self.conflicts.refuse(place, message, remedy)
            return False
        self.added, self.replaced = (
            self.added + (stored is None),
            self.replaced + (stored is not None),
        )
        self.changed.add(participant)
        return True
