"""Time a batch of cleanings with one one-thread worker, and then with two, on PostgreSQL.

python -m benchmarks.workers [--sessions 8] [--pulses 400]

It needs two cores that nothing else uses.
"""

import argparse
import itertools
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.postgres import PostgresServer, new_database
from tests.support.server import ServerProcess, WorkerProcess
from tests.support.sessions import SMALL_EEG, edit_manifest, simulated_session
from tmsvault_analysis.simulation.design import Stimulus

ROUNDS = 3


def upload_copies(client, lab, count):
    """One simulated session stands for each participant's."""
    client.create_study("study")
    for number in range(count):
        edit_manifest(lab, lambda manifest, n=number: manifest["participant"].update(id=f"p{n}"))
        client.upload(lab, study="study")


def seconds_to_clean(client, count, seed):
    """Each batch has a seed of its own, so that nothing is cached."""
    started = time.perf_counter()
    run = client.run("preprocess", study="study", parameters={"seed": seed})
    assert [result.cached for result in run.derivatives] == [False] * count
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=8)
    parser.add_argument("--pulses", type=int, default=400, help="In each session.")
    arguments = parser.parse_args()
    count = arguments.sessions
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(new_database(stack.enter_context(PostgresServer()).url))
        variables = {"TMSVAULT_DATABASE_URL": url, "TMSVAULT_ANALYSIS_SLOTS": "0"}
        server = stack.enter_context(ServerProcess(folder / "server", **variables))
        client, seeds, medians = server.client(), itertools.count(), []
        simulated_session(folder / "lab", {Stimulus("M1"): arguments.pulses}, SMALL_EEG)
        upload_copies(client, folder / "lab", count)
        for workers in (1, 2):
            stack.enter_context(
                WorkerProcess(server, "--analysis-slots", 1, TMSVAULT_INGEST_SLOTS="0")
            )
            # The first batch is left out: in it, the new worker does its imports.
            _, *times = (seconds_to_clean(client, count, next(seeds)) for _ in range(1 + ROUNDS))
            medians.append(statistics.median(times))
            print(f"Workers: {workers}. Seconds:", *(f"{s:.1f}" for s in times), flush=True)
    print(f"Two are {medians[0] / medians[1]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
