"""``meta``: an effect per study, pooled across a cohort's studies and published ones."""

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.meta.analysis import report_meta
from tmsvault_analysis.meta.rows import is_session_fact
from tmsvault_schemas.parameters.meta import MetaParameters


def _measures_read(parameters: MetaParameters) -> tuple[str, ...]:
    measure = parameters.measure
    return () if measure is None or is_session_fact(measure) else (measure,)


ANALYSIS = Analysis(
    name="meta",
    summary="Pool a mean, change, group difference or correlation across studies.",
    algorithm=1,
    parameters=MetaParameters,
    modalities=("eeg", "emg"),
    on_measures=report_meta,
    measures_read=_measures_read,
)
