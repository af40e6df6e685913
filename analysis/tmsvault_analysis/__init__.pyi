from .errors import AnalysisError

__all__ = ["AnalysisError"]
