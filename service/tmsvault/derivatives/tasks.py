"""A task: one result to be had, with all that goes into it and hence its key."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import select

from tmsvault.blobs.digests import digest_json
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.engine import Db
from tmsvault.db.studies import Revision, Session
from tmsvault.derivatives.facts import session_facts
from tmsvault.derivatives.versions import upstream_versions
from tmsvault_analysis.declaration import Analysis, given, load_analysis
from tmsvault_schemas.facts import SessionFacts

STUDY_SUBJECT = "study"


@dataclass(frozen=True)
class Member:
    """One session's part in a task."""

    revision: Revision
    facts: SessionFacts
    results: dict[str, Derivative]

    @cached_property
    def facts_digest(self) -> str:
        """Covers the metadata that is read and, through their digests, the files."""
        return digest_json(self.facts.model_dump(mode="json", exclude_defaults=True))


@dataclass(frozen=True)
class Task:
    """One step of one version: on a session, or across sessions."""

    version: Version
    session: Session | None
    members: list[Member]

    @property
    def subject(self) -> str:
        """What the result is of."""
        return f"session-{self.session.id}" if self.session else STUDY_SUBJECT

    @cached_property
    def key(self) -> str:
        """The digest of all that makes the result. Earlier results count by their own keys."""
        inputs = [
            [member.facts_digest, {name: found.key for name, found in member.results.items()}]
            for member in self.members
        ]
        return digest_json([self.version.digest, self.session is None, inputs])


def declaration_of(version: Version) -> tuple[Analysis[Any], Any]:
    """A version's analysis, and its parameters as their model."""
    analysis = load_analysis(version.analysis)
    return analysis, analysis.parameters.model_validate(version.parameters)


def stored_result(db: Db, task: Task | None) -> Derivative | None:
    """The task's result, if it has ever been computed."""
    if task is None:
        return None
    return db.scalar(select(Derivative).filter_by(version_id=task.version.id, key=task.key))


def session_task(db: Db, version: Version, session: Session) -> Task | None:
    """The task for a session as it now stands; None while a prerequisite has no result for it."""
    analysis, parameters = declaration_of(version)
    results = _current_results(db, upstream_versions(db, version), session)
    if len(results) < len(version.upstream):
        return None
    facts = session_facts(session.current, analysis.modalities, given(analysis.reads, parameters))
    return Task(version, session, [Member(session.current, facts, results)])


def group_task(db: Db, version: Version, sessions: list[Session]) -> Task:
    """The task across those of the sessions that have something to bring."""
    analysis, parameters = declaration_of(version)
    sources = upstream_versions(db, version) + ([version] if analysis.per_session else [])
    members = []
    for session in sessions:
        results = _current_results(db, sources, session)
        if (version.analysis in results) if analysis.per_session else (results or not sources):
            reads = given(analysis.reads_across, parameters)
            facts = session_facts(session.current, analysis.modalities, reads)
            members.append(Member(session.current, facts, results))
    return Task(version, None, members)


def _current_results(db: Db, versions: list[Version], session: Session) -> dict[str, Derivative]:
    found = {v.analysis: stored_result(db, session_task(db, v, session)) for v in versions}
    return {name: derivative for name, derivative in found.items() if derivative}
