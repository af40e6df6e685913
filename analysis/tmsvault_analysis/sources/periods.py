"""When local source activity differs between sites, and between the intensities at a site."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.report import Report
from tmsvault_analysis.statistics.permutation import OneWay
from tmsvault_analysis.statistics.samplewise import lasting_runs, samplewise_test
from tmsvault_analysis.statistics.skillings_mack import skillings_mack
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.sources import SourcesParameters

_COLUMNS = {
    "between": Column("sites or intensities"),
    "site": Column("The site whose intensities are compared"),
    "start_ms": Column("The first sample of the period", "ms"),
    "stop_ms": Column("Its last sample", "ms"),
    "p": Column("Between intensities: how often shuffled data have a period as long"),
}
_Row = tuple[str, str | None, float, float, float]


def report_periods(
    excitability: pd.DataFrame, courses: pd.DataFrame, parameters: SourcesParameters, report: Report
) -> None:
    """Test every millisecond, and keep the periods that last."""
    courses = courses[courses.time_ms.between(*parameters.test_window_ms) & ~courses.filled]
    single = excitability[excitability.stimulation == "single"]
    tests = []
    if excitability.site[excitability.in_map].nunique() > 1:
        mapped = _wide(excitability[excitability.in_map], courses, "site")
        tests.append(("sites", _between_sites(mapped, parameters)))
    for site, own in single.groupby("site"):
        if (level := intensity_column(own)) is not None:
            steps = _between_intensities(site, _wide(own, courses, level), parameters)
            tests.append((f"intensities at {site}", steps))
    rows, tested = [], False
    for what, periods in tests:
        try:
            rows += list(periods)
            tested = True
        except AnalysisError as error:
            report.warn(f"The time courses of the {what} were not compared. {error}")
    if tested:
        report.table("periods", pd.DataFrame(rows, columns=list(_COLUMNS)), _COLUMNS)


def intensity_column(conditions: pd.DataFrame) -> str | None:
    """The scale on which somebody had several intensities, the relative one first."""
    for column in ("percent_threshold", "percent_mso"):
        if conditions.groupby("person")[column].nunique().max() > 1:
            return column
    return None


def _wide(conditions: pd.DataFrame, courses: pd.DataFrame, level: str) -> pd.DataFrame:
    """(Person, level) × the times that all have."""
    keys = ["person", "session", "condition"]
    rows = courses.merge(conditions[[*keys, level]], on=keys)
    return rows.pivot_table("lsa", ["person", level], "time_ms").dropna(axis=1)


def _between_sites(wide: pd.DataFrame, parameters: SourcesParameters) -> Iterator[_Row]:
    _check_times(wide)
    people, sites = wide.index.levels
    full = wide.reindex(pd.MultiIndex.from_product([people, sites]))
    test = skillings_mack(full.to_numpy().reshape(len(people), len(sites), -1))
    for start, stop in lasting_runs(test.p < parameters.alpha, parameters.min_duration_ms):
        yield "sites", None, wide.columns[start], wide.columns[stop - 1], np.nan


def _between_intensities(
    site: str, wide: pd.DataFrame, parameters: SourcesParameters
) -> Iterator[_Row]:
    _check_times(wide)
    people, levels = (wide.index.get_level_values(index) for index in (0, 1))
    design = OneWay(wide.to_numpy(), list(pd.factorize(levels)[0]), list(people))
    if design.least_p >= parameters.alpha:
        raise AnalysisError("With so few people no shuffle test can reach alpha.")
    test = samplewise_test(
        design,
        np.random.default_rng(parameters.seed),
        permutations=parameters.permutations,
        alpha=parameters.alpha,
        min_samples=parameters.min_duration_ms,
    )
    for found in test.periods:
        yield "intensities", site, wide.columns[found.start], wide.columns[found.stop - 1], found.p


def _check_times(wide: pd.DataFrame) -> None:
    if wide.empty:
        raise AnalysisError("No data lie in test_window_ms. Choose another window.")
