"""Time a batch of cleanings with one one-thread worker, and then with two, on PostgreSQL.

python -m benchmarks.workers [--sessions 8] [--pulses 400]

It needs two cores that nothing else uses.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.postgres import PostgresServer, new_database
from tests.support.server import ServerProcess, WorkerProcess
from tests.support.sessions import SMALL_EEG, simulated_session
from tmsvault_analysis.simulation.design import Stimulus


def stored_study(client, name, labs):
    """A study of its own for each batch, so that nothing is cached."""
    client.create_study(name)
    for lab in labs:
        client.upload(lab, study=name)
    return name


def seconds_to_clean(client, study, count):
    started = time.perf_counter()
    run = client.run("preprocess", study=study, sessions=["01"])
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
        client, labs = server.client(), [folder / f"lab{seed}" for seed in range(count)]
        for seed, lab in enumerate(labs):
            simulated_session(lab, {Stimulus("M1"): arguments.pulses}, SMALL_EEG, seed=seed)
        seconds = []
        for workers in (1, 2):
            stack.enter_context(
                WorkerProcess(server, "--analysis-slots", 1, TMSVAULT_INGEST_SLOTS="0")
            )
            # Untimed, so that each worker has done its imports.
            seconds_to_clean(
                client, stored_study(client, f"warm{workers}", labs[:workers]), workers
            )
            study = stored_study(client, f"timed{workers}", labs)
            seconds.append(seconds_to_clean(client, study, count))
            print(f"Workers: {workers}. {count} sessions took {seconds[-1]:.1f} s.", flush=True)
    print(f"Two are {seconds[0] / seconds[1]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
