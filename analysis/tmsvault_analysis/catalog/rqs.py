"""``rqs``: how well a condition's TEP is found in single trials, and what follows from that."""

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.rqs.group import report_group
from tmsvault_analysis.rqs.session import report_session
from tmsvault_analysis.rqs.source import stored_trials
from tmsvault_analysis.tables import read_table
from tmsvault_schemas.parameters.rqs import RqsParameters


def _per_session(session: SessionInput, parameters: RqsParameters, output: Output) -> None:
    report_session(stored_trials(session), parameters, output)


def _across(sessions: list[SessionInput], parameters: RqsParameters, output: Output) -> None:
    scores = [(s, read_table(s.results["rqs"].folder / "rqs.tsv")) for s in sessions]
    report_group(scores, parameters, output)


ANALYSIS = Analysis(
    name="rqs",
    summary="Score how well TEPs are found in single trials: input-output curves and thresholds.",
    algorithm=1,
    parameters=RqsParameters,
    modalities=("eeg",),
    prerequisites=("preprocess",),
    reads=("intensities", "poses"),
    reads_across=("intensities",),
    per_session=_per_session,
    across_sessions=_across,
)
