"""The client's call for threshold hunting."""

from collections.abc import Iterable, Mapping

from tmsvault.client.connection import Connection
from tmsvault_schemas.hunting import ThresholdEstimate


class ThresholdCalls:
    """Threshold hunting."""

    _connection: Connection

    def estimate_threshold(
        self, trials: Iterable[Mapping[str, float | bool]] = (), **options: float
    ) -> ThresholdEstimate:
        """The motor threshold from all the trials so far, and the intensity to try next.

        A trial has ``percent_mso``, and either ``amplitude_uv`` or ``response``. The options are
        ``present_uv``, ``start_percent_mso``, ``max_percent_mso``, ``relative_spread`` and
        ``extra_depth_mm``.
        """
        # float() makes NumPy's numbers and booleans fit for JSON; 0 and 1 are read as booleans.
        rows = [{key: float(value) for key, value in trial.items()} for trial in trials]
        body = {"trials": rows} | {key: float(value) for key, value in options.items()}
        return self._connection.call(ThresholdEstimate, "POST", "threshold-estimates", json=body)
