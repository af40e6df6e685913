from .errors import AnalysisError
from .report import Report

__all__ = ["AnalysisError", "Report"]
