"""API bodies for analyses, their runs and their results."""

import datetime
from typing import Any

from pydantic import Field, JsonValue

from tmsvault_schemas.base import Label, Record, Strict
from tmsvault_schemas.jobs import JobInfo


class AnalysisInfo(Record):
    """An analysis, as it is declared."""

    name: str
    summary: str
    algorithm: int
    scopes: list[str]
    prerequisites: list[str]
    parameters: dict[str, Any]
    """A JSON Schema."""


class RunRequest(Strict):
    """An analysis to run on a study."""

    analysis: Label
    parameters: dict[str, JsonValue] = Field(default_factory=dict)
    """Under a prerequisite's name: the number of one of its versions, or its own parameters."""
    participants: list[Label] = Field(default_factory=list)
    """Only these. The step across sessions is then left out."""
    sessions: list[Label] = Field(default_factory=list)
    """Only sessions with these ids. The step across sessions is then left out."""


class DerivativeSummary(Record):
    """One result."""

    id: str
    analysis: str
    version: int
    revision: int
    study: str
    participant: str | None
    """Null, as is ``session``, for a result across sessions."""
    session: str | None
    stale: bool
    warnings: list[str]
    created_at: datetime.datetime


class RunDerivative(DerivativeSummary):
    """One result of a run."""

    cached: bool


class RunInfo(Record):
    """A request for an analysis, and how far it has come."""

    id: int
    study: str
    analysis: str
    version: int
    finished: bool
    derivatives: list[RunDerivative]
    """The results of the analysis that was asked for."""
    prerequisites: list[RunDerivative]
    """The results that those were made from."""
    jobs: list[JobInfo]


class FileInfo(Record):
    """One file of a derivative."""

    name: str
    size_bytes: int
    sha256: str


class InputInfo(Record):
    """One thing that a derivative was made from."""

    participant: str
    session: str
    session_revision: int
    metadata_sha256: str
    files: list[str]
    """The SHA-256 of each stored signal or attachment that was read."""
    derivatives: dict[str, str]
    """From an analysis to the id of its result."""


class Provenance(Record):
    """Everything that made a derivative."""

    key: str
    analysis: str
    algorithm: int
    parameters: dict[str, Any]
    inputs: list[InputInfo]
    software: dict[str, str]
    user: str
    started_at: datetime.datetime
    finished_at: datetime.datetime


class DerivativeInfo(DerivativeSummary):
    """One result, with its files and provenance."""

    files: list[FileInfo]
    provenance: Provenance
