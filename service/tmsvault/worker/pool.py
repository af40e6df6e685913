"""Subprocesses that are kept between jobs, since importing MNE and SciPy takes seconds."""

import os
import subprocess
import sys
import threading
from contextlib import suppress

from tmsvault.settings import Settings

# One thread each: jobs run side by side, and sums then do not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Child:
    """One subprocess."""

    def __init__(self, settings: Settings) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tmsvault.worker.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            # Ctrl-C is for the parent alone, which leaves running jobs to be taken up again.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._send(settings.model_dump_json(ensure_ascii=True))

    def run(self, job_id: int) -> bool:
        """Hand over a job and wait. False if the process ended instead."""
        assert self.process.stdout is not None
        self._send(str(job_id))
        with suppress(OSError, ValueError):
            return bool(self.process.stdout.readline())
        return False

    def kill(self) -> None:
        """End the process at once."""
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            assert pipe is not None
            with suppress(OSError):
                pipe.close()

    def _send(self, line: str) -> None:
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # A dead child shows in its missing answer.
            self.process.stdin.write(f"{line}\n".encode())
            self.process.stdin.flush()


class Pool:
    """The children of one worker. The queues' limits bound how many there are."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._idle = [Child(settings)]
        self._busy: list[Child] = []

    def take(self) -> Child:
        """The child that worked last, which is the warmest, or a new one."""
        with self._lock:
            self._idle = [child for child in self._idle if child.process.poll() is None]
            self._busy.append(self._idle.pop() if self._idle else Child(self._settings))
            return self._busy[-1]

    def give_back(self, child: Child, *, healthy: bool) -> None:
        """Keep a child for the next job, or end it."""
        if not healthy:
            child.kill()
        with self._lock:
            self._busy.remove(child)
            if healthy:
                self._idle.append(child)

    def close(self) -> None:
        """End them all."""
        with self._lock:
            children = [*self._idle, *self._busy]
        for child in children:
            child.kill()
