"""Looking at stored results, and fetching their files."""

from pathlib import Path

from sqlalchemy import select

from tmsvault.accounts.access import Caller, open_study, require
from tmsvault.accounts.audit import audit
from tmsvault.bids.derivatives import file_name
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.engine import Db
from tmsvault.errors import NotFound
from tmsvault.vault import Vault
from tmsvault_schemas.derivatives import DerivativeInfo, DerivativeSummary, FileInfo
from tmsvault_schemas.pages import Page


def summarise(derivative: Derivative) -> DerivativeSummary:
    """A result as lists show it."""
    version, session = derivative.version, derivative.session
    return DerivativeSummary(
        id=derivative.id,
        analysis=version.analysis,
        version=version.number,
        revision=derivative.revision,
        study=version.study.name,
        participant=session and session.participant.name,
        session=session and session.name,
        stale=derivative.stale,
        warnings=derivative.warnings,
        created_at=derivative.created_at,
    )


def open_derivative(db: Db, caller: Caller, derivative_id: str) -> Derivative:
    """A result by id, if the caller may read its study."""
    derivative = db.get(Derivative, derivative_id)
    missing = f'There is no derivative "{derivative_id}". List them with `tmsvault derivatives`.'
    require(
        db, caller, "read", derivative.version.study_id if derivative else None, missing=missing
    )
    assert derivative is not None
    return derivative


def list_derivatives(
    vault: Vault,
    caller: Caller,
    *,
    study: str,
    analysis: str | None,
    cursor: str | None,
    limit: int,
) -> Page[DerivativeSummary]:
    """A study's results, of every version and revision."""
    with vault.read() as db:
        study_id = open_study(db, caller, "read", study).id
        query = select(Derivative).join(Version).where(Version.study_id == study_id)
        if analysis is not None:
            query = query.where(Version.analysis == analysis)
        query = query.where(Derivative.id > (cursor or "")).order_by(Derivative.id)
        found = db.scalars(query.limit(limit + 1)).all()
        next_cursor = found[limit - 1].id if len(found) > limit else None
        return Page(items=[summarise(row) for row in found[:limit]], next_cursor=next_cursor)


def describe_derivative(vault: Vault, caller: Caller, derivative_id: str) -> DerivativeInfo:
    """A result with its files and provenance."""
    with vault.read() as db:
        derivative = open_derivative(db, caller, derivative_id)
        files = [
            FileInfo(name=file_name(derivative, f.name), size_bytes=f.size_bytes, sha256=f.digest)
            for f in derivative.files
        ]
        summary = summarise(derivative).model_dump()
        return DerivativeInfo(**summary, files=files, provenance=derivative.provenance)


def derivative_file(vault: Vault, caller: Caller, derivative_id: str, name: str) -> Path:
    """Where one of a result's files is. Fetching it is audited."""
    with vault.write() as db:
        derivative = open_derivative(db, caller, derivative_id)
        file = next((f for f in derivative.files if file_name(derivative, f.name) == name), None)
        if file is None:
            raise NotFound(f'Derivative {derivative_id} has no file "{name}".')
        of = {"user_id": caller.user_id, "study_id": derivative.version.study_id}
        audit(db, "derivative.download", **of, id=derivative.id, file=file.name)
        return vault.blobs.path(file.digest)
