"""How a person's brain activity is spread over the channels."""

import numpy as np

from tmsvault_analysis.arrays import Floats
from tmsvault_analysis.cleaning.courses import Timeline
from tmsvault_analysis.cleaning.sphere import brain_covariance
from tmsvault_analysis.cleaning.state import Cleaning, spread_over

_MODEL_SHARE, _NOISE_SHARE, _EVOKED_SHARE = 0.05, 0.001, 1.5


def brain_whitener(cleaning: Cleaning, line: Timeline, averages: Floats) -> Floats:
    """Whitens ongoing EEG, any cortical source, and the part of the response past the artifacts.

    The last keeps a strong, focal response from being taken for an artifact. The matrix has a
    column of zeros for each bad channel, and is blind to the reference.
    """
    whitener = _ongoing_whitener(cleaning)
    evoked = np.hstack(list(whitener @ averages @ line.artifact_free()))
    covariance = evoked @ evoked.T
    covariance *= _EVOKED_SHARE / max(np.mean(np.diag(covariance)), 1e-30)
    lower = np.linalg.cholesky(np.eye(len(evoked)) + covariance)
    return np.asarray(np.linalg.solve(lower, whitener))


def _ongoing_whitener(cleaning: Cleaning) -> Floats:
    trials, good = cleaning.trials, cleaning.good
    baseline = trials.data[:, :, trials.before][:, :, ::2][spread_over(cleaning.kept, 150)][:, good]
    baseline -= baseline.mean(axis=2, keepdims=True)
    baseline -= baseline.mean(axis=1, keepdims=True)
    return widened_whitener(cleaning, second_moment(baseline))


def widened_whitener(cleaning: Cleaning, covariance: Floats) -> Floats:
    """Whitens a covariance of the good channels, with room for noise and any cortical source."""
    trials, good = cleaning.trials, cleaning.good
    size, placed = np.median(np.diag(covariance)), trials.placed[good]
    model = 0.2 * np.eye(len(placed))
    model[np.ix_(placed, placed)] = brain_covariance(trials.directions[good][placed])
    widened = covariance + size * (_MODEL_SHARE * model + _NOISE_SHARE * np.eye(len(placed)))
    contrasts = np.linalg.svd(np.ones((1, len(placed))))[2][1:]
    lower = np.linalg.cholesky(contrasts @ widened @ contrasts.T)
    whitener = np.zeros((len(contrasts), len(good)))
    whitener[:, good] = np.linalg.solve(lower, contrasts)
    return whitener


def second_moment(trials: np.typing.NDArray[np.floating]) -> Floats:
    """Channels × channels, from trials × channels × times."""
    samples = np.concatenate(list(trials), axis=1).astype(float)
    return np.asarray(samples @ samples.T / max(1, samples.shape[1]))
