"""Add one piece to an upload.

The offset in SQL is the truth. The file is cut back to it before each write and flushed before it
moves, so a kill at any moment leaves at most bytes that will be sent again.
"""

import hashlib
import os
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from tmsvault.accounts.access import Caller
from tmsvault.blobs.store import identify, sync_to_disk
from tmsvault.db.base import now
from tmsvault.db.uploads import Upload
from tmsvault.errors import Conflict, Invalid, TooLarge
from tmsvault.ingest.uploads import LIFETIME, discard_upload, open_upload
from tmsvault.vault import Vault
from tmsvault_schemas.uploads import UploadInfo

CHECKSUM_ALGORITHMS = ("crc32", "md5", "sha1", "sha256")
_MAX_RUNNING_DIGESTS = 1000

_guard = threading.Lock()
_being_written: set[str] = set()
# Each unfinished upload's digest so far, with the offset that it holds for. It spares reading
# the file again at the end, and is simply missing after a restart.
_running_digests: dict[str, tuple[int, "hashlib._Hash"]] = {}


class Damaged(Invalid):
    """The bytes that came are not those that were sent."""


@dataclass(frozen=True)
class Piece:
    """Bytes for an offset. They end early if the connection breaks."""

    offset: int
    chunks: Iterable[bytes]
    checksum: tuple[str, bytes] | None = None
    """An algorithm, and its digest of the whole piece."""


class _Crc32:
    def __init__(self) -> None:
        self.value = 0

    def update(self, chunk: bytes) -> None:
        self.value = zlib.crc32(chunk, self.value)

    def digest(self) -> bytes:
        return self.value.to_bytes(4, "big")


def append_piece(vault: Vault, caller: Caller, upload_id: str, piece: Piece) -> UploadInfo:
    """Write a piece. With a checksum it counts whole or not at all; without, as far as it came."""
    with _sole_writer(upload_id):
        with vault.read() as db:
            upload = open_upload(vault, db, caller, upload_id)
        if piece.offset != upload.received_bytes:
            raise Conflict(f"The upload has {upload.received_bytes} bytes. Go on from there.")
        if upload.digest:
            return UploadInfo.model_validate(upload)
        received, digest = _write(vault.incoming / upload_id, upload, piece)
        if digest and upload.declared_digest not in (None, digest):
            discard_upload(vault, caller, upload_id)
            raise Damaged(
                "The whole file does not have the SHA-256 that was declared. Send it anew."
            )
        with vault.write() as db:
            upload = open_upload(vault, db, caller, upload_id)
            upload.received_bytes, upload.digest = received, digest
            upload.expires_at = now() + LIFETIME
            return UploadInfo.model_validate(upload)


@contextmanager
def _sole_writer(upload_id: str) -> Iterator[None]:
    with _guard:
        if upload_id in _being_written:
            raise Conflict("Another request is writing to this upload. Ask for its offset again.")
        _being_written.add(upload_id)
    try:
        yield
    finally:
        _being_written.discard(upload_id)


def _write(path: Path, upload: Upload, piece: Piece) -> tuple[int, str | None]:
    """The new offset, and the file's digest if it is now whole."""
    offset, running = _running_digests.get(upload.id, (0, hashlib.sha256()))
    whole = running.copy() if offset == piece.offset else None
    with path.open("r+b") as file:
        file.truncate(piece.offset)
        file.seek(piece.offset)
        _copy(piece, file, upload.size_bytes, whole)
        file.flush()
        os.fsync(file.fileno())
        received = file.tell()
    if piece.offset == 0:
        sync_to_disk(path.parent)
    with _guard:
        _running_digests.pop(upload.id, None)
        if whole and received < upload.size_bytes:
            _running_digests[upload.id] = (received, whole)
            if len(_running_digests) > _MAX_RUNNING_DIGESTS:
                del _running_digests[next(iter(_running_digests))]
    if received < upload.size_bytes:
        return received, None
    return received, whole.hexdigest() if whole else identify(path).digest


def _copy(piece: Piece, file: BinaryIO, size_bytes: int, whole: "hashlib._Hash | None") -> None:
    algorithm, expected = piece.checksum or ("crc32", None)
    own = _Crc32() if algorithm == "crc32" else hashlib.new(algorithm, usedforsecurity=False)
    for chunk in piece.chunks:
        if file.tell() + len(chunk) > size_bytes:
            raise TooLarge(f"This is more than the {size_bytes} bytes that were declared.")
        file.write(chunk)
        own.update(chunk)
        if whole:
            whole.update(chunk)
    if expected is not None and own.digest() != expected:
        raise Damaged("The piece does not have its checksum. Send it again.")
