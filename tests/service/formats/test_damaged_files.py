"""Whatever is done to a file, a parser reads it or raises FormatError, and nothing else."""

import contextlib
import re

import nibabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import vendor_files as vendor
from tests.support.vendor_texts import TEXTS, write_text
from tmsvault.formats.anatomy import read_nifti
from tmsvault.formats.electrodes.readers import read_electrodes
from tmsvault.formats.errors import FormatError
from tmsvault.formats.inspection import describe_file
from tmsvault.formats.kinds import sniff
from tmsvault.formats.navigation.readers import read_poses
from tmsvault.formats.signals import fif
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.readers import read_signal
from tmsvault.formats.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

WORDS = ["", "0", "-1", "0.5", "1e308", "1e-320", "9" * 30, "nan", "inf", "(null)", "²", "x", "#"]
WORDS += ["\t", "\n", ",", ";", '"', "=", "\0", "[]", "{}", "<", " "]
BYTES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"0   ", b"-1  ", b"1e99", b"\x01"]
VALUES = [[], "", "text", 0, -1, 0.5, np.nan, np.inf, 1e300, [1, 2], [[1, 2], [3, 4]], {"a": 1}]
VALUES += [np.zeros((2, 2, 2)), np.array([1, "a"], dtype=object), 1j]
LENIENT = ReadOptions(accept_truncated=True, channels=("C3",))
MATRIX = ReadOptions(sampling_rate_hz=1000, unit="uV", pre_pulse_ms=2)


def as_signal(path, options=LENIENT):
    signal = read_signal(path, options)
    assert sum(chunk.shape[1] for chunk in signal.chunks()) == signal.n_samples
    assert all(0 <= marker.sample < signal.n_samples for marker in signal.markers)
    for sweep in signal.sweeps:
        assert 0 <= (sweep.pulse_sample or sweep.start) - sweep.start < sweep.n_samples


def as_poses(path):
    for pose in read_poses(path, max_bytes=10**6).poses:
        assert pose.position_mm is None or np.isfinite(pose.position_mm).all()


def as_electrodes(path):
    assert np.isfinite(list(read_electrodes(path, max_bytes=10**6).positions_mm.values())).all()


def as_table(path):
    table = read_table(path, max_bytes=10**6)
    for column in table.columns:
        assert len(table.numbers(column)) == len(table.rows)


def attempt(path, *readers):
    sniff(path)
    for reader in (*readers, lambda path: describe_file(path, max_table_bytes=10**6)):
        with contextlib.suppress(FormatError):
            reader(path)


def damaged_text(draw, text):
    """Words are replaced, lines lost or doubled, and the end cut off."""
    parts = re.split(r"([\s,;=<>\"]+)", text)
    for _ in range(draw(st.integers(0, 3))):
        parts[draw(st.sampled_from(range(len(parts))))] = draw(st.sampled_from(WORDS))
    lines = "".join(parts).splitlines(keepends=True) or [""]
    lines[draw(st.sampled_from(range(len(lines))))] *= draw(st.sampled_from([1, 0, 2]))
    text = "".join(lines)
    return text[: draw(st.none() | st.integers(0, len(text)))]


def damaged_bytes(draw, content, places):
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at, new = (
            draw(st.sampled_from(places)),
            draw(st.sampled_from(BYTES) | st.binary(max_size=2)),
        )
        content[at : at + len(new)] = new
    return content[: draw(st.none() | st.integers(0, len(content)))]


@pytest.mark.parametrize("name", [name for name in TEXTS if name != "block.eeg"])
@given(data=st.data())
def test_text_formats(tmp_path, name, data):
    path = write_text(tmp_path, name, lambda text: damaged_text(data.draw, text))
    path = path.with_suffix(".vhdr") if name == "block.vmrk" else path
    attempt(path, as_signal, lambda path: as_signal(path, MATRIX), as_poses, as_electrodes)


@given(st.text(st.sampled_from('ab1.,;\t\n" %-e\r|'), max_size=60).map(str.encode) | st.binary())
def test_tables(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    attempt(tmp_path / "table.csv", as_table, lambda path: as_signal(path, MATRIX))


@pytest.mark.parametrize("ending", [".cdt.dpa", ".cdt.cef"])
@given(data=st.data())
def test_curry(tmp_path, ending, data):
    path = vendor.write_curry(tmp_path / "a.cdt", trials=2)
    part = path.with_suffix(ending)
    part.write_text(damaged_text(data.draw, part.read_text("utf-8")), "utf-8")
    attempt(path, as_signal)


@pytest.mark.parametrize(
    ("name", "write", "places"),
    [
        (
            "a.edf",
            vendor.write_edf,
            [*range(184, 320, 4), *range(640, 1160, 8), *range(1880, 1900)],
        ),
        ("a.cnt", vendor.write_neuroscan, [370, 376, 864, 886, 894, 947, 959, *range(2325, 2342)]),
        (
            "a.cfs",
            vendor.write_cfs,
            [*range(42, 60), 134, *range(200, 466, 2), *range(1066, 1180, 2)],
        ),
        ("a.xdf", vendor.write_xdf, [4, 5, 9, 11, *range(15, 480, 5)]),
    ],
)
@given(data=st.data())
def test_binary_formats(tmp_path, name, write, places, data):
    path = write(tmp_path / name)
    path.write_bytes(damaged_bytes(data.draw, path.read_bytes(), places))
    attempt(path, as_signal)


@given(st.lists(st.sampled_from([-1, 0, 1, 2, 4, 16, 36, 102, 104, 105, 115, 118, 2**31 - 1])))
def test_fif_tags(tmp_path, words):
    content = np.array([100, 31, 20, 0, 0, 0, 0, 0, 0, *words], ">i4").tobytes()
    (tmp_path / "a.fif").write_bytes(content)
    with contextlib.suppress(FormatError):
        assert list(fif.split_files(tmp_path / "a.fif")) == [tmp_path / "a.fif"]


@given(data=st.data())
def test_nifti(tmp_path, data):
    content = nibabel.Nifti1Image(np.ones((4, 4, 4), "i2"), np.eye(4)).to_bytes()
    (tmp_path / "a.nii").write_bytes(damaged_bytes(data.draw, content, range(0, 124, 2)))
    attempt(tmp_path / "a.nii", read_nifti)


def damage_a_variable(draw, variables):
    key = draw(st.sampled_from(sorted(variables)))
    value = variables[key]
    if isinstance(value, dict) and value:
        damage_a_variable(draw, value)
    elif isinstance(value, np.ndarray) and value.dtype.names and draw(st.booleans()):
        value[draw(st.sampled_from(value.dtype.names))][0] = draw(st.sampled_from(VALUES))
    elif draw(st.integers(0, 4)):
        new = draw(st.sampled_from(VALUES))
        variables[key] = dict(new) if isinstance(new, dict) else new
    else:
        del variables[key]


@pytest.mark.parametrize(
    "export",
    [
        vendor.signal_export,
        vendor.spike2_export,
        vendor.labchart_export,
        vendor.acqknowledge_export,
        lambda: {"EEG": vendor.eeglab_dataset()},
        lambda: {"EEG": vendor.eeglab_dataset(n_epochs=2)},
        lambda: {"meps": vendor.STEPS, "more": {"rate": 1}},
    ],
)
@given(data=st.data())
def test_matlab_exports(tmp_path, export, data):
    variables = export()
    for _ in range(data.draw(st.integers(1, 2))):
        damage_a_variable(data.draw, variables)
    path = vendor.write_mat(tmp_path / "a.mat", variables)
    attempt(path, as_signal, lambda path: as_signal(path, MATRIX))
