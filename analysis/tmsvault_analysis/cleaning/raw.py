"""``preprocess`` on an MNE recording, with no server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from tmsvault_analysis.cleaning.page import report_page
from tmsvault_analysis.cleaning.session import clean_session
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.inputs import SessionInput, StoredRecording
from tmsvault_analysis.report import Report
from tmsvault_schemas.cleaning import CleaningDecisions
from tmsvault_schemas.facts import (
    ChannelFacts,
    ConditionFacts,
    RecordingFacts,
    SampleLayout,
    SessionFacts,
)
from tmsvault_schemas.parameters.preprocess import PreprocessParameters


@dataclass(frozen=True)
class CleanedEeg:
    """The result of :func:`preprocess`."""

    epochs: dict[str, mne.Epochs]
    """By condition, in volts at 1 kHz. ``events[:, 0]`` counts the pulses in time, from 1."""
    decisions: CleaningDecisions
    report: Report
    html: str
    """The page that a server keeps as ``report.html``."""


def preprocess(
    raw: mne.io.BaseRaw,
    pulses: Mapping[str, Sequence[int]],
    *,
    isi_ms: Mapping[str, float] | None = None,
    overrides: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> CleanedEeg:
    """Clean an unfiltered TMS-EEG recording, which need not be loaded.

    ``pulses`` gives each condition's test pulses as event samples, as in ``events[:, 0]``, and
    ``isi_ms`` the interval of each paired condition. ``raw.info`` gives positions, bad channels
    and the mains frequency, where it has them. Other keywords are the parameters of
    ``preprocess``; all conditions are cleaned together unless ``together="condition"``.
    """
    parameters["bad_channels"] = [*parameters.get("bad_channels", []), *raw.info["bads"]]
    chosen, report = PreprocessParameters(**parameters), Report()
    if chosen.limits_coil or chosen.limits_muscle:
        raise AnalysisError("A recording alone has no poses or MEPs. Leave those pulses out.")
    if unknown := set(isi_ms or {}) - set(pulses):
        raise AnalysisError(f"isi_ms names {', '.join(sorted(unknown))}, which pulses does not.")
    ordered = sorted((int(sample), name) for name, own in pulses.items() for sample in own)
    if not ordered:
        raise AnalysisError("There are no pulses. Pass {condition: event samples}.")
    facts = SessionFacts(
        participant="",
        session="",
        conditions={n: ConditionFacts(name=n, isi_ms=(isi_ms or {}).get(n)) for n in pulses},
        pulses={number: name for number, (_, name) in enumerate(ordered, 1)},
    )
    stored = [_stored(raw, [sample - raw.first_samp for sample, _ in ordered])]
    epochs: dict[str, mne.Epochs] = {}
    session = SessionInput(facts, stored=stored, overrides=overrides)
    cleaning = clean_session(session, chosen, keep=epochs.__setitem__)
    cleaning.write_into(report, facts.pulses)
    return CleanedEeg(epochs, cleaning.decisions, report, report_page(cleaning, "a recording"))


def _stored(raw: mne.io.BaseRaw, samples: list[int]) -> StoredRecording:
    picks = mne.pick_types(raw.info, eeg=True, exclude=())
    if not len(picks):
        raise AnalysisError("The recording has no channels of type EEG. Set their types.")
    channels = []
    for channel in (raw.info["chs"][pick] for pick in picks):
        x, y, z = position_mm = 1000 * channel["loc"][:3]
        known = np.isfinite(position_mm).all() and position_mm.any()
        position = (x, y, z) if known else None
        channels.append(ChannelFacts(name=channel["ch_name"], type="eeg", position_mm=position))
    joins = raw.annotations.onset[raw.annotations.description == "EDGE boundary"] - raw.first_time
    facts = RecordingFacts(
        number=1,
        digest="",
        layout=SampleLayout(encoding="float32", scales=[1.0] * len(picks)),
        sampling_rate_hz=raw.info["sfreq"],
        n_samples=raw.n_times,
        line_frequency_hz=raw.info["line_freq"],
        channels=channels,
        segment_starts=[0, *np.rint(joins * raw.info["sfreq"]).astype(int).tolist()],
        pulse_samples=dict(enumerate(samples, 1)),
    )
    return StoredRecording(facts, lambda start, stop: raw.get_data(picks, start, stop))
