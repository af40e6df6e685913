"""Save a file that the server sends, and check it against its digest."""

import hashlib
from pathlib import Path

from tmsvault.client.connection import Connection
from tmsvault.errors import VaultError


def download_checked(connection: Connection, source: str, path: Path, sha256: str) -> Path:
    """The file appears under its name only once it is whole."""
    partial, digest = path.with_name(f"{path.name}.partial"), hashlib.sha256()
    try:
        with connection.stream("GET", source) as response, partial.open("wb") as sink:
            for chunk in response.iter_bytes():
                digest.update(chunk)
                sink.write(chunk)
        if digest.hexdigest() != sha256:
            raise VaultError(
                f"{path.name} arrived damaged. Try again; if it stays so, ask the admin to run "
                "`tmsvault verify`."
            )
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
