"""``tep``: TMS-evoked potentials, their peaks, their power and their complexity."""

from tmsvault_analysis.cleaned import cleaned_conditions, filled_gaps_ms, read_average
from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.errors import NotApplicable
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.tep.teps import report_teps
from tmsvault_schemas.facts import Aspect
from tmsvault_schemas.parameters.tep import TepParameters


def _per_session(session: SessionInput, parameters: TepParameters, output: Output) -> None:
    averages = {
        name: (read_average(session, name), filled_gaps_ms(session, name))
        for name in cleaned_conditions(session)
    }
    if not averages:
        raise NotApplicable("No condition has cleaned EEG.")
    report_teps(session, averages, parameters, output)


def _reads(parameters: TepParameters) -> tuple[Aspect, ...]:
    return () if parameters.electrodes else ("poses",)


ANALYSIS = Analysis(
    name="tep",
    summary="Measure TMS-evoked potentials: peaks, GMFP, natural frequency and PCIst.",
    algorithm=1,
    parameters=TepParameters,
    modalities=("eeg",),
    prerequisites=("preprocess",),
    reads=_reads,
    per_session=_per_session,
)
