"""Save a file that the server sends, and check it against its digest."""

import hashlib
from pathlib import Path

from tmsvault.client.connection import Connection
from tmsvault.client.whole_file import whole_file
from tmsvault.errors import VaultError


def download_checked(connection: Connection, source: str, path: Path, sha256: str) -> Path:
    """The file appears under its name only once it is whole."""
    digest = hashlib.sha256()
    with connection.stream("GET", source) as response, whole_file(path) as sink:
        for chunk in response.iter_bytes():
            digest.update(chunk)
            sink.write(chunk)
        if digest.hexdigest() != sha256:
            raise VaultError(
                f"{path.name} arrived damaged. Try again; if it stays so, ask the admin to run "
                "`tmsvault verify`."
            )
    return path
