"""Kill a vault's processes many times, and check that nothing is lost.

python -m benchmarks.faults [--kills 100] [--seed 1] [--sqlite | --fork]
"""

import argparse
import math
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from tests.support.faults import Ordeal
from tests.support.postgres import PostgresServer

STAGES = ("upload", "ingest", "analysis")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sqlite", action="store_true")
    parser.add_argument("--minutes", type=float, default=math.inf, help="Stop early after this.")
    parser.add_argument("--fork", action="store_true", help="Restart faster. PostgreSQL only.")
    options = parser.parse_args()
    if options.fork and options.sqlite:
        parser.error("an open SQLite database does not survive a fork")
    deadline = time.monotonic() + 60 * options.minutes
    with (
        tempfile.TemporaryDirectory() as folder,
        nullcontext() if options.sqlite else PostgresServer() as postgres,
        Ordeal(Path(folder), options.seed, postgres, options.fork).running() as ordeal,
    ):
        while ordeal.kills < options.kills and time.monotonic() < deadline:
            if postgres and ordeal.kills % 30 == 3:
                ordeal.one_session(STAGES, victim="database")
            ordeal.one_session(STAGES[: options.kills - ordeal.kills])
            print(f"{ordeal.kills} kills", flush=True)
        ordeal.check()
    for (victim, stage, moment), count in sorted(ordeal.blows.items()):
        print(f"{victim:9} {stage:9} {moment:18} {count}")
    sessions = len(ordeal.acknowledged)
    print(f"After {ordeal.kills} kills, all {sessions} sessions are whole, each with one result.")


if __name__ == "__main__":
    main()
