"""Runs: a request for an analysis becomes one job per session and step."""

from dataclasses import dataclass, field

from sqlalchemy import select

from tmsvault.accounts.access import Caller, open_study, require
from tmsvault.accounts.audit import audit
from tmsvault.db.base import now
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.engine import Db, lock_study
from tmsvault.db.jobs import Job, Run
from tmsvault.db.recordings import Pulse
from tmsvault.db.studies import Session
from tmsvault.derivatives.catalog import find_analysis
from tmsvault.derivatives.results import summarise
from tmsvault.derivatives.tasks import declaration_of, group_task, session_task, stored_result
from tmsvault.derivatives.versions import resolve_version, upstream_versions
from tmsvault.errors import Invalid, NotFound
from tmsvault.jobs.jobs import job_info
from tmsvault.jobs.lifecycle import submit
from tmsvault.studies.studies import sessions_of
from tmsvault.vault import Vault
from tmsvault_schemas.derivatives import RunDerivative, RunInfo, RunRequest
from tmsvault_schemas.problems import choices_remedy
from tmsvault_schemas.vocabulary import UNFINISHED


def start_run(vault: Vault, caller: Caller, *, study: str, request: RunRequest) -> RunInfo:
    """Queue an analysis with its missing prerequisites. What is stored is not computed again."""
    analysis = find_analysis(request.analysis)
    is_partial = bool(request.participants or request.sessions)
    if is_partial and not analysis.per_session:
        raise Invalid(f"{analysis.name} works on a whole study. Name no participants or sessions.")
    with vault.write() as db:
        study_id = open_study(db, caller, "analyse", study).id
        lock_study(db, study_id)
        version = resolve_version(db, study_id, analysis.name, request.parameters)
        run = Run(version=version, user_id=caller.user_id)
        db.add(run)
        db.flush()
        planner = _Planner(vault, db, run)
        sessions = _chosen(sessions_of(db, study_id), request)
        for session in sessions:
            for step in [version] if analysis.per_session else upstream_versions(db, version):
                planner.session_job(step, session)
        if not any(planner.jobs.values()):
            signals = " or ".join(analysis.modalities).upper()
            raise Invalid(f"{analysis.name} needs {signals}, and no session has any. Upload one.")
        if analysis.across_sessions and not is_partial:
            planner.group_job(version, sessions)
        audit(db, "run.start", user_id=caller.user_id, study_id=study_id, version=version.name)
    return describe_run(vault, caller, run.id)


def describe_run(vault: Vault, caller: Caller, run_id: int) -> RunInfo:
    """A run's jobs, and its results so far."""
    with vault.read() as db:
        run, missing = db.get(Run, run_id), f"There is no run {run_id}."
        require(db, caller, "read", run.version.study_id if run else None, missing=missing)
        assert run is not None
        results = [
            RunDerivative(**summarise(job.derivative).model_dump(), cached=job.cached)
            for job in run.jobs
            if job.derivative and job.status == "succeeded"
        ]
        return RunInfo(
            id=run.id,
            study=run.version.study.name,
            analysis=run.version.analysis,
            version=run.version.number,
            finished=not any(job.status in UNFINISHED for job in run.jobs),
            derivatives=[found for found in results if found.analysis == run.version.analysis],
            prerequisites=[found for found in results if found.analysis != run.version.analysis],
            jobs=[job_info(job) for job in run.jobs],
        )


def _chosen(sessions: list[Session], request: RunRequest) -> list[Session]:
    for kind, wanted, known in (
        ("participant", request.participants, {session.participant.name for session in sessions}),
        ("session", request.sessions, {session.name for session in sessions}),
    ):
        for name in sorted(set(wanted) - known):
            raise NotFound(f'There is no {kind} "{name}". {choices_remedy(name, sorted(known))}')
    return [
        session
        for session in sessions
        if (not request.participants or session.participant.name in request.participants)
        and (not request.sessions or session.name in request.sessions)
    ]


@dataclass
class _Planner:
    vault: Vault
    db: Db
    run: Run
    jobs: dict[tuple[int, int], Job | None] = field(default_factory=dict)

    def session_job(self, version: Version, session: Session) -> Job | None:
        """The job for one session, after those it needs. None if it lacks the signals."""
        if (version.id, session.id) not in self.jobs:
            self.jobs[version.id, session.id] = self._plan(version, session)
        return self.jobs[version.id, session.id]

    def group_job(self, version: Version, sessions: list[Session]) -> None:
        """The job across sessions. It waits for all the others, however they end."""
        earlier = [job for job in self.jobs.values() if job]
        job = self._job(version, None, f"{version.name} across sessions")
        settled = all(other.status == "succeeded" for other in earlier)
        stored = stored_result(self.db, group_task(self.db, version, sessions)) if settled else None
        self._add(job, stored, needs=[], after=earlier)

    def _plan(self, version: Version, session: Session) -> Job | None:
        columns = {"eeg": Pulse.eeg_recording_id, "emg": Pulse.emg_recording_id}
        pulses = select(Pulse.id).where(Pulse.revision_id == session.current.id).limit(1)
        modalities = declaration_of(version)[0].modalities
        if not any(self.db.scalar(pulses.where(columns[m].is_not(None))) for m in modalities):
            return None
        needs = [self.session_job(step, session) for step in upstream_versions(self.db, version)]
        if None in needs:
            return None
        title = f"{version.name} of participant {session.participant.name}, session {session.name}"
        stored = stored_result(self.db, session_task(self.db, version, session))
        job = self._job(version, session.id, title)
        return self._add(job, stored, needs=list(filter(None, needs)), after=[])

    def _job(self, version: Version, session_id: int | None, title: str) -> Job:
        return Job(
            kind="analysis",
            title=title,
            study_id=version.study_id,
            user_id=self.run.user_id,
            run_id=self.run.id,
            version_id=version.id,
            session_id=session_id,
        )

    def _add(self, job: Job, stored: Derivative | None, needs: list[Job], after: list[Job]) -> Job:
        if stored is not None and not stored.stale:
            job.status, job.progress, job.finished_at = "succeeded", 1.0, now()
            job.derivative_id, job.cached, job.committed = stored.id, True, True
            self.db.add(job)
            self.db.flush()
            return job
        # Behind another run's job for the same result, this one will find it stored.
        twins = select(Job).filter_by(version_id=job.version_id, session_id=job.session_id)
        running = self.db.scalars(twins.where(Job.status.in_(UNFINISHED))).all()
        return submit(self.vault, self.db, job, needs=needs, after=[*after, *running])
