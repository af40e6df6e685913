"""``compare`` from Python, on a table or on MNE objects."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from tmsvault_analysis.compare.averages import Average
from tmsvault_analysis.compare.cells import chosen_factors, selected
from tmsvault_analysis.compare.observations import session_columns, uses_design, with_design
from tmsvault_analysis.compare.time_courses import report_time_courses
from tmsvault_analysis.compare.values import report_values
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.figures import figure_style
from tmsvault_analysis.report import Report
from tmsvault_analysis.rqs.source import Descriptions, described_session, validated
from tmsvault_schemas.parameters.compare import CompareParameters


def compare_values(
    table: pd.DataFrame, by: Sequence[str] | None = None, **parameters: Any
) -> Report:
    """ANOVAs, Bayes factors and contrasts of one measure.

    ``table`` has the columns ``participant`` and ``value``, and one for each factor in ``by``. A
    query's rows of one measure will do. The keywords are the parameters of ``compare``.
    """
    by = [by] if isinstance(by, str) else by
    if lacking := [name for name in ("participant", "value", *(by or [])) if name not in table]:
        raise AnalysisError(f"The table has no column {', '.join(lacking)}. Add or rename it.")
    rows = table.reset_index(drop=True).assign(
        name=table.get("name", pd.Series("value", table.index)).to_numpy()
    )
    if rows["name"].nunique() != 1 or rows.participant.isna().any():
        raise AnalysisError("Give rows of one measure, each of a participant.")
    values = pd.to_numeric(rows.value, errors="coerce").astype(float)
    if (rows.value.notna() & ~np.isfinite(values)).any():
        raise AnalysisError("A value is not a finite number. Mend it, or make it missing (NaN).")
    labels = rows.drop(columns="value").astype(object).map(str, na_action="ignore")
    chosen, report = validated(CompareParameters, parameters), Report()
    rows = selected(labels.assign(value=values, person=labels.participant), chosen)
    with figure_style():
        report_values(rows, chosen_factors(rows, by), chosen, report)
    return report


def compare_teps(
    people: Mapping[str, Mapping[str, mne.Evoked]],
    descriptions: Descriptions | None = None,
    groups: Mapping[str, str] | None = None,
    **parameters: Any,
) -> Report:
    """Sample-wise and cluster permutation tests of TEPs, between conditions and groups.

    ``people`` holds each person's averages by condition, and ``groups`` each person's group. For
    a local TEP, give ``electrodes``, or describe the conditions as for ``analyse_rqs``.
    The keywords are the parameters of ``compare``.
    """
    chosen, report, sessions, found = validated(CompareParameters, parameters), Report(), [], []
    for person, averages in people.items():
        session = described_session(
            person, averages, descriptions or {name: {} for name in averages}
        )
        sessions.append(session)
        own = session_columns(session) | {"group": (groups or {}).get(person)}
        found += [
            own | {"condition": name, "average": Average(session, name, evoked)}
            for name, evoked in averages.items()
        ]
    if not found:
        raise AnalysisError("There is no TEP in people. Give each person's averages by condition.")
    rows = pd.DataFrame(found)
    rows = selected(with_design(rows, sessions, report) if uses_design(chosen) else rows, chosen)
    with figure_style():
        report_time_courses(rows, chosen_factors(rows, chosen.by), chosen, report)
    return report
