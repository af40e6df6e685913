"""``tep`` on MNE objects, with no server."""

from collections.abc import Mapping
from typing import Any

import mne

from tmsvault_analysis.cleaning.gaps import pulse_gaps
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.figures import figure_style
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.report import Report
from tmsvault_analysis.tep.teps import report_teps
from tmsvault_schemas.facts import ConditionFacts, SessionFacts
from tmsvault_schemas.parameters.tep import TepParameters


def analyse_tep(
    conditions: Mapping[str, mne.Evoked | mne.BaseEpochs],
    *,
    target: str | None = None,
    hemisphere: str | None = None,
    cut_ms: tuple[float, float] | None = (-5.0, 15.0),
    isi_ms: Mapping[str, float] | None = None,
    **parameters: Any,
) -> Report:
    """Measure peaks, GMFP, evoked power, natural frequency and PCIst.

    ``conditions`` holds each one's cleaned epochs or average, in volts, with time zero at the test
    pulse. The local TEP lies over ``target`` (such as ``"M1"`` with ``hemisphere="left"``), or at
    ``electrodes``. ``cut_ms`` is what was interpolated around each pulse, and ``isi_ms`` gives the
    interval of each paired condition. Other keywords are the parameters of ``tep``.
    """
    chosen, report = TepParameters(**parameters), Report()
    if not conditions:
        raise AnalysisError("There are no conditions. Pass {name: epochs or evoked}.")
    if hemisphere not in (None, "left", "right", "midline"):
        raise AnalysisError(f'The hemisphere is "{hemisphere}". Write left, right or midline.')
    facts, averages = {}, {}
    for name, signals in conditions.items():
        interval_ms = (isi_ms or {}).get(name)
        facts[name] = ConditionFacts(
            name=name, target=target, hemisphere=hemisphere, isi_ms=interval_ms
        )
        evoked = signals if isinstance(signals, mne.Evoked) else signals.average()
        averages[name] = (evoked, pulse_gaps(facts[name].offsets_ms, cut_ms) if cut_ms else [])
    session = SessionInput(SessionFacts(participant="", session="", conditions=facts, pulses={}))
    with figure_style():
        report_teps(session, averages, chosen, report)
    return report
