"""Subprocesses that are kept between jobs, since importing MNE and SciPy takes seconds."""

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress

import psutil

from tmsvault.settings import Settings

# One thread each: jobs run side by side, and sums then do not depend on the number of cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Python seldom gives memory back, and what one job left would count against the next.
_MAX_IDLE_BYTES = 10**9


class Child:
    """One subprocess. ``answers`` gets each line that it writes, and an empty one at its end."""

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
        self.answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(settings.model_dump_json(ensure_ascii=True))

    def send(self, line: str) -> None:
        """Write to it. If it is dead, that shows in its answers."""
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):
            self.process.stdin.write(f"{line}\n".encode())
            self.process.stdin.flush()

    def memory_bytes(self) -> int:
        """What it holds, without the pages of mapped files, which the system can take back."""
        usages = []
        for process in self._family():
            with suppress(psutil.Error):
                usages.append(process.memory_info())
        return sum(usage.rss - getattr(usage, "shared", 0) for usage in usages)

    def kill(self) -> None:
        """End the process at once."""
        assert self.process.stdin is not None
        for process in self._family():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()

    def _family(self) -> list[psutil.Process]:
        """In a virtual environment on Windows, the process that we start only starts another."""
        if self.process.poll() is None:
            with suppress(psutil.Error):
                process = psutil.Process(self.process.pid)
                return [process, *(process.children() if os.name == "nt" else [])]
        return []

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    self.answers.put(line)
        self.answers.put(b"")


class Pool:
    """The idle children of one worker. Its slots bound how many there are."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._idle = [Child(settings)]

    def take(self) -> Child:
        """The child that worked last, which is the warmest, or a new one."""
        with self._lock:
            self._idle = [child for child in self._idle if child.process.poll() is None]
            return self._idle.pop() if self._idle else Child(self._settings)

    def give_back(self, child: Child) -> None:
        """Keep a child for the next job, unless it has grown large."""
        if child.memory_bytes() > _MAX_IDLE_BYTES:
            child.kill()
            child = Child(self._settings)
        with self._lock:
            self._idle.append(child)

    def close(self) -> None:
        """End them all."""
        with self._lock:
            while self._idle:
                self._idle.pop().kill()
