"""The record of what made a derivative."""

import datetime
import platform
from functools import cache
from importlib.metadata import version

from tmsvault.db.base import now
from tmsvault.derivatives.tasks import Member, Task
from tmsvault_schemas.derivatives import InputInfo, Provenance

# The libraries whose arithmetic reaches a result.
_PACKAGES = ("tmsvault", "mne", "numpy", "pandas", "scikit-learn", "scipy")


@cache
def software_versions() -> dict[str, str]:
    """What this process computes with."""
    system = {"python": platform.python_version(), "platform": platform.platform(terse=True)}
    return {name: version(name) for name in _PACKAGES} | system


def record_provenance(task: Task, *, user: str, started_at: datetime.datetime) -> Provenance:
    """The provenance of a task that has just been computed."""
    return Provenance(
        key=task.key,
        analysis=task.version.analysis,
        algorithm=task.version.algorithm,
        parameters=task.version.parameters,
        inputs=[_input(member) for member in task.members],
        software=software_versions(),
        user=user,
        started_at=started_at,
        finished_at=now(),
    )


def _input(member: Member) -> InputInfo:
    facts = member.facts
    return InputInfo(
        participant=facts.participant,
        session=facts.session,
        session_revision=member.revision.number,
        metadata_sha256=member.facts_digest,
        files=[s.digest for s in facts.signals or []] + [a.digest for a in facts.attachments or []],
        derivatives={name: found.id for name, found in member.results.items()},
    )
