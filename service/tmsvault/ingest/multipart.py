"""Receive a multipart body straight into the incoming folder, hashing it on the way."""

import hashlib
import os
from collections.abc import Iterable
from typing import BinaryIO

from python_multipart import MultipartParser
from python_multipart.exceptions import MultipartParseError
from python_multipart.multipart import parse_options_header

from tmsvault.accounts.access import Caller
from tmsvault.blobs.store import remove, sync_to_disk
from tmsvault.db.uploads import Upload
from tmsvault.errors import Invalid
from tmsvault.ingest.folder import check_session_size
from tmsvault.ingest.uploads import check_file_size, check_may_upload, new_upload
from tmsvault.vault import Vault
from tmsvault_schemas.uploads import UploadedFile

_HOW = "Send the files as multipart/form-data, like curl's -F files=@session.yaml."


def receive_multipart(
    vault: Vault, caller: Caller, *, study: str, content_type: str, chunks: Iterable[bytes]
) -> list[UploadedFile]:
    """Make a complete upload of each file in the body. If the body is faulty, none stays."""
    receiver = _Receiver(vault, caller, check_may_upload(vault, caller, study))
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not boundary:
        raise Invalid(f"The request has no files. {_HOW}")
    try:
        receiver.parse(boundary, chunks)
        sync_to_disk(vault.incoming)
        with vault.write() as db:
            db.add_all(upload for _, upload in receiver.files)
    except BaseException:
        receiver.discard()
        raise
    return [UploadedFile.model_construct(path=name, upload=row.id) for name, row in receiver.files]


class _Receiver:
    def __init__(self, vault: Vault, caller: Caller, study_id: int) -> None:
        self.vault, self.caller, self.study_id = vault, caller, study_id
        self.files: list[tuple[str, Upload]] = []
        self._header, self._disposition = b"", b""
        self._sink: BinaryIO | None = None
        self._digest = hashlib.sha256()
        self._ended = False

    def parse(self, boundary: bytes, chunks: Iterable[bytes]) -> None:
        received = 0
        try:
            parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._add_to_header,
                    "on_header_value": self._add_to_header,
                    "on_header_end": self._end_header,
                    "on_headers_finished": self._begin_file,
                    "on_part_data": self._write,
                    "on_part_end": self._end_file,
                    "on_end": self._end,
                },
            )
            for chunk in chunks:
                received += len(chunk)
                check_session_size(self.vault.settings, len(self.files), received)
                parser.write(chunk)
        except (MultipartParseError, ValueError):
            raise Invalid(f"The request's body cannot be read. {_HOW}") from None
        if not self._ended or not self.files:
            raise Invalid(f"The request has no files, or ends too early. {_HOW}")

    def discard(self) -> None:
        if self._sink:
            self._sink.close()
        for _, upload in self.files:
            remove(self.vault.incoming / upload.id)

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header = (self._header + data[start:end])[:4096]

    def _end_header(self) -> None:
        name = b"content-disposition"
        if self._header.lower().startswith(name):
            self._disposition = self._header[len(name) :]
        self._header = b""

    def _begin_file(self) -> None:
        name = parse_options_header(self._disposition)[1].get(b"filename")
        self._disposition = b""
        if not name:
            raise Invalid(f"A part of the request is no file. {_HOW}")
        check_session_size(self.vault.settings, len(self.files) + 1, 0)
        upload = new_upload(self.caller, self.study_id, 0)
        self.files.append((name.decode("utf-8", "replace"), upload))
        self._sink, self._digest = (self.vault.incoming / upload.id).open("wb"), hashlib.sha256()

    def _write(self, data: bytes, start: int, end: int) -> None:
        assert self._sink is not None
        part = memoryview(data)[start:end]
        check_file_size(self.vault, self._sink.tell() + len(part))
        self._sink.write(part)
        self._digest.update(part)

    def _end_file(self) -> None:
        assert self._sink is not None
        upload = self.files[-1][1]
        with self._sink as sink:
            sink.flush()
            os.fsync(sink.fileno())
            upload.size_bytes = upload.received_bytes = sink.tell()
        upload.digest, self._sink = self._digest.hexdigest(), None

    def _end(self) -> None:
        self._ended = True
