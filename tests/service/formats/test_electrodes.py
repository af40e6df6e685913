import defusedxml.ElementTree  # noqa: F401  MNE's CapTrak reader needs it imported.
import mne
import pytest

from tests.support.vendor_texts import HEAD_POSITIONS_MM, TEXTS, write_text
from tmsvault.formats.electrodes.readers import read_electrodes
from tmsvault.formats.errors import FormatError


def read(path, **given):
    return read_electrodes(path, max_bytes=10**6, **given)


@pytest.mark.parametrize("name", [n for n in TEXTS if n.startswith(("electrodes", "brainsight"))])
def test_every_format_and_unit_gives_the_same_head_coordinates(tmp_path, name):
    found = read(write_text(tmp_path, name))
    assert found.positions_mm == {
        k: pytest.approx(v, abs=1e-6) for k, v in HEAD_POSITIONS_MM.items()
    }
    assert found.fiducials_mm["nasion"] == pytest.approx((0, 100, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("captrak_coords.bvct", mne.channels.read_dig_captrak),
        ("test.hpts", mne.channels.read_dig_hpts),
    ],
)
def test_real_files_are_placed_as_mne_places_them(real_data, name, reader):
    path = real_data / "electrodes" / name
    theirs = mne.channels.transform_to_head(reader(path)).get_positions()["ch_pos"]
    expected = {name: pytest.approx(1000 * place, abs=1e-3) for name, place in theirs.items()}
    assert read(path).positions_mm == expected


def test_a_real_polhemus_file_is_placed_as_mne_places_it(real_data):
    path = real_data / "electrodes/test.elp"
    montage = mne.channels.transform_to_head(mne.channels.read_dig_polhemus_isotrak(path))
    found = read(path)
    for ours, theirs in zip(
        found.positions_mm.values(), montage.get_positions()["hpi"], strict=True
    ):
        assert ours == pytest.approx(1000 * theirs, abs=1e-3)
    assert "taken as m," in found.notes[0]


@pytest.mark.parametrize(
    ("change", "given", "cause"),
    [
        (lambda text: text.replace("Nasion", "Fpz"), {}, "lacks the fiducials .*nasion"),
        (
            lambda t: t.replace("LPA", "x").replace("RPA", "LPA").replace("\nx", "\nRPA"),
            {},
            "swapped",
        ),
        (lambda text: text.replace("C3", "Cz"), {}, "two different positions"),
        (lambda text: text + "O1,90,0,0\n", {}, "far off the head: O1"),
        (lambda text: text, {"unit": "mm"}, "ears are 15 mm apart"),
    ],
)
def test_positions_that_cannot_be_a_head_are_refused(tmp_path, change, given, cause):
    with pytest.raises(FormatError, match=cause):
        read(write_text(tmp_path, "electrodes.csv", change), **given)
