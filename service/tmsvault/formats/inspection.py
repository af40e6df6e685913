"""Describe one file, whatever its kind."""

from pathlib import Path

from tmsvault.formats.navigation.readers import read_poses
from tmsvault.formats.signals.readers import read_signal
from tmsvault_schemas.inspection import FileDescription, PoseCounts


def describe_file(path: Path, *, max_table_bytes: int) -> FileDescription:
    """What a signal or navigation file holds."""
    if path.suffix.lower() == ".xml":
        poses = read_poses(path, max_bytes=max_table_bytes)
        counts = PoseCounts(count=len(poses.poses), tracked=poses.tracked, space=poses.space)
        return FileDescription(format=poses.format, poses=counts)
    signal = read_signal(path)
    return FileDescription(
        format=signal.format,
        sampling_rate=signal.sampling_rate_hz,
        channels=[channel.name for channel in signal.channels],
        n_samples=signal.n_samples,
        markers=signal.marker_counts(),
        sweeps=len(signal.segment_starts),
    )
