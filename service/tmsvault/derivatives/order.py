"""The request that an analysis job carries."""

from pydantic import BaseModel

from tmsvault_schemas.derivatives import OverrideRequest


class AnalysisOrder(BaseModel):
    """What an analysis job is asked to do, beyond its version and session."""

    cohort: str | None = None
    frozen_id: str | None = None
    override: OverrideRequest | None = None
    overridden_id: str | None = None
    """The result that the person was looking at."""
    key: str | None = None
    """Noted once the job computes, so that a failure is known to be of these inputs."""
