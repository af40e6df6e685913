"""``compare``: conditions, occasions or groups, on any measure or on TEP time courses."""

import pandas as pd

from tmsvault_analysis.cleaned import cleaned_conditions, filled_gaps_ms, read_average
from tmsvault_analysis.compare.averages import Average
from tmsvault_analysis.compare.cells import chosen_factors, selected
from tmsvault_analysis.compare.observations import (
    measure_rows,
    session_columns,
    uses_design,
    with_design,
)
from tmsvault_analysis.compare.time_courses import report_time_courses
from tmsvault_analysis.compare.values import report_values
from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.listing import listed
from tmsvault_analysis.output import Output
from tmsvault_schemas.facts import Aspect
from tmsvault_schemas.measure_names import ANALYSIS_OF_MEASURE
from tmsvault_schemas.parameters.compare import CompareParameters


def _prerequisites(parameters: CompareParameters) -> tuple[str, ...]:
    return (
        (ANALYSIS_OF_MEASURE[parameters.measure],) if parameters.measure else ("preprocess", "mep")
    )


def _reads(parameters: CompareParameters) -> tuple[Aspect, ...]:
    aspects: list[Aspect] = ["clinical"]
    if uses_design(parameters):
        aspects.append("intensities")
    if not (parameters.measure or parameters.electrodes):
        aspects.append("poses")
    return tuple(aspects)


def _averages(sessions: list[SessionInput], output: Output) -> pd.DataFrame:
    rows = [
        session_columns(session) | {"condition": name, "source": session}
        for session in sessions
        for name in cleaned_conditions(session)
    ]
    lacking = [session.name for session in sessions if not cleaned_conditions(session)]
    if rows and lacking:
        output.warn(f"There is no TEP of {listed(lacking, separator='; ')}.")
    return pd.DataFrame(rows)


def _read(session: SessionInput, name: str) -> Average:
    return Average(session, name, read_average(session, name), filled_gaps_ms(session, name))


def _across(sessions: list[SessionInput], parameters: CompareParameters, output: Output) -> None:
    rows = pd.DataFrame() if parameters.measure else _averages(sessions, output)
    is_measure = rows.empty
    if is_measure:
        if not parameters.measure:
            output.warn("No session has cleaned EEG, so mep_amplitude is compared. Set measure.")
        rows = measure_rows(sessions, parameters.measure or "mep_amplitude", output)
    if uses_design(parameters):
        rows = with_design(rows, sessions, output)
    rows = selected(rows, parameters)
    factors = chosen_factors(rows, parameters.by)
    if is_measure:
        report_values(rows, factors, parameters, output)
    else:
        averages = [_read(*pair) for pair in zip(rows.source, rows.condition, strict=True)]
        report_time_courses(rows.assign(average=averages), factors, parameters, output)


ANALYSIS = Analysis(
    name="compare",
    summary="Compare conditions, occasions or groups, on any measure or on TEP time courses.",
    algorithm=1,
    parameters=CompareParameters,
    modalities=("eeg", "emg"),
    prerequisites=_prerequisites,
    reads_across=_reads,
    across_sessions=_across,
)
