"""MATLAB and text exports, on files with planted samples and events."""

import h5py
import mne
import numpy as np
import pytest

from tests.support import vendor_files as vendor
from tests.support.vendor_files import NAMES, STEPS, struct_array, write_mat
from tests.support.vendor_texts import HEAD_POINTS_MM, write_text
from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.readers import read_signal
from tmsvault.formats.signals.signal import Marker, Sweep

TIME_BASE = {"sampling_rate_hz": 1000, "unit": "uV", "pre_pulse_ms": 5}


def microvolts(signal):
    return 1e6 * signal.read(0, signal.n_samples)


@pytest.mark.parametrize(
    ("export", "format", "markers"),
    [
        (vendor.signal_export, "signal", []),
        (vendor.spike2_export, "spike2-mat", [Marker("TMS", 50)]),
        (vendor.labchart_export, "labchart-mat", [Marker("TMS", 50), Marker("other", 120)]),
        (vendor.acqknowledge_export, "acqknowledge", []),
        (lambda: {"EEG": vendor.eeglab_dataset()}, "eeglab", [Marker("TMS", 50)]),
    ],
)
def test_a_matlab_file_is_known_by_its_variables(tmp_path, export, format, markers):
    signal = read_signal(write_mat(tmp_path / "a.mat", export()), ReadOptions(channels=("C3",)))
    assert (signal.format, signal.sampling_rate_hz, signal.markers) == (format, 1000, markers)
    assert [channel.name for channel in signal.channels] == NAMES
    np.testing.assert_allclose(microvolts(signal), STEPS, atol=1e-6)


@pytest.mark.parametrize(("n_channels", "n_frames"), [(1, 2), (2, 1), (1, 1), (2, 2)])
def test_signal_axes_of_length_one_are_put_back(tmp_path, n_channels, n_frames):
    signal = read_signal(write_mat(tmp_path / "a.mat", vendor.signal_export(n_channels, n_frames)))
    np.testing.assert_allclose(microvolts(signal), STEPS[:n_channels, : 100 * n_frames])
    assert signal.sweeps == [Sweep(0, 100, 20, 10, "4"), Sweep(100, 100, 120, 17, "5")][:n_frames]


def test_labchart_blocks_keep_their_times(tmp_path):
    path = write_mat(tmp_path / "a.mat", vendor.labchart_export())
    signal = read_signal(path, ReadOptions(sampling_rate_hz=1000))
    assert signal.clock_s(120) == pytest.approx(60.02, abs=1e-4)


@pytest.mark.parametrize("change", [str, lambda text: text.replace(".", ",").replace("\n", "\r\n")])
def test_labchart_text_follows_a_change_of_range(tmp_path, change):
    signal = read_signal(write_text(tmp_path, "labchart.txt", change))
    assert microvolts(signal)[0] == pytest.approx([500, 250, -1500, 2000, 1000, 2000, 3000, 4000])
    assert signal.markers == [Marker("TMS", 2), Marker("twitch", 2), Marker("TMS", 6)]
    assert signal.sweeps == [Sweep(0, 4, 2, 0), Sweep(4, 4, 6, 6 * 3600)]
    assert signal.channels[1].unit == "N"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:-4], "cut short"),
        (lambda text: text.replace("-0.001\t0.25\t3\n", ""), "times do not fit"),
        (lambda text: text.replace("0.25", "NaN"), "samples of FDI are missing"),
        (lambda text: text.replace("FDI", "APB", 1), "Block 2 has .* other channels"),
    ],
)
def test_damaged_labchart_text_is_refused(tmp_path, change, cause):
    with pytest.raises(FormatError, match=cause):
        read_signal(write_text(tmp_path, "labchart.txt", change), ReadOptions(channels=("FDI",)))


def test_brainsight_sweeps_are_on_the_clock_of_its_poses(tmp_path):
    signal = read_signal(write_text(tmp_path, "brainsight.txt"))
    assert microvolts(signal)[0] == pytest.approx([1.5, 2, 3, -40, 5, 6, 7, 8, 90, 10])
    assert [signal.clock_s(sweep.pulse_sample) for sweep in signal.sweeps] == pytest.approx(
        [0, 4.5]
    )
    assert [sweep.maybe_no_pulse for sweep in signal.sweeps] == [False, True]
    with pytest.raises(FormatError, match="line 8 is not as long"):
        read_signal(write_text(tmp_path, "brainsight.txt", lambda t: t.replace(";8;90;10", "")))


def csv(path, rows, header=""):
    path.write_text(header + "".join(";".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda path: csv(path, STEPS),
        lambda path: csv(path, np.c_[STEPS.T, STEPS.mean(axis=0).round()], "a;b;c;Mean\n"),
        lambda path: csv(path, STEPS.T, "MEPs\nfirst;second;third\n"),
        lambda path: csv(path, np.c_[np.arange(200) - 5, STEPS.T], "time;a;b;c\n"),
        lambda path: csv(path, [["trial", *row] for row in STEPS]),
        lambda path: csv(path, np.vstack([np.arange(200), STEPS])),
        lambda path: csv(path, np.c_[np.arange(200) - 5, STEPS.T], "time;1;2;3\n"),
        lambda path: csv(path, np.c_[np.arange(200), STEPS.T], ";0;1;2\n"),
        lambda path: write_mat(path, {"meps": np.c_[np.arange(200) / 1000, STEPS.T]}),
        lambda path: write_mat(path, {"meps": STEPS, "rate": 1000}),
        lambda path: write_mat(path, {"session": {"meps": STEPS.T}}),
    ],
)
def test_a_matrix_in_any_layout_gives_the_same_sweeps(tmp_path, write):
    signal = read_signal(write(tmp_path / "a.csv"), ReadOptions(**TIME_BASE, channels=("FDI",)))
    np.testing.assert_allclose(microvolts(signal)[0], STEPS.ravel())
    assert [sweep.pulse_sample for sweep in signal.sweeps] == [5, 205, 405]
    assert signal.channels[0].name == "FDI"
    assert any("3 sweeps of 200 samples" in note for note in signal.notes)


@pytest.mark.parametrize("missing", TIME_BASE)
def test_a_matrix_needs_its_whole_time_base(tmp_path, missing):
    with pytest.raises(FormatError, match=missing) as refusal:
        read_signal(csv(tmp_path / "a.csv", STEPS), ReadOptions(**TIME_BASE | {missing: None}))
    assert refusal.value.option == missing


@pytest.mark.parametrize("wrong", [{"sampling_rate_hz": 2000}, {"pre_pulse_ms": 50}])
def test_a_column_of_times_is_held_against_the_manifest(tmp_path, wrong):
    path = csv(tmp_path / "a.csv", np.c_[np.arange(200) - 5, STEPS.T], "Time (ms);a;b;c\n")
    with pytest.raises(FormatError, match="Its times") as refusal:
        read_signal(path, ReadOptions(**TIME_BASE | wrong))
    assert refusal.value.option in wrong


def test_a_matrix_that_could_lie_either_way_is_not_guessed(tmp_path):
    noise = np.random.default_rng(0).integers(-99, 99, (40, 60))
    with pytest.raises(FormatError, match="sweeps_in"):
        read_signal(csv(tmp_path / "a.csv", noise), ReadOptions(**TIME_BASE))
    assert (
        len(read_signal(tmp_path / "a.csv", ReadOptions(**TIME_BASE, sweeps_in="columns")).sweeps)
        == 60
    )


def test_a_matrix_for_each_channel_and_a_column_for_each(tmp_path):
    path = write_mat(tmp_path / "a.mat", {"FDI": STEPS, "APB": -STEPS})
    signal = read_signal(path, ReadOptions(**TIME_BASE, channels=("APB", "FDI")))
    np.testing.assert_allclose(microvolts(signal), [-STEPS.ravel(), STEPS.ravel()])
    path = csv(tmp_path / "a.csv", STEPS.T, "FDI;APB;trigger\n")
    signal = read_signal(path, ReadOptions(sampling_rate_hz=1000, unit="uV", channels=("FDI",)))
    np.testing.assert_allclose(microvolts(signal), STEPS)


def test_eeglab_reads_as_mne_reads_it_with_its_boundary(tmp_path):
    path = write_mat(tmp_path / "a.set", vendor.eeglab_dataset(data="a.fdt"))
    (tmp_path / "a.fdt").write_bytes(STEPS.T.astype("<f4").tobytes())
    signal = read_signal(path)
    np.testing.assert_allclose(
        signal.read(0, 200), mne.io.read_raw_eeglab(path, verbose="error").get_data()
    )
    assert signal.segment_starts == [0, 120]
    assert [channel.type for channel in signal.channels] == ["eeg", "eeg", "eog"]


def test_eeglab_positions_are_used_only_with_fiducials(tmp_path):
    def locations(*names, labels=None):
        x, y, z = zip(*(HEAD_POINTS_MM[name] for name in names), strict=True)
        return struct_array(labels=labels or names, X=x, Y=y, Z=z)

    dataset = vendor.eeglab_dataset() | {"chanlocs": locations("C3", "Cz", "Cz", labels=NAMES)}
    assert read_signal(write_mat(tmp_path / "a.set", dataset)).channels[0].position_mm is None
    dataset["chaninfo"] = {"nodatchans": locations("Nasion", "LPA", "RPA")}
    signal = read_signal(write_mat(tmp_path / "a.set", dataset))
    assert signal.channels[0].position_mm == pytest.approx((-70, 5, 90))


def test_an_eeglab_header_cannot_name_a_file_outside_its_folder(tmp_path):
    (tmp_path / "other.fdt").write_bytes(STEPS.T.astype("<f4").tobytes())
    (tmp_path / "upload").mkdir()
    path = write_mat(tmp_path / "upload" / "a.set", vendor.eeglab_dataset(data="../other.fdt"))
    with pytest.raises(FormatError, match="is missing"):
        read_signal(path)


def write_hdf5(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def test_eeglab_samples_inside_an_hdf5_file(tmp_path):
    def fill(file):
        counts = {"nbchan": 3, "pnts": 100, "trials": 2, "srate": 1000, "xmin": -0.02}
        arrays = {key: [[float(value)]] for key, value in counts.items()}
        for key, value in {**arrays, "data": STEPS.T.reshape(2, 100, 3)}.items():
            file.create_dataset(key, data=value).attrs["MATLAB_class"] = np.bytes_("double")

    signal = read_signal(write_hdf5(tmp_path / "a.set", fill))
    np.testing.assert_allclose(1e6 * signal.read(90, 130), STEPS[:, 90:130])
    assert [sweep.pulse_sample for sweep in signal.sweeps] == [20, 120]


def test_an_hdf5_file_cannot_link_to_another_file(tmp_path):
    (tmp_path / "other.bin").write_bytes(bytes(800))
    outside = [(str(tmp_path / "other.bin"), 0, 800)]
    path = write_hdf5(
        tmp_path / "a.mat", lambda f: f.create_dataset("m", (10, 10), "f8", external=outside)
    )
    with pytest.raises(FormatError, match="outside itself"):
        read_signal(path, ReadOptions(**TIME_BASE))


def test_a_small_hdf5_file_that_unpacks_to_too_much_is_not_loaded(tmp_path):
    path = write_hdf5(tmp_path / "a.mat", lambda f: f.create_dataset("m", (10**5, 10**5), "f8"))
    with pytest.raises(FormatError, match="80 GB"):
        read_signal(path, ReadOptions(**TIME_BASE))


def test_a_ced_export_of_the_converters_integers_is_not_taken_for_volts(tmp_path):
    export = vendor.spike2_export()
    export["Ch0"] |= {"values": STEPS[0].astype("i2"), "scale": 1.5e-4}

    with pytest.raises(FormatError, match="double or single"):
        read_signal(write_mat(tmp_path / "a.mat", export))
