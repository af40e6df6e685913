import gzip

import nibabel
import numpy as np
import pytest

from tmsvault.formats.anatomy import Anatomy, copy_without_text, read_nifti
from tmsvault.formats.errors import FormatError
from tmsvault.formats.kinds import sniff

VOXELS = np.random.default_rng(0).integers(0, 999, (8, 9, 10), dtype="i2")
AFFINE = np.array([[0, 1.5, 0, -9], [1, 0, 0, -8], [0, 0, 2, -7], [0, 0, 0, 1]])


def write(path, kind=nibabel.Nifti1Image, voxels=VOXELS):
    image = kind(voxels, AFFINE)
    image.header["descrip"] = b"Miller, 1951"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"Miller's head"))
    image.to_filename(path)
    return path


@pytest.mark.parametrize("name", ["t1.nii", "t1.nii.gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_the_copy_has_the_image_and_none_of_the_text(tmp_path, name, kind):
    source = write(tmp_path / name, kind).rename(tmp_path / "scan")
    assert sniff(source).kind == "anatomy"
    assert read_nifti(source) == Anatomy((8, 9, 10), (1, 1.5, 2))
    copy_without_text(source, tmp_path / "copy.nii.gz")
    copy = nibabel.load(tmp_path / "copy.nii.gz")
    np.testing.assert_array_equal(copy.get_fdata(), VOXELS)
    np.testing.assert_allclose(copy.affine, AFFINE)
    assert b"Miller" not in gzip.decompress((tmp_path / "copy.nii.gz").read_bytes())


@pytest.mark.parametrize("name", ["t1.nii", "t1.nii.gz"])
def test_a_cut_image_is_refused(tmp_path, name):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(FormatError, match="cut short"):
        read_nifti(path)


def test_a_series_is_not_a_t1(tmp_path):
    with pytest.raises(FormatError, match="not one volume"):
        read_nifti(write(tmp_path / "bold.nii", voxels=np.stack([VOXELS] * 2, axis=-1)))
