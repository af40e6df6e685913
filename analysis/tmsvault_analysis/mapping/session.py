"""One session's maps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tmsvault_analysis.errors import NotApplicable
from tmsvault_analysis.inputs import SessionInput
from tmsvault_analysis.mapping.columns import PAIR_COLUMNS, SITE_COLUMNS
from tmsvault_analysis.mapping.decay_report import report_decay
from tmsvault_analysis.mapping.field_tests import report_field_tests
from tmsvault_analysis.mapping.fields import report_fields
from tmsvault_analysis.mapping.figures import add_maps, add_unpaired_maps
from tmsvault_analysis.mapping.layout import grid_layout
from tmsvault_analysis.mapping.methods import mapping_methods
from tmsvault_analysis.mapping.motor_map import XYZ
from tmsvault_analysis.mapping.motor_report import report_motor_maps
from tmsvault_analysis.mapping.scores import pair_scores, read_grid, site_scores
from tmsvault_analysis.mapping.site_tests import report_correlations
from tmsvault_analysis.mapping.sites import SHAM, Site, map_sites, place_sites, sham_site
from tmsvault_analysis.report import Report
from tmsvault_analysis.rqs.source import TrialSource
from tmsvault_schemas.parameters.mapping import MappingParameters
from tmsvault_schemas.problems import choices_remedy

_MEASURES = {
    "site_rqs_paired": ("rqs", "1"),
    "site_rqs_leave_one_out": ("rqs_leave_one_out", "1"),
    "site_p30": ("p30_uv", "uV"),
}
NO_MEPS = pd.DataFrame(columns=["pulse", "muscle", "side", "amplitude_uv"])


def report_tables(
    source: TrialSource, meps: pd.DataFrame, parameters: MappingParameters, report: Report
) -> None:
    """The sites, their pairs and the motor maps. ``meps`` holds the unrejected EMG trials."""
    session = source.session
    sites = map_sites(session, parameters, report)
    if len(meps):
        report_motor_maps(session, sites, meps, parameters, report)
    if len(sites) >= 2:
        sites += sham_site(session, sites, parameters.sham, report)
        _report_grid(source, sites, meps, parameters, report)
    if "pairs" in report.tables:
        report_fields(session, sites, parameters.field_estimate, report)
    if not report.tables:
        reasons = " ".join(report.warnings)
        raise NotApplicable(f"A map needs several targets, or MEPs at several places. {reasons}")


def report_session(
    source: TrialSource, meps: pd.DataFrame, parameters: MappingParameters, report: Report
) -> None:
    """Those tables, and what one session shows of the decay with distance."""
    report_tables(source, meps, parameters, report)
    sites = report.tables.get("sites")
    if sites is not None:
        add_maps(report, sites)
        report_correlations(sites.assign(person=""), report)
    if (pairs := report.tables.get("pairs")) is not None:
        add_unpaired_maps(report, sites, pairs)
        report_decay(pairs.assign(person=""), parameters, report)
    report_field_tests(report)
    report.methods = mapping_methods(sites, parameters, report.tables)


def _report_grid(
    source: TrialSource,
    sites: Sequence[Site],
    meps: pd.DataFrame,
    parameters: MappingParameters,
    report: Report,
) -> None:
    table = _places(source.session, sites, parameters, report)
    meps = _one_muscle(meps, parameters.muscle, report)
    meps_uv = meps.set_index("pulse").amplitude_uv.astype(float)
    by_site = [meps_uv[meps_uv.index.isin(site.pulses)] for site in sites]
    table["mep_uv"], table["n_meps"] = [x.mean() for x in by_site], [len(x) for x in by_site]
    table["muscle"] = meps.muscle.iloc[0] if len(meps) else None
    grid = read_grid(source, sites, parameters, report) if source.conditions else None
    if grid and grid.trials:
        table = table.merge(site_scores(grid, parameters.intercept), how="left")
        pairs = pair_scores(grid, meps_uv, parameters, report)
        positions = table.set_index("site")[XYZ]
        apart = (
            positions.loc[pairs.site].to_numpy() - positions.loc[pairs.reference_site].to_numpy()
        )
        report.table("pairs", pairs.assign(distance_mm=np.linalg.norm(apart, axis=1)), PAIR_COLUMNS)
    elif meps.empty:
        return
    report.table("sites", table.reindex(columns=list(SITE_COLUMNS)), SITE_COLUMNS)
    _measures(report.tables["sites"], meps, report)


def _places(
    session: SessionInput, sites: Sequence[Site], parameters: MappingParameters, report: Report
) -> pd.DataFrame:
    real = [site for site in sites if site.name != SHAM]
    placement = place_sites(session, real, parameters.positions)
    if unplaced := [site.name for site in real if site.name not in placement.positions_mm]:
        report.warn(f"Maps and distances leave out {', '.join(unplaced)}, of unknown position.")
    layout, rows = grid_layout([site.name for site in real], parameters.grid), []
    for site in sites:
        conditions = {session.facts.pulses[pulse] for pulse in site.pulses}
        row = {"site": site.name, "condition": conditions.pop() if len(conditions) == 1 else None}
        row["area"], row["position"] = layout.get(site.name, (None, None))
        position = placement.positions_mm.get(site.name, [np.nan] * 3)
        rows.append(row | dict(zip(XYZ, position, strict=True)))
    return pd.DataFrame(rows).assign(basis=placement.basis, space=placement.space)


def _one_muscle(meps: pd.DataFrame, named: str | None, report: Report) -> pd.DataFrame:
    """The trials of one muscle, on the side where it responds more."""
    muscles = sorted(set(meps.muscle), key=lambda name: (name.upper() != "FDI", name))
    if not muscles:
        return meps
    if named and named not in muscles:
        report.warn(f'There are no MEPs of "{named}". {choices_remedy(named, muscles)}')
        return NO_MEPS
    sides = meps[meps.muscle == (named or muscles[0])].groupby("side", dropna=False)
    return max((rows for _, rows in sides), key=lambda rows: rows.amplitude_uv.mean())


def _measures(sites: pd.DataFrame, meps: pd.DataFrame, report: Report) -> None:
    for _, row in sites.iterrows():
        of = {"condition": row.condition, "region": row.site}
        if pd.notna(row.n_trials):
            for name, (column, unit) in _MEASURES.items():
                report.measure(name, row[column], unit, n_trials=int(row.n_trials), **of)
        if row.n_meps:
            of |= {"muscle": row.muscle, "side": meps.side.iloc[0]}
            report.measure("site_mep_amplitude", row.mep_uv, "uV", n_trials=row.n_meps, **of)
