"""Tests at each interval: whether MEPs change, and whether they go with the EEG across people."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from tmsvault_analysis.arrays import Floats
from tmsvault_analysis.mep_tep.regions import LOCAL
from tmsvault_analysis.mep_tep.series import Signal
from tmsvault_analysis.statistics.multiplicity import corrected

LEAST_PEOPLE = 4
_MOST_FOR_EXACT = 7


def with_fdr(table: pd.DataFrame, by: list[str], name: str = "p_fdr") -> pd.DataFrame:
    """Add Benjamini and Hochberg's correction of ``p`` within groups. A missing p is no test."""
    if not by:
        return table.assign(**{name: corrected(table.p, "fdr_bh")})
    return table.assign(**{name: table.groupby(by).p.transform(corrected, "fdr_bh")})


def interval_tests(ratios: pd.DataFrame) -> pd.DataFrame:
    """The group's interval curve from people × intervals, with Wilcoxon's signed-rank tests."""
    rows = []
    for isi_ms, column in ratios.items():
        change = column.dropna() - 100
        row = {"isi_ms": isi_ms, "n": len(change), "mep_change_percent": change.mean(), "p": np.nan}
        row["margin_percent"] = margin(change.to_numpy())
        if len(change) > 1 and change.any():
            row["p"] = stats.wilcoxon(change).pvalue
        rows.append(row)
    return with_fdr(pd.DataFrame(rows), [])


def margin(values: Floats) -> Floats:
    """Half the 95% interval of the mean over the first axis."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)[()]
    return np.asarray(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))[()]


def local_features(signal: Signal, slope_ms: float) -> dict[str, Floats]:
    """People × intervals: the local amplitude, and its mean slope before each interval.

    A slope starts no earlier than the data do, and an interval under ``slope_ms`` has none.
    """
    course, intervals_ms = signal.course(signal.regions[LOCAL]), signal.intervals_ms
    starts_ms = np.maximum(intervals_ms - slope_ms, signal.first_ms)
    has_slope = (intervals_ms >= slope_ms) & (intervals_ms > starts_ms)
    spans_ms = np.where(has_slope, intervals_ms - starts_ms, np.nan)
    amplitudes_uv = signal.at(course)
    slopes = (amplitudes_uv - signal.at(course, starts_ms)) / spans_ms
    return {"amplitude": amplitudes_uv, "slope": slopes}


def correlations(signal: Signal, slope_ms: float) -> pd.DataFrame:
    """Spearman's ρ across people, for each feature and interval."""
    rows = []
    for feature, values in local_features(signal, slope_ms).items():
        for isi_ms, meps, eeg in zip(signal.intervals_ms, signal.meps.T, values.T, strict=True):
            if np.isfinite(eeg).all():
                rho, p = spearman(meps, eeg)
                rows.append({"feature": feature, "isi_ms": isi_ms, "rho": rho, "p": p})
    return with_fdr(pd.DataFrame(rows), ["feature"]).assign(n=len(signal.participants))


def spearman(first: Floats, second: Floats) -> tuple[float, float]:
    """ρ and its two-sided p, which is exact for the few people where the t formula is not."""
    if len(first) < LEAST_PEOPLE or not (np.ptp(first) and np.ptp(second)):
        return np.nan, np.nan
    rho, p = stats.spearmanr(first, second)
    if len(first) <= _MOST_FOR_EXACT:
        x, y = (stats.zscore(stats.rankdata(values)) for values in (first, second))
        null = np.array(list(itertools.permutations(x))) @ y / len(y)
        p = np.mean(np.abs(null) >= abs(rho) - 1e-9)
    return float(rho), float(p)
