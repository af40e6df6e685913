"""What every reader of coil poses gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Pose:
    """The coil at one pulse."""

    matrix: NDArray[np.float64] | None
    """4 × 4 in mm, with SimNIBS' coil axes (z into the head); None if it was not tracked."""
    vendor_matrix: NDArray[np.float64] | None = None
    time_s: float | None = None
    percent_mso: float | None = None


@dataclass(frozen=True)
class PoseList:
    """The poses of one file, in the order of their pulses."""

    format: str
    space: str
    poses: list[Pose]

    @property
    def tracked(self) -> int:
        """How many have a position."""
        return sum(pose.matrix is not None for pose in self.poses)
