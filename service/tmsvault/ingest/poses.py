"""Give each pulse of a recording its coil pose."""

import numpy as np

from tmsvault.db.recordings import CoilPose, Pulse
from tmsvault.formats.navigation.poses import Pose, PoseList
from tmsvault.ingest.findings import Findings

_INTERVAL_TOLERANCE_S = 0.1


def attach_poses(
    pulses: list[Pulse], poses: PoseList, file: str, field: str, findings: Findings
) -> None:
    """Pair poses with pulses by their order, which needs as many of each."""
    if len(poses.poses) != len(pulses):
        message = f"It has {len(poses.poses)} poses, and the recording {len(pulses)} pulses."
        findings.refuse(field, message, "Name the file that was saved with this recording.", file)
        return
    findings.inferred.append(f"{file}: its {len(pulses)} poses are paired with pulses in order.")
    pose_times = np.array([pose.time_s for pose in poses.poses], dtype=float)
    pulse_times = np.array([pulse.time_s for pulse in pulses], dtype=float)
    if np.any(np.abs(np.diff(pose_times - pulse_times)) > _INTERVAL_TOLERANCE_S):
        findings.warnings.append(
            f"{file}: its intervals differ from the recording's. Check that it is the right file."
        )
    if untracked := len(pulses) - poses.tracked:
        findings.warnings.append(f"{file}: the coil was not tracked at {untracked} pulses.")
    for pulse, pose in zip(pulses, poses.poses, strict=True):
        pulse.poses.append(_row(pose, poses))
        pulse.recorded_percent_mso = pose.percent_mso


def _row(pose: Pose, poses: PoseList) -> CoilPose:
    row = CoilPose(role="test", system=poses.format, space=poses.space, tracked=False)
    if pose.vendor_matrix is not None:
        row.vendor_matrix = pose.vendor_matrix.tolist()
    if pose.matrix is not None:
        row.tracked, row.matrix = True, pose.matrix.tolist()
        row.x_mm, row.y_mm, row.z_mm = pose.matrix[:3, 3].tolist()
    return row
