from .emg.epochs import analyse_meps
from .emg.thresholds import analyse_threshold
from .errors import AnalysisError
from .mep_tep.evoked import analyse_mep_tep
from .report import Report

__all__ = [
    "AnalysisError",
    "Report",
    "analyse_mep_tep",
    "analyse_meps",
    "analyse_threshold",
]
