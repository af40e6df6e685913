"""Read sessions ahead of a transaction that needs their keys, so that it holds its lock briefly."""

from collections.abc import Collection

from sqlalchemy import select

from tmsvault.db.derivatives import Version
from tmsvault.derivatives.facts import Readings, readings_of
from tmsvault.derivatives.group_tasks import group_member
from tmsvault.derivatives.versions import declaration_of, is_runnable
from tmsvault.studies.studies import sessions_of
from tmsvault.vault import Vault


def rehearse(vault: Vault, study_id: int, analyses: Collection[str]) -> Readings:
    """What the study's versions of some analyses read of its sessions."""
    with vault.read() as db:
        named = select(Version).filter_by(study_id=study_id).where(Version.analysis.in_(analyses))
        runnable = [version for version in db.scalars(named).all() if is_runnable(db, version)]
        versions = [version for version in runnable if not declaration_of(version)[0].on_measures]
        for session in sessions_of(db, study_id) if versions else []:
            for version in versions:
                group_member(db, version, session, is_mixed=False)
            db.expire(session.current, ["pulses"])
        return readings_of(db)
