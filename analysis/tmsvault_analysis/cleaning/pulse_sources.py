"""Find the twitches and decays that follow the pulses of a batch."""

from dataclasses import dataclass, replace

import numpy as np

from tmsvault_analysis.cleaning.brain_maps import brain_whitener
from tmsvault_analysis.cleaning.courses import ANY_DECAY_MS, DECAYS_MS, TAIL_MS, TWITCHES_MS
from tmsvault_analysis.cleaning.early_maps import EarlyMaps
from tmsvault_analysis.cleaning.evidence import weigh_groups
from tmsvault_analysis.cleaning.pulse_model import PulseModel, Term
from tmsvault_analysis.cleaning.sphere import Floats
from tmsvault_analysis.cleaning.state import Cleaning
from tmsvault_analysis.cleaning.stretches import stretch_averages

_MIN_DECAY_UV = 4.0
_FEW_ELECTRODES, _MANY_ELECTRODES = 7, 20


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
    maps = np.hstack([swinging, early.slow(swinging), np.eye(len(cleaning.good))[:, channels]])
    electrodes: list[int | None] = [None] * (maps.shape[1] - len(channels)) + channels
    ratios: dict[Term, float] = {}
    log_odds = np.zeros(maps.shape[1])
    for line, averages in problems:
        model = PulseModel(maps, whitener, line, [])
        for term, (ratio, odds) in _choose(model, averages, swinging.shape[1], electrodes).items():
            ratios[term] = max(ratios.get(term, 0.0), ratio)
            log_odds[term[0]] = max(log_odds[term[0]], odds)
    used = sorted({source for source, _ in ratios})
    ratios = {(used.index(source), shape): ratio for (source, shape), ratio in ratios.items()}
    electrodes = [electrodes[source] for source in used]
    return PulseSources(maps[:, used], electrodes, whitener, ratios, log_odds[used])


def _choose(
    model: PulseModel, averages: Floats, n_swinging: int, electrodes: list[int | None]
) -> dict[Term, tuple[float, float]]:
    """First find the electrodes that decay, then give those a finer choice of shapes."""
    twitches: list[Term] = [(j, ms) for j in range(n_swinging) for ms in TWITCHES_MS]
    twitches += [(j, TAIL_MS) for j in range(n_swinging)]
    decays = [(j, ANY_DECAY_MS) for j, channel in enumerate(electrodes) if channel is not None]
    coarse = _weigh(model, twitches + list(decays), averages)
    decaying = _falling(model, coarse, averages)
    shapes = DECAYS_MS if len(decaying) < _MANY_ELECTRODES else (ANY_DECAY_MS,)
    terms = twitches + [(source, shape) for source in decaying for shape in shapes]
    if len(decaying) > _FEW_ELECTRODES:
        # A map holds some brain activity, which a long decay would carry far into the response.
        # So maps may decay only where single electrodes are a poor account.
        terms += [
            (j, shape) for j in range(n_swinging, electrodes.count(None)) for shape in DECAYS_MS
        ]
    return _weigh(model, list(dict.fromkeys(terms)), averages)


def _falling(
    model: PulseModel, found: dict[Term, tuple[float, float]], averages: Floats
) -> list[int]:
    """The electrodes whose fitted decay peaks early. One that swells later is a blink or brain."""
    if not found:
        return []
    ratios = np.array([ratio for ratio, _ in found.values()])
    sizes = np.abs(replace(model, terms=list(found)).estimator(ratios).courses(averages)).max(
        axis=0
    )
    sources = [source for source, shape in found if shape == ANY_DECAY_MS]
    return [source for source in sources if sizes[source, :40].max() >= 0.85 * sizes[source].max()]


def _weigh(
    model: PulseModel, terms: list[Term], averages: Floats
) -> dict[Term, tuple[float, float]]:
    """The variance ratio and log odds of each term that is there."""
    if not terms:
        return {}
    found = weigh_groups(replace(model, terms=terms).regression(averages), noise=0.1)
    weighed = zip(terms, found.ratios, found.log_odds, strict=True)
    return {term: (ratio, odds) for term, ratio, odds in weighed if ratio}
