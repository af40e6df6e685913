"""The blob store: immutable files under their SHA-256."""

import hashlib
import os
import secrets
import shutil
import stat
from dataclasses import dataclass
from pathlib import Path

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


class BlobStore:
    """A folder of blobs."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def path(self, digest: str) -> Path:
        """Where a blob is."""
        return self.root / digest[:2] / digest

    def add(self, source: Path, known: Blob | None = None) -> Blob:
        """Keep a file for good. The source must not be written again: it may be the same inode."""
        blob = known or identify(source)
        destination = self.path(blob.digest)
        if destination.exists():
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
