"""Tables of runs, their jobs, the order among those, and their logs."""

import datetime

from sqlalchemy import CheckConstraint, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from tmsvault.db.base import NEVER_REUSE_IDS, Base, Created, Id, Json, OptionalJson, one_of, owner
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.studies import Study
from tmsvault_schemas.vocabulary import JobStatus


class Run(Base):
    """One request for an analysis."""

    __tablename__ = "runs"
    __table_args__ = (NEVER_REUSE_IDS,)

    id: Mapped[Id]
    version_id: Mapped[int] = owner("analysis_versions.id")
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[Created]

    version: Mapped[Version] = relationship()
    jobs: Mapped[list["Job"]] = relationship(order_by="Job.id")


class Job(Base):
    """One piece of work for a worker's subprocess."""

    __tablename__ = "jobs"
    __table_args__ = (
        one_of("status", JobStatus),
        CheckConstraint("progress BETWEEN 0 AND 1", name="progress_is_a_fraction"),
        CheckConstraint(
            "(status IN ('waiting', 'queued', 'running')) = (finished_at IS NULL)",
            name="finished_has_time",
        ),
        CheckConstraint("status <> 'failed' OR failure IS NOT NULL", name="failed_says_why"),
        NEVER_REUSE_IDS,
    )

    id: Mapped[Id]
    kind: Mapped[str]
    title: Mapped[str]
    study_id: Mapped[int] = owner("studies.id", index=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    token_id: Mapped[int | None] = mapped_column(ForeignKey("tokens.id"))
    run_id: Mapped[int | None] = owner("runs.id", index=True)
    version_id: Mapped[int | None] = owner("analysis_versions.id")
    session_id: Mapped[int | None] = owner("sessions.id", index=True)
    request: Mapped[Json] = mapped_column(default=dict)
    status: Mapped[str] = mapped_column(default="waiting", index=True)
    progress: Mapped[float] = mapped_column(default=0.0)
    activity: Mapped[str | None]
    failure: Mapped[OptionalJson]
    # Set in the transaction that stores the job's result. From then on it cannot be cancelled.
    committed: Mapped[bool] = mapped_column(default=False)
    receipt: Mapped[OptionalJson]
    derivative_id: Mapped[str | None] = mapped_column(
        ForeignKey("derivatives.id", ondelete="SET NULL"), index=True
    )
    cached: Mapped[bool] = mapped_column(default=False)
    # Shown to its own user and admins alone: its messages may name people of other studies.
    is_private: Mapped[bool] = mapped_column(default=False)
    # Its latest delivery through the queue, and who took that.
    workflow_id: Mapped[str | None]
    worker_id: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    interruptions: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[Created]
    started_at: Mapped[datetime.datetime | None]
    finished_at: Mapped[datetime.datetime | None]

    study: Mapped[Study] = relationship()
    version: Mapped[Version | None] = relationship()
    derivative: Mapped[Derivative | None] = relationship()


class JobOrder(Base):
    """``job`` starts once ``after`` has ended; if ``needed``, only when that succeeded."""

    __tablename__ = "job_orders"
    __table_args__ = (CheckConstraint("after_id < job_id", name="has_no_cycle"),)

    job_id: Mapped[int] = owner("jobs.id", primary_key=True)
    after_id: Mapped[int] = owner("jobs.id", primary_key=True, index=True)
    needed: Mapped[bool]


class JobLogLine(Base):
    """One line of a job's log."""

    __tablename__ = "job_log_lines"

    id: Mapped[Id]
    job_id: Mapped[int] = owner("jobs.id", index=True)
    at: Mapped[Created]
    level: Mapped[str]
    text: Mapped[str]
