"""Parameters of ``compare``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tmsvault_schemas.base import Label, Strict
from tmsvault_schemas.parameters.window import Window

Factor = Literal[
    "condition",
    "site",
    "intensity",
    "muscle",
    "side",
    "region",
    "timepoint",
    "intervention",
    "state",
    "session",
    "group",
    "diagnosis",
    "sex",
]
Detail = Literal[
    "condition",
    "reference_condition",
    "muscle",
    "side",
    "region",
    "qualifier",
    "timepoint",
    "intervention",
    "state",
]
_ANALYSIS_BY_PREFIX = {
    "mapping": ("site_", "motor_", "rqs_half_decay", "rqs_distance_", "rqs_noise_floor"),
    "rqs": ("rqs_", "excitability_threshold"),
    "mep": ("mep_", "paired_pulse_", "silent_period", "recruitment_"),
    "threshold": ("rmt_",),
    "preprocess": ("trials_kept", "channels_interpolated", "components_removed", "tep_snr"),
    "tep": ("tep_", "gmfp", "pcist", "natural_frequency", "evoked_power"),
}


class CompareParameters(Strict):
    """What is compared, and by what."""

    measure: Label | None = None
    """A measure's name. By default TEP time courses, or mep_amplitude in a study without EEG."""
    analysis: Label | None = None
    """The analysis that gives the measure, where its name does not tell."""
    by: list[Factor] | None = Field(None, min_length=1, max_length=3)
    """The factors. By default those of condition, timepoint and group that vary."""
    conditions: list[Label] | None = Field(None, min_length=1)
    """Use only these conditions."""
    only: dict[Factor | Detail, Label] = Field(default_factory=dict)
    """Use only the values that have all of these, as in muscle: FDI."""
    pool: list[Detail] = Field(default_factory=list)
    """Average over these. Otherwise each muscle, region and so on is compared apart."""
    prior_scale: float = Field(0.707, gt=0, le=10)
    """The width of the Cauchy prior on the effect size in Bayesian t tests."""
    window_ms: Window = (15.0, 400.0)
    """The part of the TEP that is compared."""
    n_electrodes: int = Field(4, ge=1, le=32)
    """How many of the electrodes nearest the coil, or else the target, make the local TEP."""
    electrodes: list[Label] | None = Field(None, min_length=1)
    """Use these electrodes for every condition instead."""
    min_duration_ms: int = Field(20, ge=1)
    """A difference between time courses is kept if it lasts this long."""
    cluster_windows_ms: list[Window] = Field(default=[(15.0, 80.0), (80.0, 400.0)], max_length=8)
    """Each gets a cluster test over all channels."""
    cluster_step_ms: int = Field(4, ge=1, le=20)
    """The time between the samples of a cluster test."""
    permutations: int = Field(1000, ge=99, le=100_000)
    """Shuffles in each permutation test."""
    alpha: float = Field(0.05, gt=0, lt=0.5)
    """The significance level, also of the samples that make a period or a cluster."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds the permutations."""

    @property
    def source(self) -> str | None:
        """The analysis of the measure."""
        known = _ANALYSIS_BY_PREFIX.items()
        told = (name for name, prefixes in known if (self.measure or "").startswith(prefixes))
        return self.analysis or next(told, None)

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.measure and not self.source:
            raise ValueError(f'set analysis to the one that gives the measure "{self.measure}"')
        if self.analysis and not self.measure:
            raise ValueError(f'set measure to one of those of "{self.analysis}"')
        if self.analysis in ("compare", "meta", "mep-tep", "modes"):
            raise ValueError(f"{self.analysis} has no measures of single sessions; choose another")
        if self.by and len(set(self.by)) < len(self.by):
            raise ValueError("by names a factor twice")
        return self
