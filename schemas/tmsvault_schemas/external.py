"""EEG that was cleaned before it came to tmsvault."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tmsvault_schemas.base import Label, Strict
from tmsvault_schemas.spellings import Milliseconds

_Time = Annotated[Milliseconds, Field(ge=-10_000, le=10_000)]


class ExternalCleaning(Strict):
    """What is known of how a file of epochs was cleaned."""

    by: Label
    """The program, with its version."""
    interpolated_ms: tuple[_Time, _Time] | None = None
    """The stretch that holds interpolation and no data, from time zero: a pair's test pulse."""

    @model_validator(mode="after")
    def _around_the_pulse(self) -> Self:
        if self.interpolated_ms and not self.interpolated_ms[0] <= 0 < self.interpolated_ms[1]:
            raise ValueError("interpolated_ms starts at or before 0 and ends after it: [-2, 15]")
        return self
