"""What every reader of coil poses gives."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tmsvault.formats.errors import FormatError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Pose:
    """The coil at one pulse."""

    matrix: Array | None
    """4 × 4 in mm, with SimNIBS' coil axes (z into the head); None without an orientation."""
    vendor_matrix: Array | None = None
    time_s: float | None = None
    percent_mso: float | None = None
    position_mm: Array | None = None
    """None if the coil was not tracked."""
    didt_a_per_us: float | None = None
    target: str | None = None
    """The name of its planned target. The four errors below are the vendor's own."""
    target_distance_mm: float | None = None
    target_error_mm: float | None = None
    angular_error_deg: float | None = None
    twist_error_deg: float | None = None
    maybe_no_pulse: bool = False
    """The operator took this sample by hand, so the coil may not have fired."""

    def __post_init__(self) -> None:
        if self.matrix is not None:
            object.__setattr__(self, "position_mm", self.matrix[:3, 3])


@dataclass(frozen=True)
class Target:
    """A planned place: a coil pose if it has a matrix, otherwise a point."""

    name: str
    position_mm: Array
    matrix: Array | None = None


@dataclass(frozen=True)
class PoseList:
    """The poses of one file, in the order of their pulses, and its targets, all in one space."""

    format: str
    space: str
    poses: list[Pose]
    targets: list[Target] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the reader had to work out."""

    @property
    def tracked(self) -> int:
        """How many have a position."""
        return sum(pose.position_mm is not None for pose in self.poses)


def pose_matrix(axes: Array, position_mm: Array) -> Array:
    """A 4 × 4 matrix from three axes, given as columns, and a position."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = axes, position_mm
    return matrix


def require_rotation(matrix: Array, what: str) -> None:
    """Refuse axes that are far from orthonormal. Warping to MNI space shears them a little."""
    axes = matrix[:3, :3]
    if not (np.abs(axes).max() < 2 and np.allclose(axes.T @ axes, np.eye(3), atol=0.5)):
        raise FormatError(f"The orientation of {what} is no rotation.")
