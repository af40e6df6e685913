"""Our recipes beside two MNE scripts, on simulated blocks. See docs/benchmarks/cleaning.md.

python -m benchmarks.cleaning scores FOLDER
python -m benchmarks.cleaning time FOLDER

FOLDER keeps each block (170 MB) and each method's scores on it, so a run goes on where the last
one stopped. After changing a method, name it with --again.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cleaning_parts import blocks, other_generator
from benchmarks.cleaning_parts.methods import METHODS, run_method
from benchmarks.cleaning_parts.timing import print_timings

# No recipe was tuned on these seeds.
FIRST_SEED = 1001
GENERATORS = {"simulator": blocks.simulate, "other": other_generator.simulate}
LEVELS = ["heavy", "mild", "none", "unevoked"]


def block_folder(cache: Path, generator: str, level: str, seed: int) -> Path:
    """Simulate a block, unless it is there. ``unevoked`` is heavy artifacts with no response."""
    folder = cache / f"{generator}-{level}-{seed}"
    if not (folder / "block.json").exists():
        artifacts = "heavy" if level == "unevoked" else level
        simulated = GENERATORS[generator](seed, artifacts, evoked=level != "unevoked")
        blocks.write_block(folder, *simulated)
    return folder


def scores_of(folder: Path, method: str, *, again: bool) -> dict[str, float]:
    """A method's scores on a block."""
    path = folder / f"{method}.json"
    if again or not path.exists():
        epochs, kept = run_method(folder, method)
        cleaned_uv = 1e6 * epochs.get_data()[:, :, np.abs(epochs.times).argmin() + blocks.TIMES_MS]
        truth = np.load(folder / "truth.npy")
        path.write_text(
            json.dumps(blocks.scores(blocks.Block.read(folder), truth, cleaned_uv, kept))
        )
    return json.loads(path.read_text())


def print_scores(options: argparse.Namespace) -> None:
    """Medians over people, with the lowest in brackets."""
    rows = []
    for level in options.levels:
        for seed in range(options.first_seed, options.first_seed + options.people):
            folder = block_folder(options.folder, options.generator, level, seed)
            for method in options.methods:
                found = scores_of(folder, method, again=method in options.again)
                rows.append({"level": level, "method": method} | found)
    print(
        "| Artifacts | Method | Early, at the coil | Early, all | Late, all |",
        "|---" * 5 + "|",
        sep="\n",
    )
    groups = pd.DataFrame(rows).groupby(["level", "method"], sort=False)
    for (level, method), own in groups:
        if level != "unevoked":
            columns = (own.early_coil, own.early_all, own.late_all)
            cells = [f"{column.median():.3f} ({column.min():.2f})" for column in columns]
            print(f"| {level} | {method} | {' | '.join(cells)} |")
    for (level, method), own in groups:
        if level == "unevoked":
            print(
                f"No response, {method}: leave-one-out RQS {own.rqs.mean():.2f} ± "
                f"{own.rqs.std():.2f}; the artifact-free trials give {own.true_rqs.mean():.2f} ± "
                f"{own.true_rqs.std():.2f} (mean ± SD)"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["scores", "time"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--generator", choices=GENERATORS, default="simulator")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--people", type=int, default=10)
    parser.add_argument("--levels", nargs="+", choices=LEVELS, default=LEVELS[:3])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--again", nargs="+", choices=METHODS, default=[])
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if options.what == "scores":
        print_scores(options)
    else:
        folder = block_folder(options.folder, options.generator, "heavy", FIRST_SEED)
        print_timings(folder, options.methods, options.rounds)


if __name__ == "__main__":
    main()
