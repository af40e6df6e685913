"""Regions of interest from the data: electrodes whose responses run alike."""

from typing import Literal

import numpy as np
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from tmsvault_analysis.arrays import Floats

_MOST_CLUSTERS = 10
_FIXED_CUT = 0.6


def cluster_channels(courses: Floats, rule: Literal["silhouette", "fixed-cut"]) -> list[list[int]]:
    """Average linkage on the Spearman matrix of channels × times. Flat channels join none."""
    live = np.flatnonzero(np.ptp(courses, axis=1) > 0)
    if len(live) < 4:
        return []
    similarity = np.corrcoef(stats.rankdata(courses[live], axis=1))
    if rule == "fixed-cut":
        tree = hierarchy.linkage(pdist(similarity), "average")
        labels = hierarchy.fcluster(tree, _FIXED_CUT * tree[:, 2].max(), "distance")
    else:
        distances = np.clip(1 - similarity, 0, None)
        np.fill_diagonal(distances, 0)
        tree = hierarchy.linkage(squareform(distances, checks=False), "average")
        counts = range(2, min(_MOST_CLUSTERS, len(live) - 1) + 1)
        cuts = [hierarchy.fcluster(tree, count, "maxclust") for count in counts]
        labels = max(cuts, key=lambda cut: _silhouette(distances, cut))
    return [live[labels == label].tolist() for label in dict.fromkeys(labels)]


def _silhouette(distances: Floats, labels: Floats) -> float:
    from sklearn.metrics import silhouette_score

    if len(set(labels)) < 2:
        return -1.0
    return float(silhouette_score(distances, labels, metric="precomputed"))
