import numpy as np
import pytest

from tmsvault.formats.navigation.readers import read_poses


@pytest.mark.parametrize(
    ("name", "space", "counts", "first_mm"),
    [
        ("Coil1_20210409170557579", "RAS", (1052, 1052), (-13.679, -26.797, 104.106)),
        ("Coil0_20210409170557579", "RAS", (1052, 0), None),
        ("Coil0_20240905174623052", "MNI", (361, 359), (-36.261, -40.700, 87.282)),
        ("Coil0_20240902120533378", "MNI", (21, 21), (-54.291, 5.629, 84.813)),
    ],
)
def test_real_files(real_data, name, space, counts, first_mm):
    poses = read_poses(real_data / f"neuronav/localite/TriggerMarkers_{name}.xml", max_bytes=10**7)
    assert (poses.space, (len(poses.poses), poses.tracked)) == (space, counts)
    if first_mm:
        matrix = poses.poses[0].matrix
        assert matrix[:3, 3] == pytest.approx(first_mm, abs=1e-3)
        assert np.linalg.det(matrix) == pytest.approx(1, abs=0.01)
        assert matrix[:3, 2] @ matrix[:3, 3] < -50, "the coil's z axis points into the head"
