"""Other people's EMG files, against values that their own software or another library gave."""

import numpy as np
import pandas as pd
import pytest

from tmsvault.formats.errors import FormatError
from tmsvault.formats.signals.options import ReadOptions
from tmsvault.formats.signals.readers import read_signal


def names(signal):
    return [channel.name for channel in signal.channels]


def peak_to_peak_uv(signal, channel, pulses, window_ms):
    first, last = (round(ms * signal.sampling_rate_hz / 1000) for ms in window_ms)
    row = names(signal).index(channel)
    return np.array([1e6 * np.ptp(signal.read(at + first, at + last + 1)[row]) for at in pulses])


def pulses_of(signal):
    return [sweep.pulse_sample for sweep in signal.sweeps]


def test_brainvision(real_data):
    signal = read_signal(real_data / "emg/brainvision/Example Data 1.vhdr")
    assert (len(signal.channels), signal.sampling_rate_hz, signal.n_samples) == (4, 5000, 436_700)
    pulses, doubles = (
        np.array([marker.sample for marker in signal.markers if marker.name.endswith(code)])
        for code in ("S255", "S254")
    )
    assert (len(pulses), pulses[0]) == (20, 43146)
    assert (doubles - pulses) / 5 == pytest.approx(10, abs=0.5)
    amplitudes = peak_to_peak_uv(signal, "RFDI", pulses, (10, 50))
    assert amplitudes[:5] == pytest.approx([2746.3, 604.3, 641.9, 2832.2, 2712.8], abs=0.06)
    assert amplitudes.mean() == pytest.approx(1184.9, abs=0.06)


def test_signal_export(real_data):
    signal = read_signal(real_data / "emg/signal/Example Data 1.mat")
    assert (names(signal), signal.sampling_rate_hz) == (["FDI", "APB"], 5000)
    assert [sweep.pulse_sample - sweep.start for sweep in signal.sweeps] == [2500] * 46
    assert signal.sweeps[1].time_s - signal.sweeps[0].time_s == pytest.approx(7.1081)
    amplitudes_mv = pd.Series(peak_to_peak_uv(signal, "FDI", pulses_of(signal), (15, 50)) / 1000)
    by_state = amplitudes_mv.groupby([sweep.state for sweep in signal.sweeps])
    assert by_state.size().to_dict() == dict(zip("123456", [8, 8, 9, 2, 9, 10], strict=True))
    expected = [4.792, 3.317, 3.102, 4.686, 4.932, 4.731]
    assert list(by_state.mean()) == pytest.approx(expected, abs=6e-4)


def test_spike2_has_a_trigger_in_each_segment(real_data):
    signal = read_signal(real_data / "emg/spike2/Example Data 1.smr")
    assert (len(signal.channels), signal.sampling_rate_hz, len(signal.sweeps)) == (8, 5000, 10)
    assert signal.marker_counts() == {"trigger": 10}
    pulses = [marker.sample for marker in signal.markers]
    assert list(np.searchsorted(signal.segment_starts, pulses)) == list(range(1, 11))
    assert signal.clock_s(pulses[0]) == pytest.approx(98.00745, abs=1e-4)
    assert peak_to_peak_uv(signal, "Chan1", pulses[:1], (10, 60)) == pytest.approx(1270, abs=5)
    silence, before = (signal.read(pulses[0] + a, pulses[0] + a + 150)[0] for a in (450, -300))
    assert silence.std() < before.std() / 2


def test_mixed_rates_are_chosen_between_and_never_resampled(real_data):
    path = real_data / "emg/spike2/motor_units.smr"
    with pytest.raises(FormatError, match=r"25000 Hz \(DIA SMU\); 1000 Hz \(flow"):
        read_signal(path)
    assert read_signal(path, ReadOptions(channels=("DIA SMU",))).sampling_rate_hz == 25000
    slow = read_signal(path, ReadOptions(sampling_rate_hz=1000))
    assert [channel.unit for channel in slow.channels] == ["L/s", "L", "%"]
    assert "DIA SMU" in slow.notes[0]


def test_acqknowledge_sweeps_are_found_again(real_data):
    signal = read_signal(real_data / "emg/acqknowledge/Example Data 1.mat")
    assert (signal.n_samples, len(signal.channels), signal.sampling_rate_hz) == (21021, 13, 2000)
    is_high = signal.read(0, 21021)[names(signal).index("Stim")] > 1
    expected = [200 + 1001 * k for k in range(21)]
    assert list(np.flatnonzero(is_high[1:] & ~is_high[:-1]) + 1) == expected
    assert pulses_of(signal) == expected
    assert signal.segment_starts == [1001 * k for k in range(21)]
    assert sum(channel.type == "misc" for channel in signal.channels) == 6


def test_labchart_text(real_data):
    signal = read_signal(real_data / "emg/labchart/labchart_file.example.txt")
    assert (len(signal.channels), signal.sampling_rate_hz) == (9, 100)
    commented = [marker.sample for marker in signal.markers]
    assert (len(set(commented)), len(commented)) == (311, 312), "one cell holds two comments"
    assert [sweep.n_samples for sweep in signal.sweeps] == [6000] * 6
    units = {channel.name: channel.unit for channel in signal.channels}
    assert (units["EMG"], units["Pressure"], units["Flow"]) == ("V", "cmH2O", "n/a")
    assert signal.read(0, 1)[2, 0] == pytest.approx(0.6476563e-3), "mV, which only Range says"
    assert signal.sweeps[1].time_s == pytest.approx(22 * 60 + 57.4347, abs=1e-3)


def test_cfs_reads_as_pythoncfs_reads_it(real_data):
    from CFS.CFSFile import CFSFile

    path = real_data / "emg/cfs/test_file.cfs"
    signal = read_signal(path)
    assert (names(signal), signal.sampling_rate_hz) == (["ECG", "Blood Pressure"], 100)
    assert [sweep.n_samples for sweep in signal.sweeps] == [256] * 3
    expected = np.array(CFSFile(path).channel_data).reshape(2, -1) * [[1e-3], [1]]
    np.testing.assert_allclose(signal.read(0, 768), expected, rtol=1e-6)


def test_plain_matrices_give_their_authors_amplitudes(real_data):
    options = ReadOptions(sampling_rate_hz=3000, unit="uV", pre_pulse_ms=50, variable="meps")
    ours, theirs = [], []
    for person in ("ID01", "ID02", "ID04", "ID05"):
        signal = read_signal(real_data / f"emg/mepfeatx/data/{person}.mat", options)
        ours += list(peak_to_peak_uv(signal, "EMG", pulses_of(signal), (15, 60)))
        theirs.append(pd.read_csv(real_data / f"emg/mepfeatx/features/{person}_features.csv"))
    features = pd.concat(theirs, ignore_index=True)
    assert features.loc[0, ["Amplitude", "Latency"]].tolist() == pytest.approx(
        [2293.78, 23.75], abs=0.005
    )
    assert ours[0] == pytest.approx(2293.78, rel=0.02)
    errors = (ours / features.Amplitude - 1)[features.Amplitude > 0].abs()
    assert ((errors < 0.02).sum(), len(errors)) == (211, 212)


def test_brainsight_sweeps_give_brainsights_amplitudes(real_data):
    path = real_data / "neuronav/brainsight/motor-map-with-emg.txt"
    signal = read_signal(path)
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    column = next(row for row in rows if row[0] == "# Sample Name").index("EMG Peak-to-peak 1")
    theirs = [float(row[column]) for row in rows if len(row) == 15 and row[0][0] != "#"]
    ours = peak_to_peak_uv(signal, "EMG 1", pulses_of(signal), (10, 90))
    assert (len(ours), signal.sampling_rate_hz) == (181, 3000)
    assert ours == pytest.approx(theirs, abs=2e-4)
    assert (ours.argmax() + 1, (ours > 50).sum()) == (69, 102)
    assert ours.max() == pytest.approx(1611.0935, abs=2e-4)
