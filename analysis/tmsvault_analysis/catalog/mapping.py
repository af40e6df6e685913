"""``mapping``: RQS, P30 and MEPs over a grid of sites, and motor maps."""

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.mapping.group import SESSION_TABLES, report_group
from tmsvault_analysis.mapping.meps import NO_MEPS
from tmsvault_analysis.mapping.session import report_session
from tmsvault_analysis.output import Output
from tmsvault_analysis.rqs.source import stored_trials
from tmsvault_analysis.tables import read_table
from tmsvault_schemas.parameters.mapping import MappingParameters


def _per_session(session: SessionInput, parameters: MappingParameters, output: Output) -> None:
    meps = NO_MEPS
    if "mep" in session.results:
        trials = read_table(session.results["mep"].folder / "meps.tsv")
        meps = trials[~trials.rejected.astype(bool)].dropna(subset="amplitude_uv")[list(NO_MEPS)]
        if len(meps) < len(trials):
            output.warn(f"{len(trials) - len(meps)} of {len(trials)} MEPs were rejected by mep.")
    report_session(stored_trials(session), meps, parameters, output)


def _across(sessions: list[SessionInput], parameters: MappingParameters, output: Output) -> None:
    tables = []
    for session in sessions:
        paths = (session.results["mapping"].folder / f"{name}.tsv" for name in SESSION_TABLES)
        tables.append((session.facts, {p.stem: read_table(p) for p in paths if p.exists()}))
    report_group(tables, parameters, output)


ANALYSIS = Analysis(
    name="mapping",
    summary="Map RQS, P30 and MEPs over sites: decay with distance, hotspot and motor map area.",
    algorithm=1,
    parameters=MappingParameters,
    modalities=("eeg", "emg"),
    optional_prerequisites=("preprocess", "mep"),
    reads=("intensities", "poses", "attachments"),
    per_session=_per_session,
    across_sessions=_across,
)
