"""Time an upload and ingest over loopback against a plain copy, and watch the server's memory.

Run from the project's root: python -m benchmarks.upload [--gigabytes 2]
"""

import argparse
import hashlib
import os
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import yaml

from tests.support.server import ServerProcess
from tmsvault_analysis.simulation.design import CAP_63

RATE_HZ = 5000
CHANNELS = [*CAP_63, "Iz"]
PULSE_EVERY_S = 4


def seconds_of_signal(seconds, seed):
    """Noise with a pulse at the start of every fourth second, as samples × channels."""
    noise = np.random.default_rng(seed).integers(-100, 100, (RATE_HZ, len(CHANNELS)), np.int16)
    pulse = noise.copy()
    pulse[:3] = 20_000
    for second in range(seconds):
        yield pulse if second and second % PULSE_EVERY_S == 0 else noise


def write_brainvision(folder, seconds, seed):
    with (folder / "block.eeg").open("wb") as file:
        for samples in seconds_of_signal(seconds, seed):
            file.write(samples.tobytes())
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=block.eeg\n"
    channels = "".join(f"Ch{i}={name},,0.1,µV\n" for i, name in enumerate(CHANNELS, 1))
    (folder / "block.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=block.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(CHANNELS)}\n"
        f"SamplingInterval=200\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        "utf-8",
    )
    times = enumerate(range(PULSE_EVERY_S, seconds, PULSE_EVERY_S), 1)
    markers = "".join(f"Mk{i}=Response,R128,{s * RATE_HZ + 1},1,0\n" for i, s in times)
    (folder / "block.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{markers}"
    )
    return {"file": "block.vhdr", "pulses": {"marker": "R128"}}


def write_edf(folder, seconds, seed):
    n = len(CHANNELS)
    fields = [("0", 8), ("X", 80), ("X", 80), ("01.01.85", 8), ("00.00.00", 8)]
    fields += [(256 * (n + 1), 8), ("", 44), (seconds, 8), (1, 8), (n, 4)]
    fields += [(name, 16) for name in CHANNELS]
    per_channel = [("", 80), ("uV", 8), (-3276.7, 8), (3276.7, 8), (-32767, 8), (32767, 8)]
    fields += [f for f in [*per_channel, ("", 80), (RATE_HZ, 8), ("", 32)] for _ in range(n)]
    with (folder / "block.edf").open("wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for samples in seconds_of_signal(seconds, seed):
            file.write(samples.T.tobytes())
    return {"file": "block.edf", "pulses": {"source": "artifact"}}


def write_session(folder, write, gigabytes, seed):
    folder.mkdir()
    recording = write(folder, round(gigabytes * 1e9 / (2 * len(CHANNELS) * RATE_HZ)), seed)
    manifest = {
        "participant": {"id": str(seed)},
        "session": {"id": "01"},
        "conditions": {"M1": {}},
        "recordings": [recording | {"condition": "M1"}],
    }
    (folder / "session.yaml").write_text(yaml.safe_dump(manifest))
    if hasattr(os, "sync"):
        os.sync()


def copy_seconds(folder):
    """The baseline: copy the files with SHA-256 and fsync."""
    started = time.perf_counter()
    for path in list(folder.iterdir()):
        digest = hashlib.sha256()
        with path.open("rb") as source, (folder.parent / "copy").open("wb") as sink:
            while chunk := source.read(2**20):
                digest.update(chunk)
                sink.write(chunk)
            sink.flush()
            os.fsync(sink.fileno())
        (folder.parent / "copy").replace(folder.parent / f"copy-{path.name}")
    seconds = time.perf_counter() - started
    for path in folder.parent.glob("copy-*"):
        path.unlink()
    return seconds


def resident_mb(server):
    parent, total = psutil.Process(server.process.pid), 0
    for process in [parent, *parent.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6


def upload(server, folder, idle_mb):
    """Seconds to the receipt, and the peak memory of the server and its subprocesses over idle."""
    peak_mb, done = idle_mb, threading.Event()

    def sample():
        nonlocal peak_mb
        while not done.wait(0.1):
            peak_mb = max(peak_mb, resident_mb(server))

    sampler = threading.Thread(target=sample)
    sampler.start()
    started = time.perf_counter()
    try:
        receipt = server.client().upload(folder, study="bench")
    finally:
        done.set()
    return time.perf_counter() - started, peak_mb - idle_mb, receipt.pulses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    size = parser.parse_args().gigabytes
    print("format       GB    pulses  copy s  ingest s  ratio  memory growth MB")
    for name, write in (("BrainVision", write_brainvision), ("EDF", write_edf)):
        with tempfile.TemporaryDirectory() as root, ServerProcess(Path(root)) as server:
            server.client().create_study("bench")
            write_session(Path(root) / "warm-up", write, 0.006, seed=0)
            upload(server, Path(root) / "warm-up", 0)
            time.sleep(10)  # For the worker to finish loading its libraries.
            idle_mb = resident_mb(server)
            for seed, gigabytes in enumerate((size / 10, size), 1):
                folder = Path(root) / "lab"
                write_session(folder, write, gigabytes, seed)
                copy_s = copy_seconds(folder)
                ingest_s, growth_mb, pulses = upload(server, folder, idle_mb)
                print(
                    f"{name:12} {gigabytes:<5g} {pulses:6} {copy_s:7.1f} {ingest_s:9.1f} "
                    f"{ingest_s / copy_s:6.1f} {growth_mb:17.0f}",
                    flush=True,
                )
                shutil.rmtree(folder)


if __name__ == "__main__":
    main()
