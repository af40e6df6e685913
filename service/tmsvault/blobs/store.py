"""The blob store: immutable files under their SHA-256."""

import hashlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

_READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH


@dataclass(frozen=True)
class Blob:
    """A file's identity."""

    digest: str
    size_bytes: int


def identify(path: Path) -> Blob:
    """Hash a file."""
    with path.open("rb") as file:
        return Blob(hashlib.file_digest(file, "sha256").hexdigest(), path.stat().st_size)


def link_or_copy(source: Path, destination: Path) -> None:
    """Give a file a second name, or copy it where the file system has no hard links."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, destination)
    except FileExistsError:
        raise
    except OSError:
        shutil.copyfile(source, destination)


def remove(path: Path) -> None:
    """Delete a file or a folder, read-only files too, if it is there."""
    if path.is_dir() and not path.is_symlink():
        with suppress(FileNotFoundError):  # Another process may be removing it too.
            for child in list(path.iterdir()):
                remove(child)
            path.rmdir()
        return
    try:
        path.unlink(missing_ok=True)
    except PermissionError:  # Windows will not delete a read-only file.
        path.chmod(stat.S_IWRITE)
        path.unlink()


def sync_to_disk(path: Path) -> None:
    """Make a file's bytes, or a folder's entries, survive a power cut."""
    windows = os.name == "nt"
    if windows and (path.is_dir() or not os.access(path, os.W_OK)):
        return  # Neither can be opened for a flush there.
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_whole(path: Path, content: bytes) -> None:
    """Write a small file, so that a crash leaves either the old one or the new one."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    try:
        partial.write_bytes(content)
        sync_to_disk(partial)
        partial.replace(path)
    finally:
        remove(partial)
    sync_to_disk(path.parent)


class BlobStore:
    """A folder of blobs.

    No row names a blob between ``add`` and the commit that follows it. So ``add`` leaves a claim,
    an empty file named by the digest, and whoever deletes blobs looks for claims under ``lock``.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.claims = root / "claims"

    def lock(self) -> FileLock:
        """Held to make a claim, and to delete blobs."""
        return FileLock(self.root / "lock")

    @contextmanager
    def claiming_in(self, folder: Path) -> Iterator[None]:
        """Put claims in a job's folder, where they last as long as the job and no longer."""
        usual, self.claims = self.claims, folder
        try:
            yield
        finally:
            self.claims = usual

    def is_sound(self, digest: str) -> bool:
        """Whether a blob is there, and still has its digest."""
        return self.path(digest).is_file() and identify(self.path(digest)).digest == digest

    def digests(self) -> set[str]:
        """Every blob that is there."""
        return {path.name for path in self.root.glob("??/*") if not path.suffix}

    def path(self, digest: str) -> Path:
        """Where a blob is."""
        return self.root / digest[:2] / digest

    def add(self, source: Path, known: Blob | None = None) -> Blob:
        """Keep a file for good. The source must not be written again: it may be the same inode."""
        blob = known or identify(source)
        destination = self.path(blob.digest)
        self.claims.mkdir(parents=True, exist_ok=True)
        with self.lock():
            (self.claims / blob.digest).write_bytes(b"")
        if destination.exists():
            sync_to_disk(destination.parent)  # Whoever put it there may have died before this.
            return blob
        partial = destination.with_name(f"{secrets.token_hex(8)}.partial")
        try:
            link_or_copy(source, partial)
            sync_to_disk(partial)
            partial.replace(destination)
        finally:
            remove(partial)
        destination.chmod(_READ_ONLY)
        sync_to_disk(destination.parent)
        sync_to_disk(self.root)
        return blob


def copy_blob(source: Path, store: BlobStore, digest: str) -> bool:
    """Make a file of its own be a blob, in place of any that is there, if it has that digest."""
    destination = store.path(digest)
    destination.parent.mkdir(parents=True, exist_ok=True)
    partial = destination.with_name(f"{secrets.token_hex(8)}.partial")
    try:
        shutil.copyfile(source, partial)
        sync_to_disk(partial)
        if identify(partial).digest != digest:
            return False
        if os.name == "nt":  # Windows will not replace a read-only file.
            remove(destination)
        partial.replace(destination)
    except FileNotFoundError:
        return False
    finally:
        remove(partial)
    destination.chmod(_READ_ONLY)
    sync_to_disk(destination.parent)
    sync_to_disk(store.root)
    return True
