import numpy as np
import pytest

from tests.support.vendor_texts import write_text
from tmsvault.formats.errors import FormatError
from tmsvault.formats.navigation.poses import coil_matrix
from tmsvault.formats.navigation.readers import read_poses


def read(path, **given):
    return read_poses(path, max_bytes=10**6, **given)


def table(tmp_path, text, **given):
    (tmp_path / "poses.csv").write_text(text)
    return read(tmp_path / "poses.csv", **given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_localite_in_lps(tmp_path, encoding):
    tracked, lost = read(write_text(tmp_path, "localite.xml", encoding=encoding)).poses
    expected = [[-1, 0, 0, -40.5], [0, 1, 0, -10], [0, 0, -1, 70], [0, 0, 0, 1]]
    assert tracked.matrix.tolist() == expected
    assert (tracked.time_s, tracked.percent_mso, tracked.didt_a_per_us) == (1.5, 55, 81)
    assert (lost.position_mm, lost.time_s) == (None, 6)


def test_localites_identity_matrix_is_no_pose_even_if_it_is_set(tmp_path):
    cells = " ".join(f'data{r}{c}="{int(r == c)}"' for r in range(4) for c in range(4))
    marker = f'set="true"><Matrix4D {cells}/></TriggerMarker>'
    found = read(write_text(tmp_path, "localite.xml", lambda t: t.replace('set="false"/>', marker)))
    assert (len(found.poses), found.tracked) == (2, 1)


def test_brainsight_axes_and_times_across_midnight(tmp_path):
    tracked, lost = read(write_text(tmp_path, "brainsight.txt")).poses
    assert tracked.matrix[:3].tolist() == [[0, -1, 0, -41.5], [-1, 0, 0, -10], [0, 0, -1, 70]]
    assert (tracked.percent_mso, tracked.target, tracked.maybe_no_pulse) == (55, "M1", False)
    assert (lost.position_mm, lost.time_s, lost.maybe_no_pulse) == (None, 4.5, True)


def test_visor2_metres_become_millimetres(tmp_path):
    found = read(write_text(tmp_path, "visor2.trg"))
    assert (len(found.poses), found.tracked) == (2, 1)
    assert found.poses[0].position_mm == pytest.approx([-40.5, 10, 70])
    assert found.poses[0].vendor_matrix[:3, :3] == pytest.approx(np.diag([1, -1, -1]))
    assert found.poses[0].matrix is None
    (target,) = read(write_text(tmp_path, "visor2.mrk")).targets
    assert target.position_mm == pytest.approx([-40, 10, 70])


def test_a_table_keeps_the_row_of_an_untracked_pulse(tmp_path):
    found = read(write_text(tmp_path, "poses.csv"))
    assert (found.space, found.tracked) == ("MNI", 2)
    assert [(pose.time_s, pose.percent_mso) for pose in found.poses] == [
        (1.5, 55),
        (6, 55),
        (11.25, 60),
    ]


def test_a_table_with_axes_and_centimetres(tmp_path):
    axes = ",".join(f"{axis}dir_{part}" for axis in "xyz" for part in "xyz")
    text = f"X (cm),Y (cm),Z (cm),{axes}\n-4,1,7,0,1,0,0,0,1,1,0,0\n"
    (pose,) = table(tmp_path, text, space="ras").poses
    assert pose.matrix[:3].tolist() == [[0, 0, 1, -40], [1, 0, 0, 10], [0, 1, 0, 70]]


@pytest.mark.parametrize(
    ("text", "given", "cause"),
    [
        ("x,y,z\n-40,10,70\n", {}, "does not name its space"),
        ("x,y,z\n-4,1,7\n", {"space": "RAS"}, "does not name its unit"),
        ("x_mm,y_mm,z_mm\n-4,1,7\n", {"space": "RAS", "unit": "cm"}, "in mm, not cm"),
        ("x,y,z,space\n-40,10,70,MNI\n", {"space": "RAS"}, "different spaces"),
        ("x,y,z\n-40,,70\n", {"space": "RAS"}, "Line 2 has only part"),
        ("x,y,z,time\n-40,10,70,3\n", {"space": "RAS"}, "time_s or time_ms"),
        ("x,y,z,mso\n-40,10,70,0.55\n", {"space": "RAS"}, "Write 55 for 55%"),
        ("pulse,x,y,z\n2,-40,10,70\n1,-41,10,70\n", {"space": "RAS"}, "Sort them"),
    ],
)
def test_what_a_table_leaves_open_is_refused(tmp_path, text, given, cause):
    with pytest.raises(FormatError, match=cause):
        table(tmp_path, text, **given)


def test_the_manifest_cannot_rename_a_files_own_space(tmp_path):
    with pytest.raises(FormatError, match="space RAS, not MNI"):
        read(write_text(tmp_path, "localite.xml"), space="MNI")


def test_warped_axes_are_squared_about_the_normal():
    warped = np.array([[1.1, 0.1, 0], [0, 0.9, 0], [0, 0.2, 1.15]])
    assert coil_matrix(warped, np.zeros(3), "it")[:3, 2] == pytest.approx([0, 0, 1])
    assert np.linalg.det(coil_matrix(warped, np.zeros(3), "it")) == pytest.approx(1)
    with pytest.raises(FormatError, match="no rotation"):
        coil_matrix(np.zeros((3, 3)), np.zeros(3), "it")


def test_xml_entities_are_not_expanded(tmp_path):
    declared = '<!DOCTYPE stmp [<!ENTITY a "aaaa">]>'
    path = write_text(tmp_path, "softaxic.stmpx", lambda t: t.replace("<!DOCTYPE stmp>", declared))
    with pytest.raises(FormatError, match="XML"):
        read(path)
