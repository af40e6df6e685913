"""Parameters of ``mep``."""

from pydantic import Field

from tmsvault_schemas.base import Strict
from tmsvault_schemas.parameters.window import Window


class MepParameters(Strict):
    """How motor evoked potentials are measured."""

    window_ms: Window = (10.0, 50.0)
    """Where the response is sought, after the test pulse. Leg muscles need a later end."""
    remove_hum: bool = True
    """Subtract the mains hum that is fitted before each pulse."""
    present_uv: float = Field(50.0, gt=0)
    """The least peak-to-peak amplitude that counts as a response."""
    background_ms: float = Field(100.0, ge=10, le=1000)
    """How long before the first pulse the muscle must be at rest."""
    max_background_uv: float | None = Field(25.0, gt=0)
    """Trials whose background, without hum, has a greater RMS are rejected. Null keeps all."""
