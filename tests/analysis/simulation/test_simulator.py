"""The simulator is as hard as it is said to be."""

import mne
import numpy as np
import pytest
from scipy import stats

from tmsvault_analysis.simulation.design import CAP_32, Setup, Stimulus, shuffled_schedule
from tmsvault_analysis.simulation.head import Head, dipole_potentials
from tmsvault_analysis.simulation.person import Person
from tmsvault_analysis.simulation.recording import simulate_recording


@pytest.fixture(scope="module")
def recording():
    schedule = shuffled_schedule({Stimulus("M1"): 30}, seed=0)
    return simulate_recording(Person(0), schedule, Setup(CAP_32, sampling_rate_hz=2000))


def test_the_head_agrees_with_mnes_layered_sphere():
    electrodes = Head(CAP_32, np.random.default_rng(0)).electrodes
    position, moment = np.array([0.3, -0.2, 0.55]), np.array([0.6, 0.0, 0.8])
    info = mne.create_info(list(CAP_32), 1000, "eeg")
    positions = dict(zip(CAP_32, 0.09 * electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    shells = {"relative_radii": (0.87, 0.93, 1), "sigmas": (1, 1 / 40, 1)}
    sphere = mne.make_sphere_model((0, 0, 0), 0.09, **shells, verbose="error")
    dipole = mne.Dipole([0], [0.09 * position], [1], [moment], [1])
    expected = mne.make_forward_dipole(dipole, sphere, info, verbose="error")[0]["sol"]["data"][
        :, 0
    ]
    assert np.corrcoef(dipole_potentials(electrodes, position, moment), expected)[0, 1] > 0.9995


def test_the_background_is_nine_microvolts_and_bursts(recording):
    assert recording.brain_uv.std() == pytest.approx(9, abs=0.5)
    assert np.median(stats.kurtosis(recording.brain_uv, axis=1)) > 0.1


def test_heavy_artifacts_dwarf_the_response(recording):
    samples = np.array(recording.schedule.samples(2000))[:, None]
    artifact = recording.eeg_uv - recording.brain_uv
    average = artifact[:, samples + np.arange(200)].mean(axis=1)
    average -= artifact[:, samples - np.arange(20, 400)].mean(axis=(1, 2))[:, None]
    largest_at = {ms: np.abs(average[:, 2 * ms]).max() for ms in (0, 15, 30, 60)}
    assert (
        largest_at[0] > 5000
        and largest_at[15] > 150
        and largest_at[30] > 50
        and largest_at[60] > 15
    )
    assert len(recording.planted.bad_channels) == 2


def test_half_the_meps_pass_fifty_microvolts_at_threshold():
    schedule = shuffled_schedule({Stimulus("rMT", 100): 200}, seed=0, interval_s=(0.3, 0.4))
    amplitudes = simulate_recording(Person(1), schedule, Setup((), 1000)).mep_amplitudes_uv
    assert np.mean(np.array(amplitudes) > 50) == pytest.approx(0.5, abs=0.1)
