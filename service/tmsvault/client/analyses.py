"""The client's calls that run analyses and fetch their results."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tmsvault.client.connection import Connection, Progress, route
from tmsvault.errors import VaultError
from tmsvault_schemas.derivatives import (
    AnalysisInfo,
    DerivativeInfo,
    DerivativeSummary,
    FileInfo,
    RunInfo,
)
from tmsvault_schemas.vocabulary import UNFINISHED


class AnalysisCalls:
    """Analyses and derivatives."""

    _connection: Connection

    def analyses(self) -> list[AnalysisInfo]:
        """The analyses that the server offers."""
        return list(self._connection.pages(AnalysisInfo, "analyses"))

    def run(
        self,
        analysis: str,
        *,
        study: str,
        parameters: Mapping[str, Any] | None = None,
        participants: Sequence[str] = (),
        sessions: Sequence[str] = (),
        wait: bool = True,
        progress: Progress | None = None,
    ) -> RunInfo:
        """Run an analysis with its missing prerequisites.

        A session that fails does not stop the others, and does not raise: look at ``jobs``.
        """
        body = {
            "analysis": analysis,
            "parameters": dict(parameters or {}),
            "participants": list(participants),
            "sessions": list(sessions),
        }
        run = self._connection.call(RunInfo, "POST", route("studies", study, "runs"), json=body)
        return self.wait_for_run(run.id, progress=progress) if wait else run

    def wait_for_run(self, run_id: int, *, progress: Progress | None = None) -> RunInfo:
        """A run, once all its jobs have ended."""
        for run in self._connection.poll(RunInfo, route("runs", run_id)):
            if run.finished:
                break
            if progress:
                done = sum(job.progress if job.status in UNFINISHED else 1 for job in run.jobs)
                running = (job.title for job in run.jobs if job.status == "running")
                progress(done / len(run.jobs), next(running, "Waiting for a worker"))
        return run

    def derivatives(self, *, study: str, analysis: str | None = None) -> list[DerivativeSummary]:
        """A study's results, of every version and revision, the oldest first."""
        path = route("studies", study, "derivatives")
        found = self._connection.pages(DerivativeSummary, path, analysis=analysis)
        return sorted(found, key=lambda derivative: derivative.created_at)

    def derivative(self, derivative_id: str) -> DerivativeInfo:
        """A result's files and provenance."""
        return self._connection.call(DerivativeInfo, "GET", route("derivatives", derivative_id))

    def download(self, derivative_id: str, folder: str | os.PathLike[str]) -> list[Path]:
        """Save a result's files, each checked against its digest, and ``provenance.json``."""
        derivative, root = self.derivative(derivative_id), Path(folder)
        root.mkdir(parents=True, exist_ok=True)
        paths = [self._download_file(derivative_id, file, root) for file in derivative.files]
        provenance = root / "provenance.json"
        provenance.write_text(derivative.model_dump_json(indent=2), "utf-8")
        return [*paths, provenance]

    def _download_file(self, derivative_id: str, file: FileInfo, folder: Path) -> Path:
        path = folder / Path(file.name).name
        partial, digest = path.with_name(f"{path.name}.partial"), hashlib.sha256()
        source = route("derivatives", derivative_id, "files", file.name)
        try:
            with self._connection.stream("GET", source) as response, partial.open("wb") as sink:
                for chunk in response.iter_bytes():
                    digest.update(chunk)
                    sink.write(chunk)
            if digest.hexdigest() != file.sha256:
                raise VaultError(
                    f"{file.name} arrived damaged. Try again; if it stays so, ask the admin to run "
                    "`tmsvault verify`."
                )
            return partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
