"""Tables of what people decided about results, and of what became of results."""

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from tmsvault.db.accounts import User
from tmsvault.db.base import NEVER_REUSE_IDS, Base, Created, Digest, Id, Json, OptionalJson, owner


class Override(Base):
    """A person's decisions. They hold for the inputs whose key is ``inputs_key``, and no others."""

    __tablename__ = "overrides"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[Id]
    version_id: Mapped[int] = owner("analysis_versions.id")
    session_id: Mapped[int] = owner("sessions.id", index=True)
    inputs_key: Mapped[Digest]
    decisions: Mapped[Json]
    reason: Mapped[str]
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[Created]

    user: Mapped[User] = relationship()


class AutomaticAnalysis(Base):
    """An analysis that runs on each new session. Without parameters, as the default version."""

    __tablename__ = "automatic_analyses"

    study_id: Mapped[int] = owner("studies.id", primary_key=True)
    analysis: Mapped[str] = mapped_column(primary_key=True)
    parameters: Mapped[OptionalJson]
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))

    user: Mapped[User] = relationship()


class WithdrawnDerivative(Base):
    """All that is left of a result that held an erased participant's data."""

    __tablename__ = "withdrawn_derivatives"

    id: Mapped[str] = mapped_column(primary_key=True)
    version_id: Mapped[int] = owner("analysis_versions.id")
    withdrawn_at: Mapped[Created]


class JobReport(Base):
    """What a correction or a reproduction found."""

    __tablename__ = "job_reports"

    job_id: Mapped[int] = owner("jobs.id", primary_key=True)
    derivative_id: Mapped[str | None] = owner("derivatives.id", index=True)
    content: Mapped[Json]
