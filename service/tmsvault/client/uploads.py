"""The client's calls that send sessions."""

import os
from contextlib import ExitStack
from pathlib import Path

from tmsvault.client.connection import Progress, route
from tmsvault.client.jobs import JobCalls
from tmsvault.errors import Invalid
from tmsvault_schemas.jobs import JobInfo
from tmsvault_schemas.receipt import Receipt

_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


class UploadCalls(JobCalls):
    """Uploads."""

    def upload(
        self,
        folder: str | os.PathLike[str],
        *,
        study: str,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Receipt:
        """Send a session's folder and wait for its receipt. The error lists every problem."""
        root = Path(folder)
        if not root.is_dir():
            raise Invalid(f"{root} is no folder. Give the folder that holds session.yaml.")
        self._connection.send("GET", route("studies", study))
        with ExitStack() as stack:
            files = [
                ("files", (path.relative_to(root).as_posix(), stack.enter_context(path.open("rb"))))
                for path in sorted(root.rglob("*"))
                if path.is_file() and not _is_system_file(path.relative_to(root))
            ]
            path = route("studies", study, "sessions")
            job = self._connection.call(
                JobInfo, "POST", path, files=files, params={"dry_run": dry_run}
            )
        receipt = self._wait_for_job(job.id, progress).receipt
        assert receipt is not None
        return receipt


def _is_system_file(path: Path) -> bool:
    return path.name.lower() in _SYSTEM_FILES or any(part.startswith(".") for part in path.parts)
