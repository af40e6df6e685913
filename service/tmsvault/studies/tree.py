"""Bring a study's raw BIDS folder up to date with SQL. Doing it twice is harmless."""

from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from tmsvault.bids.dataset import participant_files, study_files
from tmsvault.bids.sessions import session_files, session_folder
from tmsvault.bids.tree import write_listing
from tmsvault.db.studies import Participant, Session, Study
from tmsvault.vault import Vault


def write_study_tree(vault: Vault, study_id: int, *, session_ids: Sequence[int]) -> None:
    """Write these sessions' folders, then the tables that list them."""
    # The rows are read under the lock, so the last writer always has the newest.
    with vault.lock(f"study-{study_id}"), vault.read() as db:
        study = db.get_one(Study, study_id)
        root = vault.studies / study.name
        for session_id in session_ids:
            session = db.get_one(Session, session_id)
            files = session_files(session.current) | participant_files(session.participant)
            write_listing(root, files, vault.blobs, owns=session_folder(session))
        participants = db.scalars(
            select(Participant)
            .where(Participant.study_id == study_id)
            .options(selectinload(Participant.sessions).selectinload(Session.revisions))
            .order_by(Participant.label)
        )
        write_listing(root, study_files(study, participants.all()), vault.blobs)
