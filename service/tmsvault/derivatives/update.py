"""Bring a study's stale results up to date, and compute nothing else."""

from collections import defaultdict

from tmsvault.accounts.access import Caller, open_study
from tmsvault.accounts.audit import audit
from tmsvault.db.derivatives import Derivative, Version
from tmsvault.db.engine import Db
from tmsvault.derivatives.arrivals import load_declarations
from tmsvault.derivatives.facts import readings_of
from tmsvault.derivatives.group_tasks import awaits, group_sessions
from tmsvault.derivatives.order import AnalysisOrder
from tmsvault.derivatives.planner import Planner
from tmsvault.derivatives.rehearsal import rehearse
from tmsvault.derivatives.results import readable_results
from tmsvault.derivatives.runs import describe_run, lock_studies, plan_sessions
from tmsvault.derivatives.selections import freeze_again, selection_of
from tmsvault.derivatives.versions import declaration_of, is_runnable
from tmsvault.errors import VaultError
from tmsvault.vault import Vault
from tmsvault_schemas.derivatives import UpdateInfo, UpdateStage


def start_update(
    vault: Vault, caller: Caller, *, study: str, stage: UpdateStage = "sessions"
) -> UpdateInfo:
    """Queue the stale results of every version, with what they lack.

    A cohort's rows hold measures, or are chosen by them. So results on a cohort or on the study's
    measures have a stage of their own, for when the runs of the first have ended.
    """
    with vault.read() as db:
        home = open_study(db, caller, "analyse", study)
    load_declarations(vault, home.id)
    with vault.read() as db:
        stale = _stale_results(db, caller, home.id, stage)
        outdated = [version for version in stale if not is_runnable(db, version)]
    left_stale = [
        f"{version.name} was made by an algorithm that this release no longer has. "
        f"Run {version.analysis} again, which makes a new version."
        for version in outdated
    ]
    stale = {version: results for version, results in stale.items() if version not in outdated}
    orders = _orders(vault, caller, stale, left_stale)
    grouped = {version.analysis for version, rows in stale.items() if rows[-1].session_id is None}
    readings, run_ids = rehearse(vault, home.id, grouped), []
    with vault.write() as db:
        readings_of(db).update(readings)
        selections = [selection_of(db, order.cohort, order.frozen_id) for order in orders.values()]
        lock_studies(db, home.id, selections)
        planner = Planner(vault, db, caller.user_id)
        for version, results in stale.items():
            found = filter(None, (db.get(Derivative, result.id) for result in results))
            if wanted := [row for row in found if row.stale and (row.session or row.id in orders)]:
                run_ids.append(planner.open_run(db.get_one(Version, version.id)).id)
                left_stale += _plan(planner, caller, wanted, orders)
        if run_ids:
            audit(db, "study.update", user_id=caller.user_id, study_id=home.id, runs=[*run_ids])
    runs = [describe_run(vault, caller, run_id) for run_id in run_ids]
    return UpdateInfo(runs=[run for run in runs if run.jobs], left_stale=left_stale)


def _stale_results(
    db: Db, caller: Caller, study_id: int, stage: UpdateStage
) -> dict[Version, list[Derivative]]:
    """By version, with those across sessions last."""
    has_cohort = Derivative.frozen_id.is_not(None)
    query = readable_results(caller).where(Version.study_id == study_id)
    query = query.where(Derivative.is_latest, Derivative.stale)
    query = query.where(has_cohort if stage == "cohorts" else ~has_cohort)
    order = (Version.id, Derivative.session_id.is_(None), Derivative.session_id)
    by_version: dict[Version, list[Derivative]] = defaultdict(list)
    for result in db.scalars(query.order_by(*order)):
        by_version[result.version].append(result)
    return by_version


def _orders(
    vault: Vault,
    caller: Caller,
    stale: dict[Version, list[Derivative]],
    left_stale: list[str],
) -> dict[str, AnalysisOrder]:
    """For each stale result across sessions, its cohort as that is now."""
    orders = {}
    for version, results in stale.items():
        for result in (row for row in results if row.session_id is None):
            try:
                orders[result.id] = freeze_again(vault, caller, result)
            except VaultError as error:
                left_stale.append(f"{result.id} of {version.name}: {error}")
    return orders


def _plan(
    planner: Planner, caller: Caller, stale: list[Derivative], orders: dict[str, AnalysisOrder]
) -> list[str]:
    db, left_stale = planner.db, []
    for result in stale:
        version = result.version
        if result.session:
            planner.session_job(version, result.session)
            continue
        order = orders[result.id]
        selection = selection_of(db, order.cohort, order.frozen_id)
        try:
            if not declaration_of(version)[0].on_measures:
                sessions = group_sessions(db, version, selection)
                plan_sessions(
                    planner, caller, version, [s for s in sessions if awaits(db, version, s)]
                )
            planner.group_job(version, order, selection)
        except VaultError as error:
            left_stale.append(f"{result.id} of {version.name}: {error}")
    return left_stale
