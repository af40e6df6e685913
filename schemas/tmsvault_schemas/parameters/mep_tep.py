"""Parameters of ``mep-tep``."""

from pydantic import Field

from tmsvault_schemas.base import Label, Strict


class MepTepParameters(Strict):
    """How paired-pulse MEPs are compared with the single-pulse TEP."""

    electrodes: list[Label] | None = None
    """The region whose TEP is used. By default, the electrodes over the stimulated M1."""
    min_isi_ms: float = Field(15.0, ge=0)
    """Shorter intervals are left out: the TEP is interpolated there."""
    reverse_until_ms: float = Field(60.0, ge=0)
    """The second test negates the TEP up to this latency."""
    permutations: int = Field(1000, ge=19, le=1_000_000)
    """Orders of the intervals in the null distribution. All are used if there are no more."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Seeds the permutations."""
