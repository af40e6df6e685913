"""The cortex with its sources, and the patch of it around a target."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from tmsvault_analysis.arrays import Bools, Floats, Ints
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.sources.mesh import Mesh, joined, unit

# A coil on the scalp is up to about 30 mm from the white matter.
_FURTHEST_TARGET_MM = 40.0
_ACROSS_MIDLINE_MM = 10.0


@dataclass(frozen=True)
class Patch:
    """The cortex nearest a target, by distance along the surface."""

    centre_mm: Floats
    distance_mm: float
    """From the target to the centre."""
    area_cm2: float
    sources: Ints
    """Columns of the lead field."""
    signs: Floats
    """-1 for the sources that face against the patch's main direction, which points outward."""


@dataclass(frozen=True)
class Cortex:
    """Both hemispheres, the left first."""

    mesh: Mesh
    n_left: int
    sources: Ints
    """The vertices that hold a source."""
    normals: Floats
    """The direction of each source."""

    def with_sources(self, kept: Bools) -> "Cortex":
        """The same surface with some of the sources."""
        return replace(self, sources=self.sources[kept], normals=self.normals[kept])

    def patch(self, target_mm: Floats, hemisphere: str | None, area_cm2: float) -> Patch:
        """Grow a patch from the vertex nearest a target."""
        seed = self._nearest(target_mm, hemisphere)
        along_mm = dijkstra(self._edges_mm, directed=False, indices=seed, limit=100.0)
        order = np.argsort(along_mm, kind="stable")[: np.isfinite(along_mm).sum()]
        members = order[np.cumsum(self._areas_mm2[order]) <= 100 * area_cm2]
        sources = np.flatnonzero(np.isin(self.sources, members))
        if not len(sources):
            raise AnalysisError("The head model has no source there. Raise patch_cm2.")
        centre_mm = self.mesh.points_mm[seed]
        main = np.linalg.svd(self.normals[sources], full_matrices=False)[2][0]
        main *= np.copysign(1, main @ (centre_mm - self.mesh.points_mm.mean(axis=0)))
        distance_mm = float(np.linalg.norm(centre_mm - target_mm))
        signs = np.copysign(1, self.normals[sources] @ main)
        return Patch(centre_mm, distance_mm, self._areas_mm2[members].sum() / 100, sources, signs)

    def _nearest(self, target_mm: Floats, hemisphere: str | None) -> int:
        distances_mm = np.linalg.norm(self.mesh.points_mm - target_mm, axis=1)
        least_mm = distances_mm.min()
        if least_mm > _FURTHEST_TARGET_MM:
            raise AnalysisError(
                f"It lies {least_mm:.0f} mm from the cortex. Check its position, unit and space."
            )
        if hemisphere == "left":
            distances_mm[self.n_left :] = np.inf
        elif hemisphere == "right":
            distances_mm[: self.n_left] = np.inf
        if distances_mm.min() > least_mm + _ACROSS_MIDLINE_MM:
            raise AnalysisError(
                f"It does not lie in the {hemisphere} hemisphere. Check the sign of x, which is "
                "negative on the left."
            )
        return int(distances_mm.argmin())

    @cached_property
    def _areas_mm2(self) -> Floats:
        return self.mesh.shared_out(np.linalg.norm(self.mesh.triangle_vectors_mm2(), axis=1))

    @cached_property
    def _edges_mm(self) -> sparse.csr_matrix:
        points, triangles = self.mesh.points_mm, self.mesh.triangles
        starts, ends = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
        lengths = np.linalg.norm(points[starts] - points[ends], axis=1)
        return sparse.csr_matrix((lengths, (starts, ends)), shape=(len(points), len(points)))


def sampled_cortex(whites: list[Mesh], spheres: list[Floats], directions: Floats) -> Cortex:
    """Put a source wherever one of ``directions`` meets a hemisphere's spherical inflation.

    A source faces the way that the cortex which it stands for does on average.
    """
    sources, normals = [], []
    for white, sphere, first in zip(whites, spheres, (0, len(whites[0].points_mm)), strict=True):
        on_sphere = unit(sphere)
        chosen = np.unique(KDTree(on_sphere).query(directions)[1])
        owners = KDTree(on_sphere[chosen]).query(on_sphere)[1]
        sums = np.zeros((len(chosen), 3))
        np.add.at(sums, owners, white.shared_out(white.triangle_vectors_mm2()))
        sources.append(first + chosen)
        normals.append(unit(sums))
    n_left = len(whites[0].points_mm)
    return Cortex(joined(*whites), n_left, np.concatenate(sources), np.vstack(normals))
