"""``saccades``: error rate and latency from a session's table of pro- and antisaccade trials."""

import pandas as pd

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.errors import NotApplicable
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.output import Output
from tmsvault_analysis.saccades import report_saccades
from tmsvault_schemas.parameters.saccades import SaccadesParameters


def _per_session(session: SessionInput, parameters: SaccadesParameters, output: Output) -> None:
    folder = session.attachments.get("saccades")
    if folder is None:
        raise NotApplicable("It has no table of saccades. Name one in the manifest's saccades.")
    (path,) = folder.iterdir()
    trials = pd.read_csv(path, sep="\t", dtype={"correct": float, "latency_ms": float})
    report_saccades(trials, parameters, output)


ANALYSIS = Analysis(
    name="saccades",
    summary="Measure error rate and latency in a table of pro- and antisaccade trials.",
    algorithm=1,
    parameters=SaccadesParameters,
    modalities=("emg", "eeg"),
    reads=("attachments",),
    per_session=_per_session,
)
