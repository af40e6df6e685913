"""What sources and modes recover of dipoles planted in another head model.

Run from the repository's root: python -m benchmarks.sources
"""

import numpy as np

from tests.support.dipoles import HARQUEL, Dipoles, bump
from tmsvault_analysis.modes.standalone import analyse_modes
from tmsvault_analysis.sources.standalone import analyse_sources

HAND_KNOB_MM = (-37, -21, 58)
SPAN_MS = (-950, 750)
PERCENTS = (40, 60, 80, 100, 120)


def localisation():
    people = {}
    for seed in range(100, 112):
        person = Dipoles(seed)
        people[str(seed)] = {
            name: person.epochs(own["target_position_mm"], 2 * person.early_uv)
            for name, own in HARQUEL.items()
        }
    for summary in ("mean", "peak"):
        spread = analyse_sources(people, HARQUEL, patch_summary=summary).tables["spread"]
        group = spread.pivot_table("lsa", "site", "patch").idxmax(axis=1)
        single = spread.loc[spread.groupby(["person", "site"]).lsa.idxmax()]
        missed = {site: patch for site, patch in group.items() if site != patch}
        share = np.mean(single.site == single.patch)
        print(f"{summary}: {18 - len(missed)} of 18 in the group, {share:.0%} singly. {missed}")


def modes_of(courses_uv):
    people = {}
    for seed in range(100, 108):
        person = Dipoles(seed, SPAN_MS)
        people[str(seed)] = {n: person.epochs(HAND_KNOB_MM, own) for n, own in courses_uv.items()}
    site = {"target": "M1", "hemisphere": "left"}
    conditions = {name: site | {"percent_rmt": int(name)} for name in courses_uv}
    sources = analyse_sources(people, conditions, permutations=99)
    return sources, analyse_modes(sources)


def dynamics():
    times_ms = np.arange(SPAN_MS[0], SPAN_MS[1] + 1.0)

    def burst(frequency_hz, at_ms):
        return np.sin(2 * np.pi * frequency_hz * times_ms / 1000) * bump(times_ms, at_ms, 35)

    shape = bump(times_ms, 30, 6) - 2 * bump(times_ms, 60, 9) + burst(10, 250)
    rhythms = [(10, 250), (16, 120), (22, 60), (30, 190), (40, 340)]
    return {
        "scaled": {str(percent): percent / 10 * shape for percent in PERCENTS},
        "distinct": {str(p): 12 * burst(*own) for p, own in zip(PERCENTS, rhythms, strict=True)},
    }


if __name__ == "__main__":
    localisation()
    for name, courses_uv in dynamics().items():
        print(name, list(modes_of(courses_uv)[1].tables["modes"].variance_percent.round(1)))
