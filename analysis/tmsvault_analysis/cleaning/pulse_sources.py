"""Find the twitches and decays that follow the pulses of a batch."""

from dataclasses import dataclass

import numpy as np

from tmsvault_analysis.cleaning import courses
from tmsvault_analysis.cleaning.evidence import weigh_groups
from tmsvault_analysis.cleaning.pulse_model import PulseModel, Term
from tmsvault_analysis.cleaning.sphere import Floats, brain_covariance
from tmsvault_analysis.cleaning.state import Cleaning, spread_over
from tmsvault_analysis.cleaning.trials import RINGING_MS, Group, Trials

_MODEL_SHARE, _NOISE_SHARE = 0.1, 0.002
_MIN_EXCESS = 20.0
_MAX_MAPS = 10


@dataclass(frozen=True)
class Stretch:
    """The samples from the end of one gap to the next gap, and a baseline."""

    baseline: slice
    after: slice
    start_ms: float
    """The time of the first sample after its pulse."""

    @property
    def key(self) -> tuple[float, int, int]:
        """The arguments of its timeline."""
        lengths = (part.stop - part.start for part in (self.after, self.baseline))
        return self.start_ms, next(lengths), next(lengths)

    def of(self, data: Floats) -> Floats:
        """Its samples, along the last axis."""
        return np.concatenate([data[..., self.baseline], data[..., self.after]], axis=-1)


@dataclass(frozen=True)
class PulseSources:
    """The sources that the data call for."""

    maps: Floats
    """Channels × sources."""
    electrodes: list[int | None]
    """For each source, its channel if it is the decay of just one."""
    whitener: Floats
    ratios: dict[Term, float]
    log_odds: Floats


def stretches(trials: Trials, group: Group) -> list[Stretch]:
    """A condition's stretches, in their order."""
    first = trials.index(group.gaps_ms[0][0])
    length = min(courses.BASELINE_SAMPLES, trials.before.stop)
    stops = [trials.index(start) for start, _ in group.gaps_ms[1:]] + [len(trials.times_ms)]
    start_ms = float(np.ceil(trials.cut_ms[1]))
    return [
        Stretch(slice(first - length, first), slice(trials.index(end), stop), start_ms)
        for (_, end), stop in zip(group.gaps_ms, stops, strict=True)
    ]


def find_pulse_sources(cleaning: Cleaning) -> PulseSources:
    """Offer a decay at every electrode and a twitch for every early map, and keep what is there."""
    whitener = _brain_whitener(cleaning)
    early = _early_maps(cleaning, whitener)
    good = np.flatnonzero(cleaning.good)
    maps = np.hstack([early, np.eye(len(cleaning.good))[:, good]])
    ratios: dict[Term, float] = {}
    log_odds = np.zeros(maps.shape[1])
    for line, averages in _averages(cleaning):
        twitches: list[Term] = [
            (j, ms) for j in range(early.shape[1]) for ms in courses.TWITCHES_MS
        ]
        terms = twitches + [(j, courses.ANY_DECAY_MS) for j in range(maps.shape[1])]
        found = weigh_groups(PulseModel(maps, whitener, line, terms).regression(averages), 0.1)
        present = [term for term, ratio in zip(terms, found.ratios, strict=True) if ratio]
        if not present:
            continue
        # Those that are there get a finer choice of shapes.
        decaying = [j for j, shape in present if shape == courses.ANY_DECAY_MS]
        terms = twitches + [(j, shape) for j in decaying for shape in courses.DECAYS_MS]
        model = PulseModel(maps, whitener, line, terms)
        found = weigh_groups(model.regression(averages), found.noise)
        for term, ratio, odds in zip(terms, found.ratios, found.log_odds, strict=True):
            if ratio:
                ratios[term] = max(ratios.get(term, 0.0), ratio)
                log_odds[term[0]] = max(log_odds[term[0]], odds)
    used = sorted({source for source, _ in ratios})
    electrodes = [None] * early.shape[1] + [int(channel) for channel in good]
    ratios = {(used.index(source), shape): ratio for (source, shape), ratio in ratios.items()}
    return PulseSources(
        maps[:, used], [electrodes[j] for j in used], whitener, ratios, log_odds[used]
    )


def _brain_whitener(cleaning: Cleaning) -> Floats:
    """From the person's ongoing EEG, widened by a head model for what only the pulse evokes.

    It has a column of zeros for each bad channel, and is blind to the reference.
    """
    trials, good = cleaning.trials, cleaning.good
    baseline = trials.data[spread_over(cleaning.kept, 150), :, trials.before][:, good, ::2]
    baseline -= baseline.mean(axis=2, keepdims=True)
    baseline -= baseline.mean(axis=1, keepdims=True)
    samples = np.concatenate(baseline, axis=1).astype(float)
    covariance = samples @ samples.T / samples.shape[1]
    size = np.median(np.diag(covariance))
    if trials.placed[good].all():
        model = brain_covariance(trials.directions[good])
    else:
        model = 0.1 * np.eye(good.sum())
    covariance += size * (_MODEL_SHARE * model + _NOISE_SHARE * np.eye(good.sum()))
    contrasts = np.linalg.svd(np.ones((1, good.sum())))[2][1:]
    whitener = np.zeros((len(contrasts), len(good)))
    lower = np.linalg.cholesky(contrasts @ covariance @ contrasts.T)
    whitener[:, good] = np.linalg.solve(lower, contrasts)
    return whitener


def _early_maps(cleaning: Cleaning, whitener: Floats) -> Floats:
    """Channels × maps that far exceed ongoing EEG in the first 20 ms, where the brain does not."""
    trials, kept = cleaning.trials, cleaning.kept
    lead = round(max(0.0, trials.cut_ms[1] - RINGING_MS))
    length = max(14, lead + 5)
    moments, fast = [], []
    for group in trials.groups:
        own = trials.data[group.rows]
        for stretch in stretches(trials, group)[-2:] if kept[group.rows].any() else []:
            start, stop = stretch.after.start, stretch.after.stop
            early = own[:, :, start - lead : min(start - lead + length, stop)][kept[group.rows]]
            moments.append(_second_moment(early))
            later = own[:, :, start : min(start + 15, stop)][kept[group.rows]]
            fast.append(_second_moment(np.diff(later.mean(axis=0, keepdims=True), 2)))
    moment = np.mean(moments, axis=0)
    excess, axes = np.linalg.eigh(whitener @ moment @ whitener.T)
    chosen = np.flatnonzero(excess > _MIN_EXCESS)[-_MAX_MAPS:]
    filters = axes[:, chosen].T @ whitener
    maps = moment @ filters.T / excess[chosen]
    # Turn them so that what still swings after the gap is apart from what only decays.
    turn = np.linalg.eigh(filters @ np.mean(fast, axis=0) @ filters.T)[1]
    maps = maps @ turn[:, ::-1]
    maps -= np.median(maps[cleaning.good], axis=0)
    return np.asarray(maps / np.abs(maps[cleaning.good]).max(axis=0, initial=0))


def _second_moment(trials: Floats) -> Floats:
    samples = np.concatenate(trials, axis=1).astype(float)
    return np.asarray(samples @ samples.T / samples.shape[1])


def _averages(cleaning: Cleaning) -> list[tuple[courses.Timeline, Floats]]:
    """Each condition's average after its last pulse; and after a first pulse, where longest."""
    trials, kept = cleaning.trials, cleaning.kept
    last, between = [], []
    for group in trials.groups:
        if kept[group.rows].any():
            average, parts = trials.average(group, kept), stretches(trials, group)
            last.append((parts[-1].key, parts[-1].of(average)))
            between += [(part.key, part.of(average)) for part in parts[:-1][:1]]
    problems = []
    for found, choose in ((last, min), (between, max)):
        if found:
            key = choose(key for key, _ in found)
            averages = [values[:, : key[1] + key[2]] for own, values in found if own >= key]
            problems.append((courses.timeline(*key), np.array(averages)))
    return problems
