"""``rqs``: how well a condition's local TEP is found in single trials."""

import pandas as pd

from tmsvault_analysis.cleaned import cleaned_conditions, read_cleaned
from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.electrodes import as_recorded, local_electrodes
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.rqs.score import Floats, leave_one_out_t, regression_t
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.rqs import RqsParameters

_COLUMNS = {
    "condition": Column("The condition of the trials"),
    "reference_condition": Column("The condition of the TEP"),
    "n_trials": Column("Trials"),
    "rqs": Column("Mean t of the slope"),
}


def _local_trials(session: SessionInput, name: str, parameters: RqsParameters) -> Floats:
    epochs = read_cleaned(session, name)
    if parameters.electrodes:
        picks = as_recorded(parameters.electrodes, epochs.ch_names)
    else:
        condition = session.facts.conditions[name]
        picks = local_electrodes(condition, epochs.ch_names, parameters.n_electrodes)
    times_ms, (start, stop) = (1000 * epochs.times).round(), parameters.window_ms
    cut_end_ms = session.results["preprocess"].parameters["cut_ms"][1]
    if start < cut_end_ms or stop > times_ms[-1]:
        raise AnalysisError(f"Set window_ms within {cut_end_ms:g} to {times_ms[-1]:g} ms.")
    trials: Floats = epochs.get_data(picks)[:, :, (times_ms >= start) & (times_ms <= stop)]
    local: Floats = trials.mean(axis=1)
    return local


def _per_session(session: SessionInput, parameters: RqsParameters, output: Output) -> None:
    local = {name: _local_trials(session, name, parameters) for name in cleaned_conditions(session)}
    rows = []
    for name, trials in local.items():
        of = {"condition": name, "n_trials": len(trials)}
        for reference, others in local.items():
            score = regression_t(others.mean(axis=0), trials, intercept=parameters.intercept).mean()
            rows.append(of | {"reference_condition": reference, "rqs": score})
            kind = "rqs_paired" if reference == name else "rqs_unpaired"
            output.measure(kind, score, "1", reference_condition=reference, **of)
        held_out = leave_one_out_t(trials, intercept=parameters.intercept).mean()
        output.measure("rqs_leave_one_out", held_out, "1", **of)
    output.table("rqs", pd.DataFrame(rows), _COLUMNS)


ANALYSIS = Analysis(
    name="rqs",
    summary="Score how well each condition's local TEP is found in single trials.",
    algorithm=1,
    parameters=RqsParameters,
    modalities=("eeg",),
    prerequisites=("preprocess",),
    per_session=_per_session,
)
