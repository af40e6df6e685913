"""Two rounds of ICA with TESA's rules (Raffin et al. 2020, 2.6; Rogasch et al. 2017)."""

import warnings
from dataclasses import dataclass

import mne
import numpy as np
from scipy import signal, stats
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from tmsvault_analysis.cleaning.trials import RATE_HZ, Floats, Trials, fill_gap
from tmsvault_analysis.electrodes import MONTAGE, is_standard_name
from tmsvault_analysis.errors import AnalysisError
from tmsvault_schemas.parameters.preprocess import PreprocessParameters

_MAX_FIT_SAMPLES = 40_000


@dataclass(frozen=True)
class Cleaned:
    """The trials that were kept, and what was done to them."""

    epochs: mne.Epochs
    bad_channels: list[str]
    removed_components: list[str]


def clean_two_ica(trials: Trials, parameters: PreprocessParameters) -> Cleaned:
    """Remove the TMS-evoked muscle, filter, remove other artifacts, and restore bad channels."""
    times_ms = trials.times_ms
    data = trials.data - trials.data[:, :, times_ms < -10].mean(axis=2, keepdims=True)
    bad = _bad_channels(data, times_ms)
    good = [name for name, is_bad in zip(trials.channels, bad, strict=True) if not is_bad]
    if len(good) < 8:
        raise AnalysisError(f"Only {len(good)} EEG channels are usable, and cleaning needs 8.")
    data = data[:, ~bad]

    sources, maps = _decompose(data, parameters)
    muscle = _is_tms_muscle(sources, times_ms)
    data -= maps[:, muscle] @ sources[:, muscle]
    for trial, gaps in zip(data, trials.gaps_ms, strict=True):
        for gap in gaps:
            fill_gap(trial, times_ms, gap)

    data = _filtered(data, parameters.band_hz, trials.line_frequency_hz)
    data -= data.mean(axis=1, keepdims=True)
    spread = np.log(np.median(data.std(axis=2), axis=1))
    kept = spread <= np.median(spread) + 4 * stats.median_abs_deviation(spread, scale="normal")
    data = data[kept]

    sources, maps = _decompose(data, parameters)
    classes = [_class_of(sources[:, i], maps[:, i], good) for i in range(maps.shape[1])]
    artifact = np.array([name is not None for name in classes])
    data -= maps[:, artifact] @ sources[:, artifact]

    whole = np.zeros((len(data), *trials.data.shape[1:]))
    whole[:, ~bad] = data
    bad_channels = [name for name in trials.channels if name not in good]
    epochs = _as_epochs(whole, trials, np.array(trials.pulses)[kept], bad_channels)
    removed = ["tms muscle"] * int(muscle.sum()) + [name for name in classes if name]
    return Cleaned(epochs, bad_channels, removed)


def _bad_channels(data: Floats, times_ms: Floats) -> np.typing.NDArray[np.bool_]:
    """Judged before the pulse and on fast changes, so that blinks condemn no channel."""
    roughness = np.median(np.diff(data[:, :, times_ms < -250], axis=2).std(axis=2), axis=0)
    return np.asarray((roughness < 0.05e-6) | (roughness > 4 * np.median(roughness)))


def _decompose(data: Floats, parameters: PreprocessParameters) -> tuple[Floats, Floats]:
    samples = np.concatenate(data, axis=1).T
    ica = FastICA(min(parameters.components, data.shape[1] - 1), random_state=parameters.seed)
    with warnings.catch_warnings():
        # Near-Gaussian background components never settle; the artifacts' do, and early.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(1e6 * samples[:: max(1, len(samples) // _MAX_FIT_SAMPLES)])
    return ica.components_ @ data, ica.mixing_


def _is_tms_muscle(sources: Floats, times_ms: Floats) -> np.typing.NDArray[np.bool_]:
    rectified = np.abs(sources.mean(axis=0))
    early = rectified[:, (times_ms >= 11) & (times_ms <= 30)].mean(axis=1)
    return np.asarray(early >= 8 * rectified.mean(axis=1))


def _class_of(source: Floats, topography: Floats, names: list[str]) -> str | None:
    z = dict(zip([name.lower() for name in names], stats.zscore(topography), strict=True))
    if abs(z.get("fp1", 0) + z.get("fp2", 0)) / 2 >= 2.5:
        return "blink"
    left, right = z.get("f7", 0), z.get("f8", 0)
    if min(left, right) <= -2 and max(left, right) >= 2:
        return "lateral eye"
    if max(map(abs, z.values())) >= 4:
        return "electrode"
    frequencies, power = signal.welch(source, RATE_HZ, nperseg=500)
    band = (frequencies >= 7) & (frequencies <= 70) & (np.abs(np.abs(frequencies - 55) - 5) > 3)
    slope = np.polyfit(np.log(frequencies[band]), np.log(power.mean(axis=0)[band]), 1)[0]
    return "persistent muscle" if slope >= -0.31 else None


def _filtered(data: Floats, band_hz: tuple[float, float], line_hz: float | None) -> Floats:
    sections = [signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")]
    for mains in [line_hz] if line_hz else [50.0, 60.0]:
        sections.append(
            signal.butter(2, (mains - 2, mains + 2), "bandstop", fs=RATE_HZ, output="sos")
        )
    return np.asarray(signal.sosfiltfilt(np.vstack(sections), data, padtype="even", padlen=500))


def _as_epochs(data: Floats, trials: Trials, pulses: Floats, bad: list[str]) -> mne.Epochs:
    if unplaced := [name for name in bad if not is_standard_name(name)]:
        raise AnalysisError(f"The bad channels {', '.join(unplaced)} have no known position.")
    info = mne.create_info(trials.channels, RATE_HZ, "eeg")
    info.set_montage(MONTAGE, match_case=False, on_missing="ignore", verbose="error")
    info["bads"] = bad
    events = np.column_stack([pulses, np.zeros_like(pulses), np.ones_like(pulses)])
    epochs = mne.EpochsArray(data, info, events, trials.times_ms[0] / 1000, verbose="error")
    if bad:
        epochs.interpolate_bads(verbose="error")
    epochs.set_eeg_reference(verbose="error")
    return epochs.apply_baseline((-0.2, -0.005), verbose="error")
