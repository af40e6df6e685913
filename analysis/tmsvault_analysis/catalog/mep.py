"""``mep``: motor evoked potentials, paired-pulse ratios, silent periods and recruitment."""

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.emg.hum import FIT_MS
from tmsvault_analysis.emg.meps import report_meps
from tmsvault_analysis.emg.silent_period import LONGEST_MS
from tmsvault_analysis.emg.sweeps import cut_sweeps
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_schemas.parameters.mep import MepParameters


def _per_session(session: SessionInput, parameters: MepParameters, output: Output) -> None:
    output.progress(0.0, "Reading the sweeps")
    channels = cut_sweeps(session, max(FIT_MS, parameters.background_ms), LONGEST_MS)
    output.progress(0.3, "Measuring the responses")
    report_meps(session, channels, parameters, output)


ANALYSIS = Analysis(
    name="mep",
    summary="Measure MEPs, paired-pulse ratios, silent periods and recruitment curves.",
    algorithm=1,
    parameters=MepParameters,
    modalities=("emg",),
    reads=("signals", "intensities"),
    per_session=_per_session,
)
