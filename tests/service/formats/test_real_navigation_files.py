"""Other people's navigation files."""

import numpy as np
import pytest

from tmsvault.formats.navigation.readers import read_poses


@pytest.fixture
def read(real_data):
    return lambda name: read_poses(real_data / "neuronav" / name, max_bytes=10**7)


def points_inwards(matrix):
    return matrix[:3, 2] @ matrix[:3, 3] < -40 and np.linalg.det(matrix) == pytest.approx(
        1, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "space", "counts", "first_mm"),
    [
        ("Coil1_20210409170557579", "RAS", (1052, 1052), (-13.679, -26.797, 104.106)),
        ("Coil0_20210409170557579", "RAS", (1052, 0), None),
        ("Coil0_20240905174623052", "MNI", (361, 359), (-36.261, -40.700, 87.282)),
        ("Coil0_20240902120533378", "MNI", (21, 21), (-54.291, 5.629, 84.813)),
    ],
)
def test_localite_counts_and_positions(real_data, name, space, counts, first_mm):
    poses = read_poses(real_data / f"neuronav/localite/TriggerMarkers_{name}.xml", max_bytes=10**7)
    assert (poses.space, (len(poses.poses), poses.tracked)) == (space, counts)
    if first_mm:
        matrix = poses.poses[0].matrix
        assert matrix[:3, 3] == pytest.approx(first_mm, abs=1e-3)
        assert np.linalg.det(matrix) == pytest.approx(1, abs=0.01)
        assert matrix[:3, 2] @ matrix[:3, 3] < -50, "the coil's z axis points into the head"


def test_localite_output_and_untracked_pulses(read):
    first = read("localite/TriggerMarkers_Coil1_20210409170557579.xml")
    assert {pose.percent_mso for pose in first.poses} == {60}
    saved, again = (
        read(f"localite/TriggerMarkers_Coil0_20240905174623{n}.xml") for n in ("052", "122")
    )
    untracked = [index for index, pose in enumerate(saved.poses) if pose.position_mm is None]
    assert untracked == [120, 335]
    assert [pose.time_s for pose in saved.poses] == [pose.time_s for pose in again.poses]
    unknown = read("localite/TriggerMarkers_Coil0_20240902120533378.xml").poses[0]
    assert (unknown.percent_mso, unknown.didt_a_per_us, unknown.time_s) == (None, None, 27.222)


def test_localite_plans_come_from_lps_to_ras(read):
    planned = read("localite/LPS_InstrumentMarker20120925124022687.xml")
    hotspot = planned.targets[0]
    assert (planned.space, planned.poses, hotspot.name) == ("RAS", [], "hotspot")
    assert hotspot.position_mm == pytest.approx([-36.2376, -35.6914, 101.9166], abs=1e-4)
    assert points_inwards(hotspot.matrix)
    (point,) = read("localite/EntryTarget20120925115930359.xml").targets
    assert point.position_mm == pytest.approx([-25.798, -27.984, 77.687], abs=1e-3)
    assert point.matrix is None


def test_brainsight_samples_and_targets(read):
    found = read("brainsight/niiImage_nifticoord.txt")
    assert (len(found.targets), len(found.poses)) == (7, 101)
    assert found.poses[0].position_mm == pytest.approx([-44.198, 75.810, 65.742], abs=1e-3)
    assert points_inwards(found.poses[0].matrix)
    assert read("brainsight/niiImage_brainsightcoord.txt").space == "Brainsight"


def test_brainsights_own_errors_follow_from_our_matrices(read):
    found = read("brainsight/coordinates_native.txt")
    (pose,), (target,) = found.poses, found.targets
    vendors = (pose.coil_to_target_mm, pose.target_distance_mm, pose.target_angle_deg)
    assert (*vendors, pose.target_twist_deg) == (5.568, 1.348, 4.702, 3.474)
    assert (pose.target, pose.maybe_no_pulse) == (target.name, True)
    offset, normal = target.position_mm - pose.position_mm, pose.matrix[:3, 2]
    tilt_deg = np.degrees(np.arcsin(np.linalg.norm(np.cross(normal, target.matrix[:3, 2]))))
    ours = (np.linalg.norm(offset), np.linalg.norm(np.cross(offset, normal)), tilt_deg)
    assert ours == pytest.approx(vendors, abs=0.05)
    assert offset @ normal > 0, "the target lies ahead of the coil"


def test_brainsight_map_has_no_orientations_and_one_pose_off_the_head(read):
    found = read("brainsight/motor-map-with-emg.txt")
    assert (len(found.poses), found.tracked, found.space) == (181, 181, "MNI")
    assert all(pose.matrix is None for pose in found.poses)
    assert [index for index, pose in enumerate(found.poses) if pose.off_head] == [0]


@pytest.mark.parametrize(
    ("name", "counts"),
    [("empty", (0, 0)), ("no_samples", (7, 0)), ("no_targets", (0, 101))],
)
def test_any_brainsight_section_may_be_absent(read, name, counts):
    found = read(f"brainsight/niiImage_niftialignedcoord_{name}.txt")
    assert (len(found.targets), len(found.poses)) == counts


def test_softaxic(read):
    poses = read("softaxic/neuronav_coil_test.stmpx").poses
    assert len(poses) == 4
    assert poses[0].position_mm == pytest.approx([-51.3255, 2.26082, 68.1565])
    assert poses[0].matrix[0, :3] == pytest.approx([-0.335503, -0.171625, 0.926273])
    assert all(points_inwards(pose.matrix) for pose in poses)
    assert poses[1].time_s == pytest.approx(23.015)


def test_visor2_targets(read):
    found = read("ant/ioJson3DMarker_example_SimNIBS.mrk")
    assert (len(found.targets), found.poses) == (7, [])
    assert found.targets[0].position_mm == pytest.approx([-70, -10, 60])
    assert points_inwards(found.targets[0].matrix)
