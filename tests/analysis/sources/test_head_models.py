import shutil

import mne
import nibabel
import numpy as np
import pytest

from tests.support.cleaned_trials import warned
from tests.support.dipoles import Dipoles
from tmsvault_analysis import AnalysisError, Report
from tmsvault_analysis.electrodes import head_positions_mm, mni_to_head
from tmsvault_analysis.simulation.design import CAP_32
from tmsvault_analysis.sources import head_model as head_models
from tmsvault_analysis.sources import template
from tmsvault_analysis.sources.fsaverage import _surface, template_cortex
from tmsvault_analysis.sources.head_model import head_model
from tmsvault_analysis.sources.inverse import minimum_norm, whitener
from tmsvault_analysis.sources.standalone import analyse_sources

SHIFT_MM = np.array([4.0, -25, 12])
SCANNER_CENTRE_MM = np.array([-7.0, 30, 5])
M1_MM = np.array([-37.0, -21, 58])


@pytest.fixture(scope="module")
def info():
    info = mne.create_info(list(CAP_32), 1000.0, "eeg")
    positions = {name: mm / 1000 for name, mm in head_positions_mm(info).items()}
    return info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))


@pytest.fixture(scope="module")
def anatomy(tmp_path_factory):
    """A person who is the template, moved, and whose scanner has yet another origin."""
    root = tmp_path_factory.mktemp("attached")
    for name in ("freesurfer/surf", "freesurfer/bem", "freesurfer/mri/transforms", "trans"):
        (root / name).mkdir(parents=True)
    folder = root / "freesurfer"
    for short, side in (("lh", "left"), ("rh", "right")):
        for name, shift in (("white", SHIFT_MM), ("sphere", 0)):
            mesh = _surface(name, side)
            mne.write_surface(
                folder / f"surf/{short}.{name}", mesh.points_mm + shift, mesh.triangles
            )
    layers = ("inner_skull", "outer_skull", "outer_skin")
    for name, mesh in zip(layers, template.template_lead_field()[0].meshes, strict=True):
        mne.write_surface(folder / f"bem/{name}.surf", mesh.points_mm + SHIFT_MM, mesh.triangles)
    affine = np.array([[-1.0, 0, 0, 2], [0, 0, 1, -2], [0, -1, 0, 2], [0, 0, 0, 1]])
    affine[:3, 3] += SCANNER_CENTRE_MM
    nibabel.save(nibabel.MGHImage(np.zeros((4, 4, 4), np.uint8), affine), folder / "mri/T1.mgz")
    x, y, z = -SHIFT_MM - SCANNER_CENTRE_MM
    rows = f"1 0 0 {x}\n0 1 0 {y}\n0 0 1 {z};\n"
    (folder / "mri/transforms/talairach.xfm").write_text(
        f"MNI Transform File\nLinear_Transform =\n{rows}"
    )
    to_head = mni_to_head() @ nibabel.affines.from_matvec(np.eye(3), -SHIFT_MM)
    to_head[:3, 3] /= 1000
    mne.write_trans(root / "trans/head-trans.fif", mne.transforms.Transform("mri", "head", to_head))
    return {"freesurfer": folder, "trans": root / "trans"}


@pytest.fixture(scope="module")
def forward(anatomy, info):
    """MNE's own forward model of that person, in a sphere."""
    folder = anatomy["freesurfer"]
    with mne.use_log_level("error"):
        sources = mne.setup_source_space(
            folder.name, "ico3", subjects_dir=folder.parent, add_dist=False
        )
        sphere = mne.make_sphere_model((0, 0.012, 0.045), 0.105)
        return mne.make_forward_solution(info, anatomy["trans"] / "head-trans.fif", sources, sphere)


def test_a_freesurfer_folder_gives_the_lead_field_of_the_same_head_as_a_template(anatomy, info):
    report = Report()
    own, usual = head_model(anatomy, info, report), head_model({}, info, report)
    assert (own.kind, usual.kind, report.warnings) == ("freesurfer", "template", [])
    assert np.abs(own.gain - usual.gain).max() < 0.01 * np.abs(usual.gain).max()
    in_scanner = M1_MM + SHIFT_MM + SCANNER_CENTRE_MM
    for space, position in (("MNI", M1_MM), ("scanner", in_scanner)):
        placed = mne.transforms.apply_trans(own.spaces[space], position)
        assert placed == pytest.approx(M1_MM + SHIFT_MM, abs=1e-3)


def test_the_template_agrees_with_the_simulators_sphere(info):
    head, sphere = head_model({}, info, Report()), Dipoles(0, channels=CAP_32).head
    places = (head.cortex.mesh.points_mm[head.cortex.sources] - [0, -18, 5]) / 95
    upper = np.flatnonzero(places[:, 2] > 0.2)[::40]
    maps = {n: sphere.topography(places[n], head.cortex.normals[n]) for n in upper}
    assert np.median([np.corrcoef(head.gain[:, n], maps[n])[0, 1] for n in upper]) > 0.95


def test_an_uploaded_forward_model_comes_first(anatomy, forward, info, tmp_path):
    mne.write_forward_solution(tmp_path / "forward-fwd.fif", forward, verbose="error")
    expected = mne.transforms.apply_trans(mni_to_head(), M1_MM)
    for others, is_stretched in ((anatomy, False), ({}, True)):
        head = head_model(others | {"forward": tmp_path}, info, report := Report())
        assert (head.kind, head.gain.shape) == ("forward", (32, forward["nsource"]))
        assert mne.transforms.apply_trans(head.spaces["MNI"], M1_MM) == pytest.approx(
            expected, abs=0.1
        )
        assert head.cortex.patch(expected, "left", 10).distance_mm < 5
        assert warned(report, "stretching") == is_stretched


def test_the_minimum_norm_is_mnes(forward, info):
    noise = Dipoles(0, channels=CAP_32).noise
    covariance = 1e-12 * noise @ noise.T
    with mne.use_log_level("error"):
        evoked = mne.EvokedArray(np.eye(32), info).set_eeg_reference(projection=True)
        theirs = mne.Covariance(covariance, list(CAP_32), [], [], 1000)
        fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
        operator = mne.minimum_norm.make_inverse_operator(
            evoked.info, fixed, theirs, depth=None, fixed=True
        )
        expected = mne.minimum_norm.apply_inverse(evoked, operator, 1 / 9, "MNE").data
    gain = head_model(forward, info, Report()).gain
    found = minimum_norm(gain, whitener(covariance, loading=0), snr=3, depth=0)
    assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


def test_full_depth_weighting_undoes_a_sources_gain():
    rng = np.random.default_rng(0)
    gain, scales = rng.normal(size=(20, 50)), rng.uniform(0.5, 2, 50)
    plain, scaled = (
        minimum_norm(g, whitener(np.eye(20)), snr=3, depth=1) for g in (gain, gain * scales)
    )
    assert scales[:, None] * scaled == pytest.approx(plain)


def test_each_result_says_which_model_it_used(forward):
    person = Dipoles(0, channels=CAP_32)
    people = {name: {"M1": person.epochs(M1_MM, person.early_uv)} for name in "ab"}
    conditions = {"M1": {"target": "M1", "hemisphere": "left"}}
    report = analyse_sources(people, conditions, forwards={"a": forward})
    assert list(report.tables["excitability"].head_model) == ["forward", "template"]
    assert warned(report, "Head models differ") and "own forward model" in report.methods
    report = analyse_sources(people, conditions, forwards={"a": forward}, anatomy="template")
    assert set(report.tables["excitability"].head_model) == {"template"}


def test_an_anatomy_that_cannot_be_used_is_explained(anatomy, info, tmp_path, monkeypatch):
    monkeypatch.setattr(
        head_models, "scalp_lead_field", lambda *_: template.template_lead_field()[1]
    )
    (tmp_path / "file.fif").write_bytes(b"\0\0\0\x64 and no more")
    for role, what in (
        ("forward", "forward model"),
        ("trans", "transform"),
        ("freesurfer", "lh.white"),
    ):
        with pytest.raises(
            AnalysisError, match=f"{what} is missing or cannot be read.*anatomy=template"
        ):
            head_model(anatomy | {role: tmp_path}, info, Report())
    doubled = info.copy()
    for channel in doubled["chs"]:
        channel["loc"][:3] *= 2
    with pytest.raises(AnalysisError, match="from the scalp"):
        head_model(anatomy, doubled, Report())
    head_model({"freesurfer": anatomy["freesurfer"]}, info, report := Report())
    assert warned(report, "No trans")


def test_the_cache_saves_time_and_changes_nothing(tmp_path, monkeypatch):
    (shells, gain), cortex, solved = template.template_lead_field(), template_cortex(), []
    monkeypatch.setattr(template, "scalp_lead_field", lambda *_: solved.append(1) or gain)

    def solves(own=cortex):
        solved.clear()
        assert np.array_equal(template.cached_lead_field(shells, own), gain)
        return bool(solved)

    monkeypatch.setenv("TMSVAULT_CACHE_DIR", str(tmp_path))
    assert solves() and not solves()
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:5000], whole[:5000] + b"oops" + whole[5004:]):
        path.write_bytes(damaged)
        assert solves() and not solves()
    assert solves(cortex.with_sources(cortex.sources > 0))
    monkeypatch.setenv("TMSVAULT_CACHE_DIR", str(path / "under a file"))
    assert solves() and solves()


def test_without_its_own_skull_a_brain_gets_the_templates(anatomy, info, tmp_path, monkeypatch):
    shells, gain = template.template_lead_field()
    seen, report = [], Report()
    monkeypatch.setattr(head_models, "scalp_lead_field", lambda own, _: seen.append(own) or gain)
    shutil.copytree(anatomy["freesurfer"], tmp_path / "own", ignore=shutil.ignore_patterns("bem"))
    head_model(anatomy | {"freesurfer": tmp_path / "own"}, info, report)
    assert seen[0].meshes[0].points_mm == pytest.approx(
        shells.meshes[0].points_mm + SHIFT_MM, abs=0.01
    )
    assert warned(report, "watershed_bem")
