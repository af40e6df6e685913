"""Fill a small disk under a running server, to various degrees, and check that nothing is lost.

python -m benchmarks.full_disk FOLDER

FOLDER must be on a file system of its own, of under 200 MB, such as a tmpfs.
"""

import argparse
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support.server import ServerProcess
from tests.support.sessions import simulated_session
from tmsvault import VaultError
from tmsvault.maintenance.verify import verify


def leave_free(ballast, size_bytes):
    with suppress(OSError), ballast.open("wb") as file:
        file.write(bytes(max(shutil.disk_usage(ballast.parent).free - size_bytes, 0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    disk = parser.parse_args().folder
    if shutil.disk_usage(disk).total > 200 * 10**6:
        parser.error("that disk is too large to be one that is meant to be filled")
    with tempfile.TemporaryDirectory() as name:
        # With no reserve, so that writes really fail.
        server = ServerProcess(Path(name), TMSVAULT_MIN_FREE_BYTES="0")
        server.data = disk / "vault"
        with server, server.client() as client, server.vault() as vault:
            client.create_study("s")
            for seed, free_kb in enumerate((0, 100, 400, 700, 1000, 1500)):
                lab = Path(name) / f"lab{seed}"
                simulated_session(lab, seed=seed)
                leave_free(disk / "ballast", 1000 * free_kb)
                try:
                    first = client.upload(lab, study="s").outcome
                except VaultError as error:
                    first = error.kind
                (disk / "ballast").unlink()
                again = client.upload(lab, study="s").outcome
                faults = verify(vault).faults
                print(f"{free_kb} kB free: {first}; with room: {again}; faults: {faults}")


if __name__ == "__main__":
    main()
