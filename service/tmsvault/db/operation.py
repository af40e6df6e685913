"""Tables of the vault's own running: its identity, its workers, and the erasures that it made."""

import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from tmsvault.db.base import NEVER_REUSE_IDS, Base, Created, Id, OptionalJson, owner


class VaultIdentity(Base):
    """One row, whose id is also in the data folder, so that neither is used with a stranger."""

    __tablename__ = "vault_identity"

    id: Mapped[str] = mapped_column(primary_key=True)


class Worker(Base):
    """A process that takes jobs, for as long as it is thought to live."""

    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    analysis_slots: Mapped[int]
    ingest_slots: Mapped[int]
    seen_at: Mapped[datetime.datetime]


class Erasure(Base):
    """That someone was erased from a study, and nothing about who."""

    __tablename__ = "erasures"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[Id]
    study_id: Mapped[int] = owner("studies.id")
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    at: Mapped[Created]
    # The files that are still to go. It outlives a crash, and is emptied once they are gone.
    remains: Mapped[OptionalJson]
