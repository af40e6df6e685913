"""Curves as the JSON that ``charts.js`` draws."""

from collections.abc import Iterable, Mapping

import numpy as np
from fastapi.responses import JSONResponse

from tmsvault.studies.traces import Traces
from tmsvault.web.rendering import natural_key

Numbers = Iterable[float | None]


def chart(xs: Numbers, curves: Mapping[str, Numbers], x_label: str, y_label: str) -> JSONResponse:
    """Curves over one axis. What is missing is a gap."""
    series = [{"label": label, "values": _rounded(values)} for label, values in curves.items()]
    return JSONResponse({"x": _rounded(xs), "series": series, "xLabel": x_label, "yLabel": y_label})


def traces_chart(traces: Traces) -> JSONResponse:
    """Signals around a pulse, in the natural order of their names."""
    curves = {name: traces.curves[name] for name in sorted(traces.curves, key=natural_key)}
    return chart(traces.times_ms, curves, "Time from the pulse (ms)", "Amplitude (µV)")


def _rounded(values: Numbers) -> list[float | None]:
    rounded = np.array(list(values), dtype=float).round(2)
    return [value if np.isfinite(value) else None for value in rounded.tolist()]
