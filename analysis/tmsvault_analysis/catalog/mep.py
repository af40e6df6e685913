"""``mep``: motor evoked potentials per pulse, their means, and paired-pulse ratios."""

from dataclasses import asdict

import pandas as pd

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.emg.response import measure_response
from tmsvault_analysis.emg.sweeps import cut_sweeps
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.pairing import unconditioned
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.mep import MepParameters

_HUM_FIT_MS = 200.0
_COLUMNS = {
    "pulse": Column("The delivery's number in the session"),
    "condition": Column("Its condition"),
    "muscle": Column("The muscle"),
    "side": Column("The side of the body"),
    "amplitude_uv": Column("Peak to peak in the window", "uV"),
    "latency_ms": Column("Onset after the test pulse, if a response is present", "ms"),
    "area_uv_ms": Column("Area of the rectified sweep in the window", "uV*ms"),
    "background_uv": Column("RMS before the first pulse, without hum", "uV"),
    "rejected": Column("Whether the trial is left out of the means"),
    "reason": Column("Why it is rejected"),
}


def _per_session(session: SessionInput, parameters: MepParameters, output: Output) -> None:
    rows = []
    before_ms = max(_HUM_FIT_MS, parameters.background_ms)
    for sweep in cut_sweeps(session, before_ms, parameters.window_ms[1]):
        response = measure_response(sweep, parameters)
        of = {"pulse": sweep.pulse, "muscle": sweep.muscle, "side": sweep.side}
        of["condition"] = session.facts.pulses[sweep.pulse]
        rows.append(of | asdict(response) | {"rejected": response.reason is not None})
    table = pd.DataFrame(rows)
    output.table("meps", table, _COLUMNS)
    for (muscle, side), trials in table.groupby(["muscle", "side"], dropna=False):
        _summarise(session, trials, output, muscle=muscle, side=side)


def _summarise(session: SessionInput, trials: pd.DataFrame, output: Output, **muscle: str) -> None:
    kept = {name: rows[~rows.rejected] for name, rows in trials.groupby("condition")}
    for name, rows in kept.items():
        of = {"condition": name, **muscle}
        output.measure("mep_amplitude", rows.amplitude_uv.mean(), "uV", n_trials=len(rows), **of)
        onsets = rows.latency_ms.dropna()
        output.measure("mep_latency", onsets.mean(), "ms", n_trials=len(onsets), **of)
        if rows.empty:
            output.warn(f'Every {muscle["muscle"]} trial of "{name}" is rejected.')
        if session.facts.conditions[name].isi_ms is None:
            continue
        references = unconditioned(session, name, among=kept)
        if len(references) != 1:
            output.warn(f'"{name}" has no ratio: {len(references)} conditions are its test alone.')
            continue
        ratio = 100 * rows.amplitude_uv.mean() / kept[references[0]].amplitude_uv.mean()
        of["reference_condition"] = references[0]
        output.measure("paired_pulse_ratio", ratio, "%", n_trials=len(rows), **of)


ANALYSIS = Analysis(
    name="mep",
    summary="Measure motor evoked potentials, and paired-pulse ratios.",
    algorithm=1,
    parameters=MepParameters,
    modalities=("emg",),
    reads=("signals", "intensities"),
    per_session=_per_session,
)
