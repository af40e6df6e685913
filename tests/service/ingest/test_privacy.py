"""A session whose every file names its participant: what is kept, and who sees the name."""

import datetime
import gzip
import hashlib
import json
import shutil
from pathlib import Path

import mffpy
import mne
import mne_bids
import nibabel
import numpy as np
import pytest
from mffpy.bin_writer import BinWriter

from tests.support.cohorts import member
from tests.support.ingesting import ingest
from tests.support.sessions import jittered_times_s, spiky_uv, write_localite, write_manifest
from tests.support.validator import bids_errors
from tests.support.vendor_files import as_ant_notes
from tests.support.vendor_texts import TEXTS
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


def files_that_name_her(tree):
    found = []
    for path in filter(Path.is_file, tree.rglob("*")):
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        if b"zwicky" in (path.relative_to(tree).as_posix().encode() + content).lower():
            found.append(path)
    return found


def test_the_tree_has_the_data_and_not_the_name(vault, admin, tree, folder, raw):
    ingest(vault, admin, "s", folder)

    assert files_that_name_her(tree) == []
    assert bids_errors(tree) == []
    (path,) = mne_bids.find_matching_paths(tree, extensions=".vhdr")
    stored = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(stored.get_data(), raw.get_data(), rtol=3e-7)
    positions_mm = [1000 * channel["loc"][:3] for channel in stored.info["chs"]]
    np.testing.assert_allclose(positions_mm, list(ELECTRODES_MM.values()), atol=0.01)
    image = nibabel.load(tree / "sub-01/ses-01/anat/sub-01_ses-01_T1w.nii.gz")
    assert list(image.get_fdata().ravel()) == list(range(16**3))
    with vault.read() as db:
        assert {tree / name for name in study_listing(db, 1)} == set(
            filter(Path.is_file, tree.rglob("*"))
        )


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
        ("simnibs", f"M1-{hashlib.sha256(b'M1').hexdigest()[:12]}.msh"),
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


def planted(source, target, old, new):
    content = source.read_bytes()
    assert old in content and len(old) == len(new)
    target.write_bytes(content.replace(old, new))


def write_egi(path):
    samples, writer = BinWriter(1000), mffpy.Writer(str(path))
    samples.add_block(spiky_uv([0.05], 33, 1000).astype("f4"))
    began = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    event = {"beginTime": began + datetime.timedelta(seconds=0.1), "duration": 1000, "code": "note"}
    writer.addxml("fileInfo", recordTime=began)
    writer.addxml(
        "eventTrack", name="Zwicky", trackType="EVNT", events=[event | {"label": "Zwicky"}]
    )
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    field = '<field><name>Last Name</name><data dataType="string">Zwicky</data></field>'
    (path / "subject.xml").write_text(
        f'<patient xmlns="http://www.egi.com/subject_mff"><fields>{field}</fields></patient>'
    )


def test_no_name_comes_out_of_ant_egi_nexstim_spike2_or_brainsight(
    vault, admin, tree, folder, real_data
):
    ant = real_data / "eeg/ant/test_CA_208"
    planted(ant.with_suffix(".cnt"), folder / "Zwicky.cnt", b"antio test", b"Ada Zwicky")
    notes = as_ant_notes(ant.with_suffix(".evt").read_bytes(), b"Zwicky moved")
    (folder / "Zwicky.evt").write_bytes(notes)
    write_egi(folder / "Zwicky.mff")
    shutil.copyfile(real_data / "eeg/eximia/test_eximia.nxe", folder / "Zwicky.nxe")
    spike2 = real_data / "emg/spike2/Example Data 1.smr"
    planted(spike2, folder / "Zwicky.smr", b"trigger", b"Zwicky1")
    with (folder / "Zwicky.smr").open("r+b") as file:
        file.seek(112)  # The first line of the file's comment.
        file.write(b"\x06Zwicky")
    brainsight = TEXTS["brainsight.txt"].replace("Müller", "Zwicky").replace("M1", "Zwicky hand")
    (folder / "Zwicky.txt").write_text(brainsight.replace("Sample 1", "Zwicky 1"), "utf-8")
    (folder / "times.csv").write_text("onset\n0.05\n")
    timed, muscle = {"pulses": "table", "table": "times.csv"}, {"muscle": "FDI"}
    write_manifest(
        folder,
        *({"file": f"Zwicky.{ending}"} | timed for ending in ("cnt", "mff", "nxe")),
        {"file": "Zwicky.smr", "emg": {"Chan1": muscle}, "pulses": {"marker": "Zwicky1"}},
        {"file": "Zwicky.txt", "emg": {"EMG 1": muscle}},
        conditions={"M1": {}},
    )

    assert ingest(vault, admin, "s", folder).pulses == 3 + 10 + 2

    assert files_that_name_her(tree) == []
    assert "Zwicky" not in describe_session(vault, admin, **IDS).model_dump_json()
