"""``rqs`` from Python, on MNE objects."""

from collections.abc import Mapping
from typing import Any

import mne

from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.figures import figure_style
from tmsvault_analysis.report import Report
from tmsvault_analysis.rqs.group import report_group
from tmsvault_analysis.rqs.session import report_session
from tmsvault_analysis.rqs.source import Descriptions, TrialSource, described_session, validated
from tmsvault_schemas.parameters.rqs import RqsParameters


def analyse_rqs(
    epochs: Mapping[str, mne.BaseEpochs], conditions: Descriptions, **parameters: Any
) -> Report:
    """One person's RQS matrix, input-output curves and excitability thresholds.

    ``epochs`` holds cleaned, baseline-corrected trials by condition. ``conditions`` describes
    each, as in ``{"target": "M1", "hemisphere": "left", "percent_rmt": 120}``; other keys are
    ``percent_mso``, ``target_position_mm`` (MNI), ``sham``, ``control``, ``isi_ms`` and
    ``conditioning_percent_rmt``. The keywords are the parameters of ``rqs``.
    """
    report = Report()
    with figure_style():
        report_session(
            _source("1", epochs, conditions), validated(RqsParameters, parameters), report
        )
    return report


def analyse_group_rqs(
    people: Mapping[str, Mapping[str, mne.BaseEpochs]], conditions: Descriptions, **parameters: Any
) -> Report:
    """A group's mean curves and matrices, Bayesian ANOVAs and thresholds (Raffin et al., 2020).

    ``people`` holds each person's ``epochs``, as ``analyse_rqs`` takes them.
    """
    if not people:
        raise AnalysisError("There is nobody in people. Give each person's epochs by condition.")
    chosen, report, sessions = validated(RqsParameters, parameters), Report(), []
    with figure_style():
        for person, epochs in people.items():
            source, own = _source(person, epochs, conditions), Report()
            sessions.append((source.session, report_session(source, chosen, own, scores_only=True)))
            for warning in own.warnings:
                report.warn(f"{person}: {warning}")
        report_group(sessions, chosen, report)
    return report


def _source(
    person: str, epochs: Mapping[str, mne.BaseEpochs], conditions: Descriptions
) -> TrialSource:
    session = described_session(person, epochs, conditions)
    return TrialSource(session, list(epochs), epochs.__getitem__)
