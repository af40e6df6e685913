"""Parameters of ``preprocess``."""

from typing import Literal

from pydantic import Field

from tmsvault_schemas.base import Strict
from tmsvault_schemas.parameters.window import Window


class PreprocessParameters(Strict):
    """How TMS-EEG is cleaned."""

    recipe: Literal["two-ica"] = "two-ica"
    """The cleaning method."""
    together: Literal["condition", "target", "session"] = "target"
    """Which conditions share one cleaning, so that it cannot make them differ."""
    epoch_ms: Window = (-1000.0, 1000.0)
    """The stretch that is kept around each pulse."""
    cut_ms: Window = (-5.0, 15.0)
    """The stretch that is cut out around each pulse, and filled by interpolation."""
    band_hz: Window = (1.0, 80.0)
    """The pass band."""
    components: int = Field(30, ge=2, le=256)
    """The most components in one round of ICA."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds ICA."""
