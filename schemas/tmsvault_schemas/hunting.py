"""Threshold hunting while recording: the trials so far, and what follows from them."""

from typing import Self

from pydantic import Field, model_validator

from tmsvault_schemas.base import Record, Strict


class HuntingTrial(Strict):
    """One pulse, with either its amplitude or whether the muscle responded."""

    percent_mso: float = Field(ge=1, le=100)
    amplitude_uv: float | None = Field(None, ge=0)
    """Peak to peak, in microvolts."""
    response: bool | None = None

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if (self.amplitude_uv is None) == (self.response is None):
            raise ValueError("give exactly one of amplitude_uv and response")
        return self


class Hunt(Strict):
    """All the trials so far. The server remembers nothing between calls."""

    trials: list[HuntingTrial] = Field(default_factory=list, max_length=1000)
    present_uv: float = Field(50.0, gt=0)
    """The least amplitude that counts as a response."""
    start_percent_mso: int = Field(35, ge=1, le=100)
    """The intensity that is proposed before any trial."""
    max_percent_mso: int = Field(100, ge=1, le=100)
    """No higher intensity is ever proposed."""
    relative_spread: float = Field(0.07, ge=0.01, le=0.5)
    """The spread of the response curve, as a share of the threshold."""
    extra_depth_mm: float | None = Field(None, ge=-30, le=30)
    """How much further another target lies below the scalp than M1 does."""


class ThresholdEstimate(Record):
    """The maximum-likelihood threshold, and the intensity to try next."""

    percent_mso: float | None
    """None until there is both a response and a miss, and if it is beyond the stimulator."""
    low_percent_mso: float | None
    """The lower end of the 95% likelihood interval; None where the trials set none."""
    high_percent_mso: float | None
    next_percent_mso: int
    """Never more than 10 above the strongest pulse so far."""
    converged: bool
    """Whether the interval lies within 5% of the estimate."""
    n_trials: int
    n_responses: int
    adjusted_percent_mso: float | None = None
    """The estimate plus 2.8 for each mm of ``extra_depth_mm``. It may pass 100."""
    note: str | None = None
    """Why there is no estimate, or why the next intensity is not the estimate."""
