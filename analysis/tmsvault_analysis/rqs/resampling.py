"""One person's paired RQS against sham, by shuffling trials between the two."""

import numpy as np

from tmsvault_analysis.arrays import Bools, Floats
from tmsvault_analysis.rqs.score import centred, t_of_cosine
from tmsvault_analysis.statistics.permutation import permutation_p

_BATCH = 1000


def exceeds_sham(
    active: Floats, sham: Floats, rng: np.random.Generator, *, intercept: bool, permutations: int
) -> tuple[float, float]:
    """The difference of leave-one-out scores, and its one-sided p.

    Both sets are trials × times, from the same electrodes.
    """
    trials = centred(np.concatenate([active, sham]), intercept)
    gram = trials @ trials.T
    is_active = np.arange(len(trials)) < len(active)

    def difference(members: Bools) -> Floats:
        sides = [_score(gram, side, active.shape[1], intercept) for side in (members, ~members)]
        return sides[0] - sides[1]

    observed = float(difference(is_active[None])[0])
    null = [
        difference(rng.permuted(np.tile(is_active, (min(_BATCH, permutations - done), 1)), axis=1))
        for done in range(0, permutations, _BATCH)
    ]
    return observed, float(permutation_p(observed, np.concatenate(null)))


def _score(gram: Floats, members: Bools, n_samples: int, intercept: bool) -> Floats:
    """The leave-one-out RQS of each row's members, from the trials' inner products alone."""
    own = np.diag(gram)
    with_sum = members.astype(float) @ gram
    sum_squared = np.sum(with_sum * members, axis=1, keepdims=True)
    others_squared = np.where(members, sum_squared - 2 * with_sum + own, np.inf)
    cosines = (with_sum - own) / np.sqrt(own * others_squared)
    return np.asarray(t_of_cosine(cosines, n_samples, intercept).sum(axis=1) / members.sum(axis=1))
