"""A session whose every file names its participant: what is kept, and who sees the name."""

import gzip
import json

import mne
import mne_bids
import nibabel
import numpy as np
import pytest

from tests.support.cohorts import member
from tests.support.ingesting import ingest
from tests.support.sessions import jittered_times_s, spiky_uv, write_localite, write_manifest
from tests.support.validator import bids_errors
from tmsvault.db.studies import Revision
from tmsvault.errors import Forbidden
from tmsvault.ingest.free_text import is_code
from tmsvault.studies.originals import list_originals, original_file
from tmsvault.studies.sessions import describe_session, list_sessions
from tmsvault.studies.tree import study_listing

IDS = {"study": "s", "participant": "01", "session": "01"}
ELECTRODES_MM = {"C3": (-65, 10, 90), "Cz": (0, 10, 115), "C4": (65, 10, 90)}
FIDUCIALS_MM = {"Nasion": (0, 95, 0), "LPA": (-75, 0, 0), "RPA": (75, 0, 0)}


@pytest.fixture
def raw(folder):
    times_s = jittered_times_s(8)
    info = mne.create_info(list(ELECTRODES_MM), 1000, "eeg")
    info["subject_info"], info["description"] = {"last_name": "Zwicky"}, "Ada Zwicky"
    raw = mne.io.RawArray(1e-6 * spiky_uv(times_s, 3, 1000), info, verbose="error")
    labels = ["TMS"] * 8 + ["Zwicky sneezes"] * 8
    raw.set_annotations(mne.Annotations([*times_s, *(times_s + 0.005)], 0, labels))
    raw.save(folder / "Zwicky_raw.fif", verbose="error")
    write_localite(folder / "Zwicky.xml", times_s, [None] + [(0, 0, 100)] * 7)
    points = [f"{n},{x},{y},{z}" for n, (x, y, z) in (ELECTRODES_MM | FIDUCIALS_MM).items()]
    (folder / "Zwicky_cap.csv").write_text("\n".join(["name,x,y,z", *points]))
    image = nibabel.Nifti1Image(np.arange(16**3, dtype="i2").reshape(16, 16, 16), np.eye(4))
    image.header["descrip"] = "Zwicky"
    image.to_filename(folder / "Zwicky.nii")
    mne.write_trans(folder / "Zwicky-trans.fif", mne.transforms.Transform("head", "mri"))
    for name in ("surf/lh.white", "bem/Zwicky-head.fif", "scripts/Zwicky.log"):
        (folder / "Zwicky" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "Zwicky" / name).write_text(name[:3])
    (folder / "Zwicky.msh").write_text("mesh")
    (folder / "consent Zwicky.txt").write_text("signed")
    write_manifest(
        folder,
        {"file": "Zwicky_raw.fif", "pulses": {"marker": "TMS"}, "poses": "Zwicky.xml"},
        electrodes="Zwicky_cap.csv",
        t1="Zwicky.nii",
        trans="Zwicky-trans.fif",
        freesurfer="Zwicky",
        simnibs={"M1": "Zwicky.msh"},
    )
    return raw


def test_the_tree_has_the_data_and_not_the_name(vault, admin, tree, folder, raw):
    ingest(vault, admin, "s", folder)

    files = {path: path.read_bytes() for path in tree.rglob("*") if path.is_file()}
    for path, content in files.items():
        content = gzip.decompress(content) if path.suffix == ".gz" else content
        assert b"zwicky" not in (path.relative_to(tree).as_posix().encode() + content).lower(), path
    assert bids_errors(tree) == []
    (path,) = mne_bids.find_matching_paths(tree, extensions=".vhdr")
    stored = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(stored.get_data(), raw.get_data(), rtol=3e-7)
    positions_mm = [1000 * channel["loc"][:3] for channel in stored.info["chs"]]
    np.testing.assert_allclose(positions_mm, list(ELECTRODES_MM.values()), atol=0.01)
    image = nibabel.load(tree / "sub-01/ses-01/anat/sub-01_ses-01_T1w.nii.gz")
    assert list(image.get_fdata().ravel()) == list(range(16**3))
    with vault.read() as db:
        assert {tree / name for name in study_listing(db, 1)} == set(files)


def test_replies_name_no_file_and_originals_are_whole_for_owners_only(
    vault, admin, tree, folder, raw
):
    receipt = ingest(vault, admin, "s", folder)
    analyst = member(vault, "ana", s="analyst")

    described = describe_session(vault, analyst, **IDS)
    listed = list_sessions(vault, analyst, study="s")
    with vault.read() as db:
        revision = db.get_one(Revision, 1)
        attached = {(file.role, file.attached_as) for file in revision.files if file.attached_as}
        kept = json.dumps(revision.receipt)
    assert "Zwicky" not in described.model_dump_json() + listed.model_dump_json() + kept
    assert (receipt.recordings[0].file, receipt.unused_files) == (
        "Zwicky_raw.fif",
        ["consent Zwicky.txt"],
    )
    assert attached == {
        ("freesurfer", "surf/lh.white"),
        ("freesurfer", "bem/subject-head.fif"),
        ("trans", "head-trans.fif"),
        ("simnibs", "M1.msh"),
    }
    count = listed.items[0].conditions["M1"]
    assert (count.pulses, count.flagged, count.flags) == (8, 1, {"untracked": 1})
    originals = list_originals(vault, admin, **IDS)
    assert len(originals) == sum(path.is_file() for path in folder.rglob("*"))
    for file in originals:
        path, _ = original_file(vault, admin, sha256=file.sha256, **IDS)
        assert path.read_bytes() == (folder / file.path).read_bytes()
    with pytest.raises(Forbidden):
        list_originals(vault, analyst, **IDS)
    with pytest.raises(Forbidden):
        original_file(vault, analyst, sha256=originals[0].sha256, **IDS)


def test_codes_are_told_from_typed_text():
    assert all(map(is_code, ["Stimulus/S  1", "R128", "Rect. Grid 1 (0, 2)", "Trajectory M1L"]))
    assert not any(map(is_code, ["Comment/Ada moved", "Zwicky_M1", "1.2.1990", "Müller"]))
