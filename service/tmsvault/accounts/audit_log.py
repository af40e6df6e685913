"""Reading the audit log."""

from sqlalchemy import select
from sqlalchemy.orm import joinedload

from tmsvault.accounts.access import Caller, open_study, require_admin
from tmsvault.db.accounts import AuditEntry
from tmsvault.db.derivatives import Derivative
from tmsvault.db.engine import Db
from tmsvault.db.studies import Participant, Session
from tmsvault.vault import Vault
from tmsvault_schemas.accounts import AuditRecord
from tmsvault_schemas.pages import Page


def read_audit_log(
    vault: Vault, caller: Caller, *, study: str | None, cursor: int | None, limit: int
) -> Page[AuditRecord]:
    """The newest entries first: a study's for its owners, or with no study all, for an admin."""
    query = select(AuditEntry).options(joinedload(AuditEntry.user), joinedload(AuditEntry.study))
    with vault.read() as db:
        if study is None:
            require_admin(caller)
        else:
            query = query.where(AuditEntry.study_id == open_study(db, caller, "manage", study).id)
        if cursor is not None:
            query = query.where(AuditEntry.id < cursor)
        entries = db.scalars(query.order_by(AuditEntry.id.desc()).limit(limit + 1)).all()
        next_cursor = str(entries[limit - 1].id) if len(entries) > limit else None
        records = [_record(entry, _session_of(db, entry)) for entry in entries[:limit]]
        return Page(items=records, next_cursor=next_cursor)


def _session_of(db: Db, entry: AuditEntry) -> Session | None:
    """An entry holds row ids alone, which lead nowhere once the participant is erased."""
    sessions = select(Session).join(Participant).where(Participant.study_id == entry.study_id)
    if isinstance(row_id := entry.details.get("session"), int):
        return db.scalar(sessions.where(Session.id == row_id))
    if entry.action.startswith("derivative."):
        made = sessions.join(Derivative, Derivative.session_id == Session.id)
        return db.scalar(made.where(Derivative.id == entry.details.get("id")))
    return None


def _record(entry: AuditEntry, session: Session | None) -> AuditRecord:
    return AuditRecord(
        id=entry.id,
        at=entry.at,
        user=entry.user.name if entry.user else None,
        study=entry.study.name if entry.study else None,
        participant=session.participant.name if session else None,
        session=session.name if session else None,
        action=entry.action,
        details=entry.details,
    )
