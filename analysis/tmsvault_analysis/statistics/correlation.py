"""Spearman's correlation when each person gives several points."""

import numpy as np
import pandas as pd
from scipy import stats

from tmsvault_analysis.tables import Column

CORRELATION_COLUMNS = {
    "n_points": Column("Points, of all people"),
    "rho": Column("Spearman's correlation of all points"),
    "ci_low": Column("Lower end of its 95% interval, if the points were independent"),
    "ci_high": Column("Upper end of that interval"),
    "p": Column("Its p, if the points were independent"),
    "n_people": Column("People with three points or more"),
    "rho_within": Column("Mean of those people's own correlations"),
    "p_within": Column("p of a t test of those correlations, in which a person counts once"),
}


def repeated_spearman(table: pd.DataFrame, first: str, second: str) -> dict[str, float]:
    """``CORRELATION_COLUMNS`` for two columns of a table with a ``person`` column."""
    points = table.dropna(subset=[first, second])
    rho, p = _spearman(points[first], points[second])
    own = pd.Series([_spearman(x[first], x[second])[0] for _, x in points.groupby("person")])
    own = own.dropna().astype(float)
    margin = 1.96 * np.sqrt(1.06 / (len(points) - 3)) if len(points) > 3 else np.nan
    centre = np.arctanh(np.clip(rho, -1 + 1e-12, 1 - 1e-12))
    return {
        "n_points": len(points),
        "rho": rho,
        "ci_low": np.tanh(centre - margin),
        "ci_high": np.tanh(centre + margin),
        "p": p,
        "n_people": len(own),
        "rho_within": own.mean(),
        "p_within": stats.ttest_1samp(own, 0).pvalue if own.round(12).nunique() > 1 else np.nan,
    }


def _spearman(first: pd.Series, second: pd.Series) -> tuple[float, float]:
    if len(first) < 3 or first.nunique() < 2 or second.nunique() < 2:
        return np.nan, np.nan
    result = stats.spearmanr(first, second)
    return float(result.statistic), float(result.pvalue)
