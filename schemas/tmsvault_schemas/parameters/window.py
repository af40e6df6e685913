"""A span of time around a pulse."""

from typing import Annotated

from pydantic import AfterValidator


def _ordered(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] >= window[1]:
        raise ValueError("the start must be less than the end")
    return window


Window = Annotated[tuple[float, float], AfterValidator(_ordered)]
