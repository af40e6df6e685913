"""What ``tmsvault inspect`` reports."""

from tmsvault_schemas.base import Record


class PoseCounts(Record):
    """The coil poses in a file."""

    count: int
    tracked: int
    space: str


class FileDescription(Record):
    """A signal file, a navigation file, or one that is both."""

    format: str
    sampling_rate: float | None = None
    channels: list[str] | None = None
    n_samples: int | None = None
    markers: dict[str, int] | None = None
    sweeps: int | None = None
    """Continuous stretches: 1 for an unbroken recording."""
    poses: PoseCounts | None = None
