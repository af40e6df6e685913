"""``efield``: poses for SimNIBS, its results as measures, and a spherical-head estimate."""

from tmsvault_analysis.declaration import Analysis
from tmsvault_analysis.efield.session import report_session
from tmsvault_schemas.parameters.efield import EfieldParameters

ANALYSIS = Analysis(
    name="efield",
    summary="Export poses for SimNIBS, measure its results, and estimate the field in a sphere.",
    algorithm=1,
    parameters=EfieldParameters,
    modalities=("eeg", "emg"),
    reads=("intensities", "poses", "attachments"),
    per_session=report_session,
)
