"""Time and peak memory, each method in a warm process of its own."""

import multiprocessing
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from benchmarks.cleaning_parts.methods import run_method
from benchmarks.cleaning_parts.recipes import cleaned_epochs, session_of
from tmsvault_analysis.cleaning.page import report_page
from tmsvault_analysis.cleaning.session import clean_session
from tmsvault_schemas.parameters.preprocess import PreprocessParameters


def print_timings(folder: Path, methods: list[str], rounds: int) -> None:
    """From one block's file to cleaned epochs; then the report, and longer recordings."""
    print("| Method | CPU seconds | Peak memory, MB |\n|---|---|---|")
    for method in methods:
        seconds, peak_mb = _in_new_process(_time_method, folder, method, rounds)
        print(f"| {method} | {seconds:.2f} | {peak_mb:.0f} |", flush=True)
    for line in _in_new_process(_time_the_rest, folder):
        print(line)


def _in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _seconds(work: Callable[[], object]) -> float:
    """Of processor time, which other work on the machine disturbs less than the clock's."""
    start = time.process_time()
    work()
    return time.process_time() - start


def _time_method(folder: Path, method: str, rounds: int) -> tuple[float, float]:
    """The first round pays for late imports, and is the one whose memory is watched."""
    sizes, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.005):
            sizes.append(psutil.Process().memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    run_method(folder, method)
    done.set()
    watcher.join()
    times = [_seconds(lambda: run_method(folder, method)) for _ in range(rounds)]
    return statistics.median(times), max(sizes) / 1e6


def _time_the_rest(folder: Path) -> list[str]:
    kept = {}
    cleaning = clean_session(session_of(folder), PreprocessParameters(), kept.__setitem__)
    report_page(cleaning, "warming up")
    lines = [f"\nThe HTML report: {_seconds(lambda: report_page(cleaning, 'a block')):.2f} s"]
    with tempfile.TemporaryDirectory() as temporary:
        seconds = _seconds(lambda: kept["TMS"].save(Path(temporary) / "a_epo.fif", verbose="error"))
    lines.append(f"Writing the epochs: {seconds:.2f} s")
    for repeats in (1, 3, 10):
        seconds = _seconds(lambda repeats=repeats: cleaned_epochs(folder, "auto", repeats))
        lines.append(f"auto on {90 * repeats} trials: {seconds:.2f} s")
    return lines
