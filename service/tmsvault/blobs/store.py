"""The blob store: immutable files under their SHA-256."""

import errno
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
# A file that is gone, or that lies on a bad sector.
_UNREADABLE = (errno.ENOENT, errno.EIO)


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
    except PermissionError:
        if os.name != "nt":
            raise
        path.chmod(stat.S_IWRITE)  # Windows will not delete a read-only file.
        path.unlink()


def sync_to_disk(path: Path) -> None:
    """Make a file's bytes, or a folder's entries, survive a power cut."""
    windows = os.name == "nt"
    if windows and (path.is_dir() or not os.access(path, os.W_OK)):
        return  # Neither can be opened for a flush there.
    descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL or not path.is_dir():  # Some shares flush no folder.
            raise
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


@contextmanager
def unless_unreadable() -> Iterator[None]:
    """Leave the block if a file is gone or decayed, so that one bad file stops no backup."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNREADABLE:
            raise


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
        with unless_unreadable():
            return identify(self.path(digest)).digest == digest
        return False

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
        # A damaged blob of that name is replaced, or the only good copy would be thrown away.
        if destination.exists() and (destination.samefile(source) or self.is_sound(blob.digest)):
            sync_to_disk(destination.parent)  # Whoever put it there may have died before this.
            return blob
        with self._partial(blob.digest) as partial:
            link_or_copy(source, partial)
            self._install(partial, blob.digest)
        return blob

    def copy_in(self, source: Path, digest: str) -> bool:
        """Make a copy of a file be a blob, in place of any that is there, if it has that digest."""
        with unless_unreadable(), self._partial(digest) as partial:
            shutil.copyfile(source, partial)
            if identify(partial).digest == digest:
                self._install(partial, digest)
                return True
        return False

    @contextmanager
    def _partial(self, digest: str) -> Iterator[Path]:
        partial = self.path(digest).with_name(f"{secrets.token_hex(8)}.partial")
        partial.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
        finally:
            remove(partial)

    def _install(self, partial: Path, digest: str) -> None:
        destination = self.path(digest)
        sync_to_disk(partial)
        if os.name == "nt":  # Windows will not replace a read-only file.
            remove(destination)
        partial.replace(destination)
        with suppress(PermissionError):  # A FAT disk or a share may have no modes.
            destination.chmod(_READ_ONLY)
        sync_to_disk(destination.parent)
        sync_to_disk(self.root)
