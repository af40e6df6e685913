"""Rewrite the snapshots of the API and the names, and store a vault of the newest schema."""

import argparse
import json
import shutil
import socket
import sys
import tempfile
from pathlib import Path

from tests.compatibility.names import published_names
from tests.compatibility.snapshots import (
    NAMES,
    OPENAPI,
    STORED,
    broken_promises,
    contents,
    present_openapi,
)
from tests.support.filled import fill
from tests.support.vaults import empty_vault
from tmsvault.accounts.first_admin import prepare_admin
from tmsvault.accounts.tokens import authenticate
from tmsvault.blobs.store import remove
from tmsvault.db.schema import known_revisions
from tmsvault.maintenance.backup import back_up


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--unreleased",
        action="store_true",
        help="Accept breaking changes, and replace the newest vault. Never for what was released.",
    )
    unreleased = parser.parse_args().unreleased
    if not unreleased and (broken := broken_promises()):
        sys.exit("\n".join(["Nothing was written, since these changes break clients:", *broken]))
    STORED.mkdir(exist_ok=True)
    OPENAPI.write_bytes(json.dumps(present_openapi(), indent=1, sort_keys=True).encode() + b"\n")
    NAMES.write_bytes("".join(f"{line}\n" for line in published_names()).encode())
    archive = STORED / f"vault-{known_revisions()[-1]}.zip"
    if unreleased or not archive.exists():
        store_vault(archive)


def store_vault(archive):
    """A backup of simulated data, with what queries gave on the day that it was made."""
    with tempfile.TemporaryDirectory() as name, empty_vault(Path(name) / "vault") as vault:
        folder = Path(name) / "backup"
        admin = authenticate(vault, prepare_admin(vault)[0])
        fill(vault, admin, Path(name) / "lab")
        expected = contents(vault, admin)
        back_up(vault, folder)
        remove(folder / "lock")
        (folder / "expected.json").write_text(json.dumps(expected), "utf-8")
        _refuse_traces(folder, [name, sys.prefix, str(Path.cwd()), f'"{socket.gethostname()}"'])
        shutil.make_archive(str(archive.with_suffix("")), "zip", folder)


def _refuse_traces(folder, texts):
    for path in filter(Path.is_file, folder.rglob("*")):
        if found := [text for text in texts if text.encode() in path.read_bytes()]:
            sys.exit(f"The vault was not stored, since it names this machine: {found}")


if __name__ == "__main__":
    main()
