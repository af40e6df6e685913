"""The artifacts that follow a pulse, as a sum of terms that each have one map and one shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tmsvault_analysis.arrays import Floats, Ints
from tmsvault_analysis.cleaning.courses import Shape, Timeline
from tmsvault_analysis.cleaning.evidence import Regression, posterior

Term = tuple[int, Shape]
"""The index of a source's map, and the shape that its time course may take."""


@dataclass(frozen=True)
class PulseModel:
    """Terms against brain activity whose covariance is a product of space and time."""

    maps: Floats
    """Channels × sources."""
    whitener: Floats
    """Of the brain's covariance over channels."""
    line: Timeline
    terms: Sequence[Term]

    def regression(self, averages: Floats) -> Regression:
        """The terms' regression on conditions × channels × samples."""
        groups, spatial, temporal = self._columns()
        white = self.whitener @ averages @ self.line.whitener.T
        products = np.sum((spatial.T @ white) * temporal.T, axis=2).T
        gram = (spatial.T @ spatial) * (temporal.T @ temporal)
        return Regression(gram, products, float(np.sum(white**2)), white.size, groups)

    def estimator(self, ratios: Floats) -> "Estimator":
        """The posterior mean of the sources' time courses, given each term's variance."""
        groups, spatial, temporal = self._columns()
        scales = np.sqrt(ratios[groups])
        gram = (spatial.T @ spatial) * (temporal.T @ temporal)
        sources = np.array([source for source, _ in self.terms])[groups]
        return Estimator(
            self.maps.T @ self.whitener.T @ self.whitener,
            self.line.whitener.T,
            temporal.T,
            scales[:, None] * posterior(gram, scales) * scales,
            np.hstack([self.line.basis(shape) for _, shape in self.terms]).T,
            sources,
        )

    def _columns(self) -> tuple[Ints, Floats, Floats]:
        """Each regressor's term, whitened map and whitened time course."""
        shapes = {shape: self.line.whitened(shape) for shape in {shape for _, shape in self.terms}}
        widths = [shapes[shape].shape[1] for _, shape in self.terms]
        groups = np.repeat(np.arange(len(self.terms)), widths)
        spatial = (self.whitener @ self.maps)[:, [source for source, _ in self.terms]][:, groups]
        return groups, spatial, np.hstack([shapes[shape] for _, shape in self.terms])


@dataclass(frozen=True)
class Estimator:
    """One linear operator, which every trial of every condition passes through."""

    spatial: Floats
    binning: Floats
    temporal: Floats
    covariance: Floats
    bases: Floats
    sources: Ints
    """The source of each regressor."""

    def courses(self, trials: Floats) -> Floats:
        """Trials × sources × samples after the gap, from trials × channels × samples."""
        present = np.unique(self.sources)
        binned = np.zeros((len(trials), len(self.spatial), self.binning.shape[1]))
        binned[:, present] = self.spatial[present] @ trials @ self.binning
        weights = np.sum(binned[:, self.sources] * self.temporal, axis=2) @ self.covariance
        courses = np.zeros((len(trials), len(self.spatial), self.bases.shape[1]))
        for source in present:
            own = self.sources == source
            courses[:, source] = weights[:, own] @ self.bases[own]
        return courses
