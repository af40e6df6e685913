"""Local source activity: a patch's currents, z-scored on the baseline and summed up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tmsvault_analysis.arrays import Bools, Floats
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.sources.averages import Average, noise_covariance
from tmsvault_analysis.sources.cortex import Patch
from tmsvault_analysis.sources.head_model import HeadModel
from tmsvault_analysis.sources.inverse import minimum_norm, whitener
from tmsvault_schemas.parameters.sources import SourcesParameters


@dataclass(frozen=True)
class LocalActivity:
    """One session's inverse operator, applied a patch at a time."""

    inverse: Floats
    channels: list[str]
    averages: Sequence[Average]
    summary: str

    @classmethod
    def of(
        cls, head: HeadModel, averages: Sequence[Average], parameters: SourcesParameters
    ) -> "LocalActivity":
        """With the noise of all these conditions."""
        whitening = whitener(noise_covariance(averages, head.channels))
        inverse = minimum_norm(head.gain, whitening, snr=parameters.snr, depth=parameters.depth)
        return cls(inverse, head.channels, averages, parameters.patch_summary)

    def absolute(self, patch: Patch, average: Average) -> Floats:
        """The mean, or the peak, of the sources' absolute z-scores at each time."""
        currents = self._currents(patch, average)
        z = np.abs(currents) / _deviations(currents[:, average.baseline])
        return np.asarray(z.max(axis=0) if self.summary == "peak" else z.mean(axis=0))

    def signed(self, patch: Patch, average: Average) -> Floats:
        """The mean z-score with opposite sources flipped, on one scale for all conditions.

        One baseline's standard deviation is uncertain by a sixth or so. Scaled by their own,
        conditions would get chance gains in each person, which ICA takes for further modes.
        """
        baselines = [self._currents(patch, own, own.baseline) for own in self.averages]
        z = self._currents(patch, average) / _deviations(np.hstack(baselines))
        return np.asarray(patch.signs @ z / len(z))

    def _currents(self, patch: Patch, average: Average, times: Bools | slice = np.s_[:]) -> Floats:
        eeg_v = average.values_v[average.rows(self.channels)]
        level_v = eeg_v[:, average.baseline].mean(axis=1, keepdims=True)
        return np.asarray(self.inverse[patch.sources] @ (eeg_v[:, times] - level_v))


def _deviations(baseline: Floats) -> Floats:
    deviations = baseline.std(axis=1, ddof=1, keepdims=True)
    if not deviations.all():
        raise AnalysisError("A condition's baseline is flat, so it has no z-scores. Leave it out.")
    return np.asarray(deviations)
