from .compare.standalone import compare_values
from .compare.standalone import compare_teps
from .emg.epochs import analyse_meps
from .emg.thresholds import analyse_threshold
from .errors import AnalysisError
from .mapping.standalone import analyse_mapping
from .mapping.standalone import analyse_motor_map
from .mep_tep.evoked import analyse_mep_tep
from .meta.analysis import meta_analysis
from .report import Report
from .rqs.standalone import analyse_rqs
from .rqs.standalone import analyse_group_rqs

__all__ = [
    "AnalysisError",
    "Report",
    "analyse_group_rqs",
    "analyse_mapping",
    "analyse_mep_tep",
    "analyse_meps",
    "analyse_motor_map",
    "analyse_rqs",
    "analyse_threshold",
    "compare_teps",
    "compare_values",
    "meta_analysis",
]
