from .cleaning.raw import CleanedEeg, preprocess
from .compare.standalone import compare_teps, compare_values
from .emg.epochs import analyse_mep
from .errors import AnalysisError
from .mapping.standalone import analyse_mapping, analyse_motor_map
from .mep_tep.evoked import analyse_mep_tep
from .meta.analysis import analyse_meta
from .modes.standalone import analyse_modes
from .report import Report
from .rqs.standalone import analyse_group_rqs, analyse_rqs
from .sources.standalone import analyse_sources
from .tep.evoked import analyse_tep
from .threshold.standalone import analyse_threshold

__all__ = [
    "AnalysisError",
    "CleanedEeg",
    "Report",
    "analyse_group_rqs",
    "analyse_mapping",
    "analyse_mep",
    "analyse_mep_tep",
    "analyse_meta",
    "analyse_modes",
    "analyse_motor_map",
    "analyse_rqs",
    "analyse_sources",
    "analyse_tep",
    "analyse_threshold",
    "compare_teps",
    "compare_values",
    "preprocess",
]
