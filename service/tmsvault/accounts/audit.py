"""Writing the audit log."""

from pydantic import JsonValue

from tmsvault.db.accounts import AuditEntry
from tmsvault.db.engine import Db


def audit(
    db: Db, action: str, *, user_id: int | None, study_id: int | None, **details: JsonValue
) -> None:
    """Note an action in the transaction that does it.

    Entries are never erased, so details name participants and sessions by row id alone.
    """
    db.add(AuditEntry(action=action, user_id=user_id, study_id=study_id, details=details))
