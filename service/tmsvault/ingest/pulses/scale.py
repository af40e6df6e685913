"""Notice samples that are a thousand times too large or too small: a wrong unit, or a gain."""

import numpy as np

from tmsvault.ingest.findings import Findings
from tmsvault.ingest.pulses.deliveries import Delivery, spread
from tmsvault.ingest.sources import Source

_RESPONSE_MS = (15.0, 60.0)
# An amplifier's own noise swings by more than the least, and no muscle by more than the most.
_LEAST_SWING_V, _MOST_SWING_V = 2e-6, 0.05


def check_scale(source: Source, deliveries: list[Delivery], findings: Findings) -> None:
    """Warn of each muscle, and of the EEG as a whole, whose usual swing cannot be real."""
    swings_v = []
    for delivery in spread(deliveries):
        start, stop = (delivery.sample + source.samples_in(edge) for edge in _RESPONSE_MS)
        if start + 1 < stop <= source.bounds_around(delivery.sample)[1]:
            swings_v.append(np.ptp(source.signal.read(start, stop), axis=1))
    if not swings_v:
        return
    usual_v, channels = np.median(swings_v, axis=0), source.row.channels
    judged = {channel.name: usual_v[channel.index] for channel in channels if channel.muscle}
    if source.row.datatype == "eeg":
        judged["the EEG"] = np.median(usual_v[source.picks])
    for name, swing_v in judged.items():
        if swing_v < _LEAST_SWING_V or swing_v > _MOST_SWING_V:
            findings.warnings.append(
                f"{source.label}: {name} swings by {_shown(swing_v)} after a pulse, which no "
                "real signal does. Check the channel, its unit, and that the file allows for the "
                "amplifier's gain."
            )


def _shown(volts: float) -> str:
    return f"{volts:.3g} V" if volts > _MOST_SWING_V else f"{1e6 * volts:.2g} µV"
