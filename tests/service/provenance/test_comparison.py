"""Files are compared by what they hold."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsvault.provenance.comparison import compare_files, overall_verdict

VOLTS = np.random.default_rng(0).normal(0, 1e-5, (4, 2, 50))


def compared(folder, name, write, *contents):
    sides = []
    for side, content in zip("ab", contents, strict=True):
        (folder / side).mkdir(exist_ok=True)
        write(folder / side / name, content)
        sides.append({name: folder / side / name})
    (file,) = compare_files(*sides, tolerance=1e-6)
    return file


def write_epochs(path, change):
    info = mne.create_info(change.get("names", ["C3", "C4"]), 1000, "eeg")
    metadata = pd.DataFrame({"pulse": change.get("pulses", [1, 2, 3, 4])})
    epochs = mne.EpochsArray(
        VOLTS + change.get("offset", 0), info, metadata=metadata, verbose=False
    )
    epochs.save(path, fmt="double", verbose=False)
    # The file's id, as another machine would write it.
    content = bytearray(path.read_bytes())
    content[20:28] = change.get("machine", b"12345678")
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"machine": b"87654321"}, "identical"),
        ({"offset": 1e-13}, "within tolerance"),
        ({"offset": 1e-8}, "different"),
        ({"names": ["C4", "C3"]}, "different"),
        ({"pulses": [1, 2, 3, 5]}, "different"),
    ],
)
def test_epochs_are_judged_against_their_own_scale(tmp_path, change, verdict):
    assert compared(tmp_path, "x_epo.fif", write_epochs, {}, change).verdict == verdict


@pytest.mark.parametrize(
    ("name", "before", "after", "verdict"),
    [
        ("t.tsv", "p\n0.5\nn/a\n", "p\n5e-1\nn/a\n", "identical"),
        ("t.tsv", "p\n0.9\n0.001\n", "p\n0.9\n0.0010005\n", "different"),
        ("t.tsv", "p\n0.9\n1e-17\n", "p\n0.9\n-1e-17\n", "within tolerance"),
        ("t.tsv", "p\n0.5\n1.0\n", "p\n0.5\nn/a\n", "different"),
        ("t.tsv", "p\n0.5\n", "p\n0.5\n0.5\n", "different"),
        ("t.tsv", "id\n010\n", "id\n10\n", "different"),
        ("t.json", '{"a": 1.0, "b": "x"}', '{"b": "x", "a": 1.00000001}', "within tolerance"),
        ("t.json", '{"a": true}', '{"a": 1}', "different"),
        ("methods.md", "a", "b", "different"),
    ],
)
def test_text_is_judged_value_by_value(tmp_path, name, before, after, verdict):
    write = lambda path, text: path.write_text(text)  # noqa: E731
    assert compared(tmp_path, name, write, before, after).verdict == verdict


@given(st.floats(1e-12, 1e12), st.floats(1e-9, 1e-2))
def test_the_deviation_is_the_planted_one_at_any_scale(tmp_path, scale, share):
    values = scale * np.array([1.0, -0.5, 0.0])
    write = lambda path, array: np.savez(path, x=array)  # noqa: E731
    file = compared(tmp_path, "a.npz", write, values, values - scale * share)
    assert file.deviation == pytest.approx(share, rel=1e-4)


def test_a_redrawn_figure_is_tolerated_but_a_missing_one_is_not(tmp_path):
    redrawn = compared(tmp_path, "f.svg", lambda path, text: path.write_text(text), "<a/>", "<b/>")
    assert overall_verdict([redrawn], [], 1e-6) == "within tolerance"
    missing = compare_files({"f.svg": tmp_path / "a/f.svg"}, {}, 1e-6)
    assert overall_verdict(missing, [], 1e-6) == "different"
