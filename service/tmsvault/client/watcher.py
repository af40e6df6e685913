"""Watch a folder, and send each session once it is finished.

It polls: folders on network shares, where many labs record, give no reliable change events.
"""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tmsvault.client.credentials import credentials_path
from tmsvault.client.uploads import session_files
from tmsvault.errors import VaultError
from tmsvault_schemas.receipt import Receipt
from tmsvault_schemas.uploads import MANIFEST_NAMES

# Sending the same files again would get the same answer.
_FINAL_ERRORS = ("invalid", "conflict", "too-large")


@dataclass(frozen=True)
class Attempt:
    """One try at sending a session."""

    folder: Path
    receipt: Receipt | None = None
    error: VaultError | None = None
    will_retry: bool = False


class Watcher:
    """Finds session folders under a root. ``destination`` tells its memory from other watchers'."""

    def __init__(
        self, root: Path, send: Callable[[Path], Receipt], *, destination: str, settle_s: float
    ) -> None:
        self.root, self.send, self.settle_s = root.resolve(), send, settle_s
        name = hashlib.sha256(os.fsencode(f"{self.root} {destination}")).hexdigest()[:16]
        self._memory = credentials_path().with_name(f"watch-{name}.json")
        self._sent: dict[str, str] = {}
        with suppress(OSError, ValueError):
            self._sent = json.loads(self._memory.read_bytes())
        self._refused: dict[Path, str] = {}
        self._seen: dict[Path, tuple[str, float]] = {}
        self.unsettled: list[Path] = []

    def look(self) -> Iterator[Attempt]:
        """One round: try each session that is new or changed, and has come to rest."""
        self.unsettled = []
        for folder in self._session_folders():
            try:
                files = session_files(folder)
                state = _state(files)
            except OSError as error:
                yield Attempt(folder, error=VaultError(str(error)), will_retry=True)
                continue
            if state in (self._sent.get(str(folder)), self._refused.get(folder)):
                continue
            if self._at_rest(folder, state) and not _any_open_for_writing(files.values()):
                yield self._attempt(folder, state)
            else:
                self.unsettled.append(folder)

    def _session_folders(self) -> Iterator[Path]:
        for parent, folders, names in os.walk(self.root):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            if any(name.lower() in MANIFEST_NAMES for name in names):
                folders.clear()
                yield Path(parent)

    def _at_rest(self, folder: Path, state: str) -> bool:
        # By our own clock: a file's time can be old (a copy) or another machine's (a share).
        if self._seen.get(folder, ("", 0))[0] != state:
            self._seen[folder] = (state, time.monotonic())
        return time.monotonic() - self._seen[folder][1] >= self.settle_s

    def _attempt(self, folder: Path, state: str) -> Attempt:
        try:
            receipt = self.send(folder)
        except (VaultError, OSError) as caught:
            error = caught if isinstance(caught, VaultError) else VaultError(str(caught))
            if error.kind in _FINAL_ERRORS:
                self._refused[folder] = state
            return Attempt(folder, error=error, will_retry=error.kind not in _FINAL_ERRORS)
        self._sent[str(folder)] = state
        # Losing this costs only time: the server stores the same session once.
        with suppress(OSError):
            self._memory.parent.mkdir(parents=True, exist_ok=True)
            self._memory.write_bytes(json.dumps(self._sent).encode())
        return Attempt(folder, receipt)


def _state(files: dict[str, Path]) -> str:
    statuses = {name: path.stat() for name, path in files.items()}
    listing = [(name, status.st_size, status.st_mtime_ns) for name, status in statuses.items()]
    return hashlib.sha256(json.dumps(listing).encode()).hexdigest()


def _any_open_for_writing(paths: Iterable[Path]) -> bool:
    """A paused recorder writes nothing, but holds its file."""
    if os.name == "nt":
        return any(map(_is_held_on_windows, paths))
    wanted = {str(path) for path in paths}
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            for file in process.open_files():
                if file.path in wanted and getattr(file, "mode", "w") != "r":
                    return True
    return False


def _is_held_on_windows(path: Path) -> bool:
    sharing_violation = 32
    try:
        path.rename(path)
    except OSError as error:
        return getattr(error, "winerror", None) == sharing_violation
    return False
