"""How an analysis says that it cannot give a result."""


class AnalysisError(ValueError):
    """The data or parameters do not allow the analysis. The message says why, and what to do."""


class NotApplicable(AnalysisError):
    """The session holds nothing of the kind that the analysis is for. It is skipped."""
