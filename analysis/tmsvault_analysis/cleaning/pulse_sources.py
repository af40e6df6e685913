"""Find the twitches and decays that follow the pulses of a batch."""

from dataclasses import dataclass, replace

import numpy as np

from tmsvault_analysis.arrays import Floats
from tmsvault_analysis.cleaning.brain_maps import brain_whitener
from tmsvault_analysis.cleaning.courses import ANY_DECAY_MS, DECAYS_MS, TAIL_MS, TWITCHES_MS
from tmsvault_analysis.cleaning.early_maps import EarlyMaps
from tmsvault_analysis.cleaning.evidence import weigh_groups
from tmsvault_analysis.cleaning.pulse_model import PulseModel, Term
from tmsvault_analysis.cleaning.state import Cleaning
from tmsvault_analysis.cleaning.stretches import stretch_averages

_MIN_DECAY_UV = 3.0
_FEW_ELECTRODES, _MANY_ELECTRODES = 7, 30
_STRONG_LOG_ODDS, _WEAK_LOG_ODDS = 6.0, -3.0


@dataclass(frozen=True)
class PulseSources:
    """The sources that the data call for."""

    maps: Floats
    """Channels × sources."""
    electrodes: list[int | None]
    """For each source, its channel if it is the decay of just one."""
    whitener: Floats
    ratios: dict[Term, float]
    """Each term's variance over the brain's."""
    log_odds: Floats


def find_pulse_sources(cleaning: Cleaning) -> PulseSources:
    """Offer a twitch for every early map and a decay at every electrode, and keep what is there."""
    problems = stretch_averages(cleaning)
    whitener = brain_whitener(cleaning, *problems[0])
    early = EarlyMaps(cleaning, whitener)
    swinging = early.swinging()
    # A decay is largest at its start, so an electrode that is quiet then has none.
    channels = np.flatnonzero(cleaning.good & (early.sizes_uv() >= _MIN_DECAY_UV)).tolist()
    maps = np.hstack([swinging, np.eye(len(cleaning.good))[:, channels]])
    electrodes: list[int | None] = [None] * (maps.shape[1] - len(channels)) + channels
    ratios: dict[Term, float] = {}
    log_odds = np.zeros(maps.shape[1])
    for line, averages in problems:
        model = PulseModel(maps, whitener, line, [])
        for term, (ratio, odds) in _choose(model, averages, swinging.shape[1]).items():
            ratios[term] = max(ratios.get(term, 0.0), ratio)
            log_odds[term[0]] = max(log_odds[term[0]], odds)
    used = sorted({source for source, _ in ratios})
    ratios = {(used.index(source), shape): ratio for (source, shape), ratio in ratios.items()}
    electrodes = [electrodes[source] for source in used]
    return PulseSources(maps[:, used], electrodes, whitener, ratios, log_odds[used])


def _choose(model: PulseModel, averages: Floats, n_muscles: int) -> dict[Term, tuple[float, float]]:
    """First find the electrodes that decay, then give those a finer choice of shapes.

    Only electrodes decay. A map holds some brain activity, which a long decay would carry far
    into the response.
    """
    twitches: list[Term] = [(j, ms) for j in range(n_muscles) for ms in TWITCHES_MS]
    twitches += [(j, TAIL_MS) for j in range(n_muscles)]
    terms = twitches + [(j, ANY_DECAY_MS) for j in range(n_muscles, model.maps.shape[1])]
    # Where many electrodes surely decay, it takes less to believe that another does.
    for limit in (_STRONG_LOG_ODDS, _WEAK_LOG_ODDS):
        decaying = _falling(model, _weigh(model, terms, averages, limit), averages)
        if len(decaying) <= _FEW_ELECTRODES:
            break
    shapes = DECAYS_MS if len(decaying) < _MANY_ELECTRODES else (ANY_DECAY_MS,)
    terms = twitches + [(source, shape) for source in decaying for shape in shapes]
    return _weigh(model, terms, averages, limit)


def _falling(
    model: PulseModel, found: dict[Term, tuple[float, float]], averages: Floats
) -> list[int]:
    """The electrodes that decay. Far from the artifacts, a late swell is a blink or the brain."""
    if not found:
        return []
    ratios = np.array([ratio for ratio, _ in found.values()])
    courses = replace(model, terms=list(found)).estimator(ratios).courses(averages)
    own, early = (
        np.abs(courses).max(axis=0),
        np.abs(model.maps @ courses[:, :, :10]).max(axis=(0, 2)),
    )
    peaks_early = own[:, :40].max(axis=1) >= 0.85 * own.max(axis=1)
    near = early[np.abs(model.maps).argmax(axis=0)] >= 0.08 * early.max()
    return [j for j, shape in found if shape == ANY_DECAY_MS and (peaks_early[j] or near[j])]


def _weigh(
    model: PulseModel, terms: list[Term], averages: Floats, min_log_odds: float
) -> dict[Term, tuple[float, float]]:
    """The variance ratio and log odds of each term that is there."""
    if not terms:
        return {}
    found = weigh_groups(replace(model, terms=terms).regression(averages), 0.1, min_log_odds)
    weighed = zip(terms, found.ratios, found.log_odds, strict=True)
    return {term: (ratio, odds) for term, ratio, odds in weighed if ratio}
