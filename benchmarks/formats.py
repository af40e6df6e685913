"""Time and memory of converting large EDF and FIF files, beside MNE's preload of a tenth.

Usage: python benchmarks/formats.py [GIGABYTES]
"""

import multiprocessing
import sys
import tempfile
import threading
import time
from pathlib import Path

import mne
import numpy as np
import psutil

from tmsvault.bids.brainvision import write_samples
from tmsvault.formats.signals.readers import read_signal

N_CHANNELS, RATE_HZ = 64, 5000


def write_edf(path, size_bytes):
    record = np.random.default_rng(0).integers(-999, 999, N_CHANNELS * RATE_HZ, "<i2").tobytes()
    n_records = round(size_bytes / len(record))
    general = [(0, 8), ("", 160), ("01.01.2000.00.00", 16), (256 * (N_CHANNELS + 1), 52)]
    general += [(n_records, 8), (1, 8), (N_CHANNELS, 4)]
    fields = [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2, ("", 80), (RATE_HZ, 8), ("", 32)]
    header = "".join(str(value).ljust(width) for value, width in general)
    header += "".join(f"E{number}".ljust(16) for number in range(N_CHANNELS))
    header += "".join(str(value).ljust(width) * N_CHANNELS for value, width in fields)
    with path.open("wb") as file:
        file.write(header.encode())
        for _ in range(n_records):
            file.write(record)


def write_fif(path, size_bytes):
    shape = (N_CHANNELS, int(size_bytes / 4 / N_CHANNELS))
    values = np.broadcast_to(np.linspace(1e-6, 1e-4, N_CHANNELS)[:, None], shape)
    mne.io.RawArray(values, mne.create_info(N_CHANNELS, RATE_HZ, "eeg"), copy=None).save(path)


def convert(path):
    write_samples(read_signal(path), path.with_suffix(".eeg"))


def preload_with_mne(path):
    mne.io.read_raw(path, preload=True)


def measure(task, path):
    """Seconds, and the most that resident memory grew, in MB."""
    mne.set_log_level("error")
    mne.io.read_raw_fif  # noqa: B018  Imports are not part of the growth.
    process, finished = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not finished.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    task(path)
    seconds = time.perf_counter() - start
    finished.set()
    watcher.join()
    return seconds, (max(sizes) - sizes[0]) / 1e6


def main():
    mne.set_log_level("error")
    size_bytes = 1e9 * float(sys.argv[1] if len(sys.argv) > 1 else 2)
    runs = [(0.1, [preload_with_mne, convert]), (1, [convert])]
    for name, write in (("recording.edf", write_edf), ("recording_raw.fif", write_fif)):
        for share, tasks in runs:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / name
                write(path, share * size_bytes)
                for task in tasks:
                    with multiprocessing.get_context("spawn").Pool(1) as pool:
                        seconds, grown_mb = pool.apply(measure, (task, path))
                    what = f"{path.suffix} {share * size_bytes / 1e9:g} GB {task.__name__}"
                    print(f"{what}: {seconds:.1f} s, memory grew {grown_mb:.0f} MB")


if __name__ == "__main__":
    main()
