"""A second generator, which shares no code with the simulator.

It has another head (MNE's four-shell sphere, few sources), cap (60 channels in capitals, against
AFz), rate, mains, site and interval. Its TEP rings, its muscles are dipoles under the skin, its
decays follow a power law on every electrode near the coil, and it adds tonic muscle and pops.
"""

import mne
import numpy as np
from scipy import signal

from benchmarks.cleaning_parts.blocks import Block

RATE_HZ, LINE_HZ, RADIUS_M = 4000, 60.0, 0.09
SITES = {"DLPFC": "F3", "PPC": "P3", "M1": "C3"}
_ROWS = {"FP": "1Z2", "AF": "7348", "F": "7531Z2468", "FT": "78", "FC": "531Z246", "T": "78"}
_ROWS |= {"C": "531Z246", "TP": "78", "CP": "531Z246", "P": "7531Z2468", "PO": "73Z48", "O": "1Z2"}
CHANNELS = [row + place for row, places in _ROWS.items() for place in places]


def simulate(seed: int, artifacts: str, *, evoked: bool = True, n_pulses: int = 90):
    """A block, its EEG and its brain signal, in µV."""
    rng = np.random.default_rng([seed, 7])
    target = list(SITES)[seed % len(SITES)]
    electrodes = _electrodes(rng)
    site = electrodes[CHANNELS.index(SITES[target])]
    samples = np.cumsum(rng.integers(2200, 2600, n_pulses)) * (RATE_HZ // 1000)
    brain = _background(electrodes, samples[-1] + 2 * RATE_HZ, rng)
    if evoked:
        _add_responses(brain, electrodes, site, samples, rng)
    eeg = brain.copy()
    ring = np.sin(np.arange(28) * 1.9 + 0.5) * np.exp(-np.arange(28) / 3.5)
    pulse = np.outer(rng.normal(0, 15000, len(eeg)), ring)
    for sample in samples:
        eeg[:, sample : sample + len(ring)] += pulse
    if artifacts != "none":
        level = 1.0 if artifacts == "heavy" else 0.25
        _add_muscles(eeg, electrodes, site, samples, level, rng)
        _add_decays(eeg, electrodes, site, samples, level, rng)
        _add_ongoing(eeg, electrodes, samples, rng)
    eeg, brain = eeg[:-1] - eeg[-1], brain[:-1] - brain[-1]
    if artifacts != "none":
        dead, loose = rng.choice(np.flatnonzero(electrodes[:-1, 0] > 0.2), 2, replace=False)
        eeg[dead] = 40.0
        eeg[loose] += signal.lfilter([6.0], [1, -0.995], rng.normal(size=eeg.shape[1]))
    block = Block(CHANNELS, RATE_HZ, LINE_HZ, samples.tolist(), eeg.shape[1], target, "float32")
    return block, eeg, brain


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _electrodes(rng):
    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    positions = {name.upper(): position for name, position in montage.items()}
    ideal = _unit(np.array([positions[name] for name in [*CHANNELS, "AFZ"]]))
    return _unit(ideal + rng.normal(0, 0.04, ideal.shape))


def _brain_maps(electrodes, positions, moments):
    names = [str(index) for index in range(len(electrodes))]
    info = mne.create_info(names, RATE_HZ, "eeg")
    places = dict(zip(names, RADIUS_M * electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    sphere = mne.make_sphere_model((0, 0, 0), RADIUS_M, verbose="error")
    ones = np.ones(len(positions))
    dipoles = mne.Dipole(ones, RADIUS_M * positions, ones, _unit(moments), ones)
    maps = mne.make_forward_dipole(dipoles, sphere, info, verbose="error")[0]["sol"]["data"]
    return maps / np.abs(maps - maps.mean(axis=0)).max(axis=0)


def _skin_map(electrodes, position, moment):
    """A dipole outside the skull, whose field nothing blurs."""
    offsets = electrodes - position
    values = offsets @ moment / (np.sum(offsets**2, axis=1) + 0.15**2) ** 1.5
    return values / np.abs(values).max()


def _background(electrodes, n_samples, rng):
    places = _unit(rng.normal(size=(45, 3)) + np.array([0, 0, 0.8]))
    maps = _brain_maps(
        electrodes, places * rng.uniform(0.4, 0.8, (45, 1)), rng.normal(size=(45, 3))
    )
    noise = rng.standard_t(5, (45, n_samples // 8 + 1))
    courses = signal.lfilter([1], [1, -0.96], noise)
    courses[:8] = signal.lfilter(
        [0.06], [1, -1.98 * np.cos(2 * np.pi * 10 / 500), 0.9801], noise[:8]
    )
    slow = maps @ courses
    fast = signal.resample_poly((9 * slow / slow.std()).astype(np.float32), 8, 1, axis=1)
    return fast[:, :n_samples] + 2 * rng.standard_normal((len(maps), n_samples), np.float32)


def _add_responses(brain, electrodes, site, samples, rng):
    places = _unit(site + rng.normal(size=(4, 3)) * np.array([[0.05], [0.12], [0.4], [0.9]]))
    maps = _brain_maps(electrodes, 0.78 * places, places + 0.7 * rng.normal(size=(4, 3)))
    onsets_ms, lives_ms = np.array([[8.0, 15, 35, 60]]).T, np.array([[22.0, 35, 50, 75]]).T
    cycles_ms = np.array([[30.0, 55, 110, 190]]).T * rng.uniform(0.85, 1.15, (4, 1))
    sizes_uv = rng.uniform(4, 8, (4, 1)) * rng.choice([-1, 1], (4, 1))
    times_ms = np.arange(RATE_HZ // 2) * 1000 / RATE_HZ
    for sample in samples:
        lag = np.maximum(times_ms - onsets_ms * rng.normal(1, 0.06, (4, 1)), 0)
        courses = np.sin(2 * np.pi * lag / cycles_ms) * lag / lives_ms * np.exp(1 - lag / lives_ms)
        wave = maps @ (sizes_uv * rng.normal(1, 0.3, (4, 1)) * courses)
        brain[:, sample : sample + len(times_ms)] += wave


def _add_muscles(eeg, electrodes, site, samples, level, rng):
    times_ms = np.arange(RATE_HZ // 8) * 1000 / RATE_HZ
    for _ in range(3):
        place = 0.93 * _unit(site + np.array([-0.4, 0.1, -0.3]) + 0.25 * rng.normal(size=3))
        topography = _skin_map(electrodes, place, rng.normal(size=3))
        peak_ms, width_ms, tail_ms = rng.uniform(6, 10), rng.uniform(2, 3.5), rng.uniform(4, 7)
        size_uv = level * rng.uniform(500, 2000)
        for index, sample in enumerate(samples):
            z = (times_ms - peak_ms - rng.normal(0, 0.3)) / width_ms
            tail = (times_ms / tail_ms) ** 2 * np.exp(-times_ms / tail_ms)
            course = 1.6 * z * np.exp(-(z**2) / 2) + 0.25 * tail
            gain = size_uv * rng.lognormal(-0.3 * index / len(samples), 0.2)
            eeg[:, sample : sample + len(times_ms)] += gain * np.outer(topography, course)


def _add_decays(eeg, electrodes, site, samples, level, rng):
    times_ms = np.arange(2 * RATE_HZ) * 1000 / RATE_HZ
    nearness = np.exp(-np.sum((electrodes - site) ** 2, axis=1) / (2 * 0.28**2))
    sizes_uv = (
        level * 600 * nearness * rng.uniform(0.4, 1, len(eeg)) * rng.choice([-1, 1], len(eeg))
    )
    courses = (1 + times_ms / rng.uniform(15, 80, (len(eeg), 1))) ** -2
    for index, sample in enumerate(samples):
        gains = rng.normal(0.85 + 0.3 * index / len(samples), 0.05, len(eeg))
        eeg[:, sample : sample + len(times_ms)] += (gains * sizes_uv)[:, None] * courses


def _add_ongoing(eeg, electrodes, samples, rng):
    n, eyes = eeg.shape[1], np.array([[-0.35, 0.85, -0.35], [0.35, 0.85, -0.35]])
    blinks, gaze = np.zeros(n + RATE_HZ), np.zeros(n)
    locked = rng.choice(samples, len(samples) // 3, replace=False) + RATE_HZ // 20
    for start in [*locked, *rng.integers(0, n, n // (5 * RATE_HZ))]:
        shape = np.hanning(int(rng.uniform(0.2, 0.4) * RATE_HZ))
        blinks[start : start + len(shape)] += rng.uniform(70, 250) * shape
    for start in np.sort(rng.integers(0, n, n // (3 * RATE_HZ))):
        gaze[start:] = rng.normal(0, 20)
    tonic = signal.sosfilt(
        signal.butter(2, (25, 300), "band", fs=RATE_HZ, output="sos"), rng.normal(size=n)
    )
    phase = 2 * np.pi * (LINE_HZ + 0.04) * np.arange(n) / RATE_HZ
    maps = [
        sum(_skin_map(electrodes, eye, np.array([0, 0.5, 1.0])) for eye in eyes) / 1.3,
        sum(_skin_map(electrodes, eye, np.array([1.0, 0, 0])) for eye in eyes),
        _skin_map(electrodes, np.array([0.92, 0.1, 0.05]), rng.normal(size=3)),
        *rng.normal(0, 8, (2, len(eeg))),
        rng.normal(0, 0.5, len(eeg)),
        rng.normal(0, 2000, len(eeg)),
    ]
    courses = [blinks[:n], gaze, 40 * tonic, np.sin(phase), np.cos(phase), np.arange(n) / RATE_HZ]
    eeg += np.column_stack(maps).astype(np.float32) @ np.array([*courses, np.ones(n)], np.float32)
    pop = np.exp(-np.arange(RATE_HZ) / (0.15 * RATE_HZ))
    for start in rng.integers(0, n - RATE_HZ, 8):
        eeg[rng.integers(len(eeg) - 1), start : start + RATE_HZ] += rng.normal(0, 300) * pop
