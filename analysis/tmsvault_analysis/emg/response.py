"""Measure one motor evoked potential."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from tmsvault_analysis.emg.hum import LEAST_FIT_MS, Floats, fit_hum
from tmsvault_analysis.emg.sweeps import Sweep
from tmsvault_schemas.parameters.mep import MepParameters

# A marker can lag its pulse a little, so the last moments before it are not taken for rest.
_GUARD_MS = 3.0


@dataclass(frozen=True)
class Response:
    """What one sweep shows. NaN is what could not be measured."""

    amplitude_uv: float = np.nan
    latency_ms: float = np.nan
    area_uv_ms: float = np.nan
    background_uv: float = np.nan
    reason: str | None = None
    """Why the trial is rejected."""


def measure_response(sweep: Sweep, parameters: MepParameters) -> Response:
    """Peak-to-peak amplitude, onset and area, and whether the muscle was at rest."""
    times_ms, (start_ms, stop_ms) = sweep.times_ms, parameters.window_ms
    at_rest = times_ms < sweep.first_pulse_ms - _GUARD_MS
    window = (times_ms >= start_ms - 1e-6) & (times_ms <= stop_ms + 1e-6)
    if at_rest.sum() < 5 or not window.any() or times_ms[-1] < stop_ms - 1:
        return Response(reason="incomplete sweep")
    hum = _hum(sweep, at_rest)
    recent = at_rest & (times_ms >= sweep.first_pulse_ms - parameters.background_ms)
    background_uv = float(np.std(detrend((sweep.values_uv - hum)[recent])))
    values = sweep.values_uv - hum if parameters.remove_hum else sweep.values_uv
    values = values - values[recent].mean()
    amplitude_uv = float(np.ptp(values[window]))
    latency_ms = np.nan
    if amplitude_uv >= parameters.present_uv:
        latency_ms = _onset_ms(values[window], times_ms[window], float(values[recent].std()))
    active = parameters.max_background_uv and background_uv > parameters.max_background_uv
    return Response(
        amplitude_uv=amplitude_uv,
        latency_ms=latency_ms,
        area_uv_ms=float(np.trapezoid(np.abs(values[window]), times_ms[window])),
        background_uv=background_uv,
        reason="muscle activity" if active else None,
    )


def _hum(sweep: Sweep, at_rest: np.typing.NDArray[np.bool_]) -> Floats:
    if np.ptp(sweep.times_ms[at_rest]) < LEAST_FIT_MS:
        return np.zeros_like(sweep.values_uv)
    candidates = [sweep.line_frequency_hz] if sweep.line_frequency_hz else [50.0, 60.0]
    fits = [fit_hum(sweep.values_uv, sweep.times_ms, at_rest, hz) for hz in candidates]
    return min(fits, key=lambda hum: float(np.var((sweep.values_uv - hum)[at_rest])))


def _onset_ms(values: Floats, times_ms: Floats, noise_uv: float) -> float:
    """Walk back from the first large deflection to where it leaves the noise."""
    size = np.abs(values)
    large = int(np.argmax(size >= 0.25 * size.max()))
    quiet = np.flatnonzero(size[:large] <= max(3 * noise_uv, 0.02 * size.max()))
    return float(times_ms[quiet[-1]]) if quiet.size else np.nan
