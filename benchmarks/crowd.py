"""Sixteen clients upload to one study at once, while another process times /health.

python -m benchmarks.crowd
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.upload import write_brainvision
from tests.support.server import ServerProcess
from tests.support.validator import bids_errors
from tmsvault.maintenance.verify import verify

CLIENTS = 16
SECONDS_RECORDED = 40
MANIFEST = """\
participant: {id: "%02d"}
session: {id: "01"}
conditions: {M1: {target: M1, hemisphere: left, intensity: {percent_mso: 60}}}
recordings: [{file: block.vhdr, condition: M1, pulses: {marker: R128}}]
"""


def probe(url, ready, done, results):
    latencies_ms = []
    with httpx.Client() as http:
        http.get(url)
        ready.set()
        while not done.wait(0.02):
            started = time.perf_counter()
            http.get(url).raise_for_status()
            latencies_ms.append(1000 * (time.perf_counter() - started))
    results.put(latencies_ms)


def time_health(server, label, work):
    ready, done, results = multiprocessing.Event(), multiprocessing.Event(), multiprocessing.Queue()
    arguments = (f"{server.url}/health", ready, done, results)
    prober = multiprocessing.Process(target=probe, args=arguments, daemon=True)
    prober.start()
    ready.wait()
    started = time.perf_counter()
    work()
    seconds = time.perf_counter() - started
    done.set()
    latencies_ms = results.get()
    prober.join()
    median, p95, worst = np.percentile(latencies_ms, [50, 95, 100])
    print(
        f"{label}, {seconds:.1f} s: /health median {median:.1f} ms, 95th percentile {p95:.1f} ms, "
        f"worst {worst:.0f} ms, of {len(latencies_ms)}"
    )


def upload_at_once(server, labs):
    def upload(lab):
        with server.client() as client:
            return client.upload(lab, study="s").outcome

    with ThreadPoolExecutor(len(labs)) as pool:
        assert list(pool.map(upload, labs)) == ["stored"] * len(labs)


def main():
    with tempfile.TemporaryDirectory() as name, ServerProcess(Path(name) / "server") as server:
        labs = [Path(name) / f"lab{number}" for number in range(CLIENTS)]
        for number, lab in enumerate(labs):
            lab.mkdir()
            write_brainvision(lab, SECONDS_RECORDED, number)
            (lab / "session.yaml").write_text(MANIFEST % number)
        server.client().create_study("s")
        time_health(server, "Idle", lambda: time.sleep(3))
        size_mb = (labs[0] / "block.eeg").stat().st_size / 1e6
        label = f"{CLIENTS} uploads of {size_mb:.0f} MB"
        time_health(server, label, lambda: upload_at_once(server, labs))
        with server.vault() as vault:
            faults = verify(vault).faults
        sessions, errors = server.client().studies()[0].sessions, bids_errors(server.tree("s"))
        print(f"Sessions: {sessions}. BIDS errors: {errors}. Faults: {faults}.")


if __name__ == "__main__":
    main()
