"""The client's call for threshold hunting."""

from collections.abc import Iterable, Mapping

from tmsvault.client.connection import Connection
from tmsvault_schemas.hunting import ThresholdEstimate


class ThresholdCalls:
    """Threshold hunting."""

    _connection: Connection

    def estimate_threshold(
        self, trials: Iterable[Mapping[str, float | bool | None]] = (), **options: float | None
    ) -> ThresholdEstimate:
        """The motor threshold from all the trials so far, and the intensity to try next.

        A trial has ``percent_mso``, and either ``amplitude_uv`` or ``response``. The options are
        ``present_uv``, ``start_percent_mso``, ``max_percent_mso``, ``relative_spread`` and
        ``extra_depth_mm``.
        """
        body = {"trials": [_as_json(trial) for trial in trials], **_as_json(options)}
        return self._connection.call(ThresholdEstimate, "POST", "threshold-estimates", json=body)


def _as_json(values: Mapping[str, float | bool | None]) -> dict[str, float]:
    """JSON takes none of NumPy's numbers and booleans. The server reads 0 and 1 as booleans."""
    return {key: float(value) for key, value in values.items() if value is not None}
