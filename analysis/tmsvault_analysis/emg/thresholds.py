"""All of ``threshold``: the resting motor threshold of each site and muscle, from its trials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from tmsvault_analysis.emg.hunting import Estimate, maximum_likelihood, relative_frequency
from tmsvault_analysis.emg.panels import panels, set_title
from tmsvault_analysis.emg.sweeps import Muscle, by_muscle
from tmsvault_analysis.errors import AnalysisError
from tmsvault_analysis.figures import COLOURS, GREY, figure_style
from tmsvault_analysis.report import Report
from tmsvault_analysis.tables import Column
from tmsvault_schemas.parameters.threshold import ThresholdParameters

_LIKELIHOOD, _FREQUENCY = "maximum-likelihood", "relative-frequency"
_SITE_COLUMNS = {
    "site": Column("Where the pulses were given"),
    "muscle": Column("The muscle"),
    "side": Column("The side of the body"),
    "unit": Column("%MSO, or %rMT where intensities are known only against the declared rMT"),
}
_COLUMNS = _SITE_COLUMNS | {
    "method": Column(f"{_LIKELIHOOD} or {_FREQUENCY}"),
    "threshold": Column("The estimate, if the trials bound it on both sides"),
    "low": Column("The 95% interval's lower end; or the strongest intensity that failed below"),
    "high": Column("Its upper end; or the weakest intensity that passed"),
    "declared": Column("The resting motor threshold in the manifest"),
    "percent_of_declared": Column("The estimate against it", "%"),
    "n_trials": Column("Trials used"),
}
_LEVEL_COLUMNS = _SITE_COLUMNS | {
    "intensity": Column("The intensity"),
    "n_trials": Column("Trials at it"),
    "n_responses": Column("Those with a response"),
}


@dataclass(frozen=True)
class Series:
    """The trials of one muscle to one site."""

    site: str
    muscle: Muscle
    trials: pd.DataFrame
    """With ``intensity`` and ``present``."""
    unit: str = "%MSO"
    declared: float | None = None

    def __str__(self) -> str:
        return f"{self.muscle} at {self.site}"

    @property
    def levels(self) -> pd.DataFrame:
        """Trials and responses by intensity."""
        counts = self.trials.groupby("intensity").present.agg(n_trials="size", n_responses="sum")
        return counts.reset_index()

    @property
    def row(self) -> dict[str, Any]:
        """The start of its rows in a table."""
        return dict(zip(_SITE_COLUMNS, (self.site, *self.muscle, self.unit), strict=True))


def analyse_threshold(
    meps: pd.DataFrame, *, declared_percent_mso: float | None = None, **parameters: Any
) -> Report:
    """Estimate each muscle's resting motor threshold from single pulses to one site.

    ``meps`` is ``analyse_mep(...).tables["meps"]``, or any table with ``percent_mso`` and either
    ``present`` or ``amplitude_uv`` (a response is then 50 µV). Other keywords are the parameters
    of ``threshold``: name in ``conditions`` the single pulses of a table that has others too.
    """
    chosen, report = ThresholdParameters(**parameters), Report()
    if "percent_mso" not in meps or not {"present", "amplitude_uv"} & set(meps):
        raise AnalysisError("The table needs percent_mso, and either present or amplitude_uv.")
    if "present" not in meps:
        meps = meps.dropna(subset="amplitude_uv")
        meps = meps.assign(present=meps.amplitude_uv >= 50)
    defaults = {"muscle": "EMG", "side": None, "condition": "", "rejected": False, "active": False}
    meps = meps.assign(**{name: value for name, value in defaults.items() if name not in meps})
    trials = usable_trials(meps.dropna(subset=["percent_mso", "present"]), chosen)
    trials = trials.assign(intensity=trials.percent_mso, present=trials.present.astype(bool))
    trials = trials[trials.intensity > 0]
    all_series = [
        Series("M1", muscle, rows, "%MSO", declared_percent_mso)
        for muscle, rows in by_muscle(trials)
        if rows.intensity.nunique() > 1
    ]
    if not all_series:
        raise AnalysisError("A threshold needs kept trials at rest, at two intensities or more.")
    with figure_style():
        report_thresholds(all_series, chosen, report)
    return report


def usable_trials(meps: pd.DataFrame, parameters: ThresholdParameters) -> pd.DataFrame:
    """The kept trials at rest, of the chosen conditions."""
    kept = meps[~meps.rejected.astype(bool) & ~meps.active.astype(bool)]
    return kept[kept.condition.isin(parameters.conditions)] if parameters.conditions else kept


def report_thresholds(
    all_series: list[Series], parameters: ThresholdParameters, report: Report
) -> None:
    """Both estimates of each series, against the declared threshold."""
    rows = []
    estimates = [_estimates(series, parameters) for series in all_series]
    for series, found in zip(all_series, estimates, strict=True):
        _warn(series, found, parameters, report)
        rows += [_report_estimate(series, *item, report) for item in found.items()]
    report.table("thresholds", pd.DataFrame(rows), _COLUMNS)
    levels = pd.concat([series.levels.assign(**series.row) for series in all_series])
    report.table("desc-intensities_counts", levels.reset_index(drop=True), _LEVEL_COLUMNS)
    report.figure(
        "desc-thresholds_plot",
        _figure(all_series, estimates, parameters),
        "The share of trials with a response at each intensity (larger points have more trials), "
        "the maximum-likelihood curve, and the thresholds. The band is the 95% interval.",
    )
    report.methods = (
        "The resting motor threshold was estimated with tmsvault from single pulses at rest, in "
        f"two ways: as the least intensity with a response in at least {parameters.responses} "
        f"trials and in half of all its trials ({parameters.responses} of "
        f"{2 * parameters.responses}); and after Awiszus, as the t of greatest likelihood under "
        f"P(response at x) = Φ((x - t) / ({parameters.relative_spread:g}·t)), with a 95% "
        "likelihood-ratio interval."
    )


def _estimates(series: Series, parameters: ThresholdParameters) -> dict[str, Estimate]:
    data = series.trials.intensity.to_numpy(float), series.trials.present.to_numpy(bool)
    return {
        _LIKELIHOOD: maximum_likelihood(*data, parameters.relative_spread),
        _FREQUENCY: relative_frequency(*data, parameters.responses),
    }


def _report_estimate(
    series: Series, method: str, found: Estimate, report: Report
) -> dict[str, Any]:
    percent = 100 * found.value / series.declared if found.value and series.declared else None
    of = {"region": series.site, "muscle": series.muscle.name, "side": series.muscle.side}
    of |= {"qualifier": f"method={method}"}
    n_trials = len(series.trials)
    if series.unit == "%MSO":
        report.measure("rmt_estimate", found.value, "%MSO", n_trials=n_trials, **of)
    if series.declared:
        report.measure("rmt_against_declared", percent, "%", n_trials=n_trials, **of)
    row = series.row | {"method": method, "threshold": found.value, "n_trials": n_trials}
    row |= {"low": found.low, "high": found.high}
    return row | {"declared": series.declared, "percent_of_declared": percent}


def _warn(
    series: Series, found: dict[str, Estimate], parameters: ThresholdParameters, report: Report
) -> None:
    likely, counted, declared = found[_LIKELIHOOD], found[_FREQUENCY], series.declared
    if likely.value is None:
        share = "no trial has" if likely.high is None else "every trial has"
        report.warn(f"{series} has no threshold: {share} a response.")
    elif counted.value is None:
        report.warn(
            f"{series} has no relative-frequency threshold, which needs {parameters.responses} "
            "responses at one intensity and as many misses at a lower one."
        )
    elif counted.low and counted.value > 1.05 * counted.low:
        report.warn(
            f"The relative-frequency threshold of {series} is coarse: it lies above "
            f"{counted.low:g} and at most at {counted.value:g} {series.unit}."
        )
    if not declared:
        return
    margin = declared * parameters.tolerance_percent / 100
    outside = (likely.low or 0) > declared or (likely.high or np.inf) < declared
    nearest = likely.value or likely.low or likely.high or declared
    if outside and abs(nearest - declared) > margin:
        bound = "" if likely.value else "at least " if likely.low else "at most "
        report.warn(
            f"The trials put the threshold of {series} at {bound}{nearest:.1f} {series.unit}, but "
            f"{declared:g} is declared. Check the manifest, and the coil's position."
        )


def _figure(
    all_series: list[Series], estimates: list[dict[str, Estimate]], parameters: ThresholdParameters
) -> Figure:
    figure, all_axes = panels(len(all_series), size_in=(4.4, 3.6))
    for axes, series, found in zip(all_axes, all_series, estimates, strict=True):
        levels, likely = series.levels, found[_LIKELIHOOD]
        sizes = 10 + 50 * levels.n_trials / levels.n_trials.max()
        axes.scatter(levels.intensity, 100 * levels.n_responses / levels.n_trials, sizes, GREY)
        if likely.value and likely.low and likely.high:
            grid = np.linspace(0.95 * levels.intensity.min(), 1.05 * levels.intensity.max(), 200)
            axes.plot(grid, 100 * ndtr((grid / likely.value - 1) / parameters.relative_spread))
            axes.axvspan(likely.low, likely.high, color=COLOURS[0], alpha=0.15, linewidth=0)
        marks = {name.replace("-", " "): estimate.value for name, estimate in found.items()}
        marks["declared"] = series.declared
        for (name, value), colour, style in zip(
            marks.items(), COLOURS, ("-", "--", ":"), strict=False
        ):
            if value:
                axes.axvline(value, color=colour, linestyle=style, label=f"{name}: {value:.1f}")
        if any(marks.values()):
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8)
        axes.set(xlabel=f"Intensity ({series.unit})", ylabel="Responses (%)", ylim=(-5, 105))
        set_title(axes, str(series))
    return figure
