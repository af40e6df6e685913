"""Upload and analyse simulated sessions while their server, workers and database are killed."""

import random
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from sqlalchemy import func, select

from tests.support.filled import file_digests
from tests.support.forking import ForkedCommand
from tests.support.postgres import new_database
from tests.support.server import ServerProcess, WorkerProcess, wait_until
from tests.support.sessions import simulated_session
from tests.support.validator import bids_errors
from tmsvault import VaultError
from tmsvault.db.derivatives import Derivative
from tmsvault.db.jobs import Job, JobLogLine
from tmsvault.db.studies import Participant
from tmsvault.db.uploads import Upload
from tmsvault.maintenance.verify import verify
from tmsvault_analysis.simulation.design import Stimulus

PULSES = 4


class Ordeal:
    """With ``postgres``, a server and two workers; without, one server on SQLite that does all."""

    def __init__(self, folder, seed, postgres=None, fork=False):
        self.spawn = ForkedCommand if fork else subprocess.Popen
        self.folder, self.random, self.postgres = folder, random.Random(seed), postgres
        self.acknowledged = {}
        self.blows = Counter()
        self.kills = 0

    @contextmanager
    def running(self):
        with ExitStack() as stack:
            variables = {"TMSVAULT_DATABASE_URL": ""}
            if self.postgres:
                url = stack.enter_context(new_database(self.postgres.url))
                variables = {"TMSVAULT_DATABASE_URL": url, "TMSVAULT_WORKER_TIMEOUT_SECONDS": "30"}
                variables |= {"TMSVAULT_INGEST_SLOTS": "0", "TMSVAULT_ANALYSIS_SLOTS": "0"}
            self.server = ServerProcess(self.folder / "server", **variables)
            self.server.spawn = self.spawn
            stack.enter_context(self.server)
            self.doer = dict.fromkeys(("upload", "ingest", "analysis"), self.server)
            for kind in ("ingest", "analysis") if self.postgres else ():
                worker = WorkerProcess(self.server, **{f"TMSVAULT_{kind.upper()}_SLOTS": "1"})
                worker.spawn = self.spawn
                self.doer[kind] = stack.enter_context(worker)
            self.vault = stack.enter_context(self.server.vault())
            self.client = stack.enter_context(self.server.client())
            self.client.create_study("s")
            yield self

    def one_session(self, stages=("upload", "ingest", "analysis"), victim="process"):
        """Send and analyse a session, with a blow to the process or the database in each stage."""
        seed = len(self.acknowledged) + 1
        name, lab = f"{seed:03d}", self.folder / f"lab{seed}"
        simulated_session(lab, {Stimulus("test"): PULSES}, seed=seed, participant=name)
        (lab / "video.bin").write_bytes(self.random.randbytes(4 * 10**6))
        work = {
            ("upload", "ingest"): lambda: self.client.upload(lab, study="s"),
            ("analysis",): lambda: self.client.run("mep", study="s", participants=[name]),
        }
        for its_stages, call in work.items():
            with ThreadPoolExecutor(1) as pool:
                pending = pool.submit(_until_answered, call)
                for stage in its_stages:
                    if stage in stages:
                        self._strike(stage, pending, victim)
                pending.result()
        self.acknowledged[name] = file_digests(lab)

    def check(self):
        """Every acknowledged session is whole, and every job has ended with one result."""
        wait_until(lambda: not self._count(Job, Job.finished_at.is_(None)))
        with self.vault.read() as db:
            jobs = db.scalars(select(Job)).all()
            assert [(job.id, job.failure) for job in jobs if job.status != "succeeded"] == []
            people = db.scalars(select(Participant).order_by(Participant.name)).all()
            assert [person.name for person in people] == list(self.acknowledged)
            for person in people:
                (session,) = person.sessions
                (revision,) = session.revisions
                assert {f.path: f.digest for f in revision.files} == self.acknowledged[person.name]
                assert len(revision.pulses) == PULSES
                (result,) = db.scalars(select(Derivative).filter_by(session_id=session.id))
                own = [job for job in jobs if job.session_id == session.id]
                assert {job.derivative_id for job in own if job.kind == "analysis"} == {result.id}
                outcomes = Counter(job.receipt["outcome"] for job in own if job.kind == "ingest")
                assert outcomes["stored"] == 1
        assert verify(self.vault).faults == []
        assert bids_errors(self.server.tree("s")) == []

    def _strike(self, stage, pending, victim):
        """At a random moment soon after the stage's work begins, or just after its commit."""
        of_job = (Job.kind == stage, Job.status == "running")
        logged = select(JobLogLine.id).where(
            JobLogLine.job_id == Job.id, JobLogLine.level == "info"
        )
        cue, latest_s = (Job, *of_job, Job.activity.is_not(None) | logged.exists()), 0.5
        if stage == "upload":
            cue, latest_s = (Upload, Upload.digest.is_(None)), 0.1
        elif self.random.random() < 0.3:
            cue, latest_s = (Job, *of_job, Job.committed), 0.02
        delay_s = self.random.uniform(0, latest_s)
        while not pending.done() and not self._count(*cue):
            time.sleep(0.02)
        time.sleep(delay_s)
        if victim == "database":
            self.blows["database", stage, self._moment(stage, pending)] += 1
            self.postgres.crash()
            self.postgres.start()
        else:
            self.doer[stage].kill()
            self.kills += 1
            self.blows["process", stage, self._moment(stage, pending)] += 1
            self.doer[stage].start()

    def _moment(self, stage, pending):
        """What the blow really interrupted."""
        if stage == "upload":
            is_queued = pending.done() or self._count(Job, Job.finished_at.is_(None))
            return "just after" if is_queued else "in transfer"
        running = (Job.kind == stage, Job.status == "running")
        if self._count(Job, *running, Job.committed):
            return "after its commit"
        return "before its commit" if self._count(Job, *running) else "just after"

    def _count(self, table, *conditions):
        with self.vault.read() as db:
            return db.scalar(select(func.count()).select_from(table).where(*conditions))


def _until_answered(call):
    """Try again while the server or its database is away. Any other error fails the test."""
    deadline = time.monotonic() + 500
    while True:
        try:
            return call()
        except VaultError as error:
            if error.kind != "unreachable" or time.monotonic() > deadline:
                raise
            time.sleep(0.5)
