"""Reading the audit log."""

from sqlalchemy import select
from sqlalchemy.orm import joinedload

from tmsvault.accounts.access import Caller, open_study, require_admin
from tmsvault.db.accounts import AuditEntry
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
        return Page(items=[_record(entry) for entry in entries[:limit]], next_cursor=next_cursor)


def _record(entry: AuditEntry) -> AuditRecord:
    return AuditRecord(
        id=entry.id,
        at=entry.at,
        user=entry.user.name if entry.user else None,
        study=entry.study.name if entry.study else None,
        action=entry.action,
        details=entry.details,
    )
