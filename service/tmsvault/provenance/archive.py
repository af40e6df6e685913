"""Write listings as a zip that is sent while it is made."""

import hashlib
import zipfile
from collections.abc import Generator, Iterable, Iterator
from typing import IO, cast

from tmsvault.bids.tree import Listing, Stored
from tmsvault.blobs.store import BlobStore
from tmsvault.errors import VaultError

_CHUNK_BYTES = 1 << 20


class _Outbox:
    """A file that cannot seek, and holds only what has not been sent yet."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        """There is nothing behind it."""

    def take(self) -> Iterator[bytes]:
        pieces, self._pieces = self._pieces, []
        if pieces:
            yield b"".join(pieces)


def zip_chunks(
    listings: Iterable[Listing], blobs: BlobStore, folder: str = ""
) -> Generator[bytes, None, None]:
    """The archive's bytes, with about one chunk of one file in memory at a time."""
    outbox = _Outbox()
    with zipfile.ZipFile(cast(IO[bytes], outbox), "w", zipfile.ZIP_DEFLATED) as archive:
        for listing in listings:
            for name, content in listing.items():
                # Samples hardly shrink, and trying would make the processor the bottleneck.
                archive.compresslevel = 0 if isinstance(content, Stored) else 6
                with archive.open(folder + name, "w", force_zip64=True) as member:
                    for chunk in _chunks(content, blobs):
                        member.write(chunk)
                        yield from outbox.take()
    yield from outbox.take()


def _chunks(content: bytes | Stored, blobs: BlobStore) -> Iterator[bytes]:
    if not isinstance(content, Stored):
        yield content
        return
    digest = hashlib.sha256()
    with blobs.path(content.digest).open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            digest.update(chunk)
            yield chunk
    if digest.hexdigest() != content.digest:
        remedy = "Ask the admin to run `tmsvault verify`."
        raise VaultError(f"The stored file {content.digest} is damaged. {remedy}")
