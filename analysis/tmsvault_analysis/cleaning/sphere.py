"""The head that cleaning assumes: three concentric shells, as in SOUND (Mutanen et al. 2018)."""

import numpy as np
from numpy.polynomial import legendre

from tmsvault_analysis.arrays import Bools, Floats

_SOURCES, _INNER_SKULL, _OUTER_SKULL = 76 / 88, 81 / 88, 85 / 88
_SKULL_CONDUCTIVITY = 1 / 50
_TERMS = 60
# Where a typical head's centre lies in head coordinates.
_CENTRE_MM = np.array([0.0, 12.0, 45.0])


def unit_directions(positions_mm: Floats) -> Floats:
    """Electrodes in head coordinates, seen from the centre of the sphere that fits them."""
    offsets = positions_mm - _CENTRE_MM
    design = np.column_stack([2 * offsets, np.ones(len(offsets))])
    # The ridge holds the centre in place when the electrodes cover only a part of the head.
    ridge = np.diag([40.0**2] * 3 + [1e-9])
    fit = np.linalg.solve(design.T @ design + ridge, design.T @ np.sum(offsets**2, axis=1))
    offsets = offsets - fit[:3]
    return np.asarray(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))


def source_covariance(directions: Floats, radius: float = _SOURCES) -> Floats:
    """L·Lᵀ for radial dipoles all over one shell, in closed form, with 1 on its diagonal."""
    n = np.arange(1.0, _TERMS + 1)
    xi, inner, outer = _SKULL_CONDUCTIVITY, _INNER_SKULL ** (2 * n + 1), _OUTER_SKULL ** (2 * n + 1)
    shells = ((n + 1) * xi + n) * (n * xi / (n + 1) + 1 + (1 - xi) * (inner - outer))
    shells -= n * (1 - xi) ** 2 * inner / outer
    gains = radius ** (n - 1) * (2 * n + 1) ** 3 / (shells * (n + 1))
    power = np.concatenate([[0], gains**2 / (2 * n + 1)])
    cosines = np.clip(directions @ directions.T, -1, 1)
    return np.asarray(legendre.legval(cosines, power / power.sum()))


def brain_covariance(directions: Floats) -> Floats:
    """The same for sources on the crowns of gyri and deeper down."""
    return (source_covariance(directions) + 2 * source_covariance(directions, 0.7)) / 3


def interpolation(directions: Floats, known: Bools) -> Floats:
    """The other electrodes' most likely values from the known ones', whatever the reference."""
    covariance = brain_covariance(directions) + 10
    among_known = covariance[np.ix_(known, known)] + 0.005 * np.eye(known.sum())
    return np.asarray(np.linalg.solve(among_known, covariance[np.ix_(known, ~known)]).T)


def average_reference(n_channels: int) -> Floats:
    """The matrix that subtracts the mean over channels."""
    return np.eye(n_channels) - 1 / n_channels


def reconstruction(covariance: Floats, topographies: Floats, rank: int) -> Floats:
    """SSP-SIR (Mutanen et al. 2016): K·P·pinv_m(P·K·P)·P, with P = I - U·Uᵀ and m = rank - k."""
    reference = average_reference(len(covariance))
    covariance = reference @ covariance @ reference
    projector = reference - topographies @ topographies.T
    values, vectors = np.linalg.eigh(projector @ covariance @ projector)
    kept = np.argsort(-values)[: rank - topographies.shape[1]]
    kept = kept[values[kept] > 1e-10 * values.max()]
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    return np.asarray(covariance @ projector @ inverse @ projector)


def flattened(directions: Floats) -> Floats:
    """The view from above, in which the distance from the vertex is the angle from it."""
    from_vertex = np.arccos(np.clip(directions[:, 2], -1, 1)) / (np.pi / 2)
    around = np.arctan2(directions[:, 1], directions[:, 0])
    return np.column_stack([from_vertex * np.cos(around), from_vertex * np.sin(around)])
