"""Parameters of ``rqs``."""

from pydantic import Field

from tmsvault_schemas.base import Label, Strict
from tmsvault_schemas.parameters.window import Window


class RqsParameters(Strict):
    """How the regression quality score is computed."""

    window_ms: Window = (15.0, 80.0)
    """The part of the response that is regressed."""
    intercept: bool = False
    """Fit an intercept. The published equations have none."""
    n_electrodes: int = Field(4, ge=1, le=32)
    """How many of the electrodes nearest the target make the local TEP."""
    electrodes: list[Label] | None = None
    """Use these electrodes for every condition instead."""
