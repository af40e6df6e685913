"""Cluster-based permutation tests over time and channels.

The clusters are those of MNE's tests. The shuffling is ``OneWay``'s, since MNE's cannot keep three
or more conditions within their person, nor take a person who lacks one.
"""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from tmsvault_analysis.arrays import Bools, Floats, Ints
from tmsvault_analysis.statistics.permutation import OneWay, permutation_p


@dataclass(frozen=True)
class Cluster:
    """Neighbouring samples beyond the threshold, with one sign."""

    mask: Bools
    """Times × channels."""
    mass: float
    """The sum of F or t."""
    p: float


@dataclass(frozen=True)
class ClusterTest:
    """F or t at times × channels, and the clusters from the heaviest down."""

    statistic: Floats
    clusters: list[Cluster]


def cluster_test(
    design: OneWay,
    neighbours: "sparse.sparray",
    rng: np.random.Generator,
    *,
    permutations: int = 1000,
    alpha: float = 0.05,
) -> ClusterTest:
    """Test a design whose samples are times × channels. ``alpha`` sets what joins a cluster."""
    threshold = stats.f.isf(alpha, design.df_effect, design.df_error)
    threshold = np.sqrt(threshold) if design.is_t else threshold
    graph = sparse.triu(mne.stats.combine_adjacency(design.shape[0], neighbours), k=1).tocoo()
    edges = np.array([graph.row, graph.col], dtype=np.intp)
    heaviest = [
        np.abs(_clusters(statistic, threshold, edges)[1]).max(initial=0)
        for batch in design.shuffled(permutations, rng)
        for statistic in batch
    ]
    observed = design.observed()
    labels, masses = _clusters(observed, threshold, edges)
    p = permutation_p(np.abs(masses), np.array(heaviest))
    clusters = [
        Cluster((labels == index).reshape(design.shape), float(masses[index]), float(p[index]))
        for index in np.argsort(-np.abs(masses))
    ]
    return ClusterTest(observed.reshape(design.shape), clusters)


def _clusters(statistic: Floats, threshold: float, edges: Ints) -> tuple[Ints, Floats]:
    """Each sample's cluster (-1 for none), and each cluster's mass."""
    beyond = np.abs(statistic) > threshold
    labels = np.full(len(statistic), -1, np.intp)
    size = int(beyond.sum())
    if not size:
        return labels, np.zeros(0)
    first, second = edges[:, beyond[edges[0]] & beyond[edges[1]]]
    alike = statistic[first] * statistic[second] > 0
    number = np.cumsum(beyond) - 1
    links = (np.ones(alike.sum()), (number[first[alike]], number[second[alike]]))
    graph = sparse.csr_array(links, shape=(size, size))
    labels[beyond] = connected_components(graph, directed=False)[1]
    return labels, np.asarray(np.bincount(labels[beyond], statistic[beyond]), dtype=float)
