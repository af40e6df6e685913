"""Saved cohorts: a user's queries, by name."""

from sqlalchemy import Select, select

from tmsvault.accounts.access import Caller, require_whole_account
from tmsvault.accounts.audit import audit
from tmsvault.cohorts.query import prepare_query
from tmsvault.db.accounts import User
from tmsvault.db.cohorts import FrozenCohort, SavedCohort
from tmsvault.db.derivatives import Derivative
from tmsvault.db.engine import Db
from tmsvault.errors import Conflict, Invalid, NotFound
from tmsvault.vault import Vault
from tmsvault_schemas.problems import choices_remedy
from tmsvault_schemas.queries import FROZEN_ID, CohortRequest, SavedCohortInfo


def save_cohort(vault: Vault, caller: Caller, request: CohortRequest) -> SavedCohortInfo:
    """Keep a query under a name, for the caller alone."""
    require_whole_account(caller)
    if FROZEN_ID.fullmatch(request.name) or "/" in request.name:
        raise Invalid("A cohort's name cannot hold / or look like a frozen id. Choose another.")
    with vault.write() as db:
        db.get(User, caller.user_id, with_for_update={"key_share": True})
        prepare_query(db, caller, request.query)
        if earlier := db.scalar(_own(caller).filter_by(name=request.name)):
            if not request.replace:
                remedy = "Choose another name, or replace it (`--replace`)."
                raise Conflict(f'You already have a cohort "{request.name}". {remedy}')
            db.delete(earlier)
            db.flush()
        cohort = SavedCohort(user_id=caller.user_id, **request.model_dump(exclude={"replace"}))
        db.add(cohort)
        db.flush()
        _mark_results_stale(db, cohort)
        audit(db, "cohort.save", user_id=caller.user_id, study_id=None, cohort=cohort.id)
        return SavedCohortInfo.model_validate(cohort)


def list_saved(vault: Vault, caller: Caller) -> list[SavedCohortInfo]:
    """The caller's saved cohorts."""
    if caller.only_study_id is not None:
        return []
    with vault.read() as db:
        cohorts = db.scalars(_own(caller).order_by(SavedCohort.name))
        return [SavedCohortInfo.model_validate(cohort) for cohort in cohorts]


def describe_saved(vault: Vault, caller: Caller, name: str) -> SavedCohortInfo:
    """One of them."""
    with vault.read() as db:
        return SavedCohortInfo.model_validate(open_saved(db, caller, name))


def delete_saved(vault: Vault, caller: Caller, name: str) -> None:
    """Give up a name. What was frozen or computed from the cohort stays."""
    with vault.write() as db:
        cohort = open_saved(db, caller, name)
        db.delete(cohort)
        audit(db, "cohort.delete", user_id=caller.user_id, study_id=None, cohort=cohort.id)


def open_saved(db: Db, caller: Caller, name: str) -> SavedCohort:
    """The caller's cohort of a name."""
    require_whole_account(caller)
    cohorts = {cohort.name: cohort for cohort in db.scalars(_own(caller))}
    if FROZEN_ID.fullmatch(name):
        raise NotFound(
            f"{name} is a frozen id, and those never change. Give a saved cohort's name."
        )
    if name not in cohorts:
        remedy = choices_remedy(name, cohorts) if cohorts else "Save one (`tmsvault cohort save`)."
        raise NotFound(f'You have no cohort "{name}". {remedy}')
    return cohorts[name]


def _mark_results_stale(db: Db, cohort: SavedCohort) -> None:
    """Results follow the name, so those that it gave with another query no longer hold."""
    made = select(Derivative, FrozenCohort.query).filter_by(cohort=cohort.name, stale=False)
    made = made.join(FrozenCohort, FrozenCohort.id == Derivative.frozen_id)
    for result, query in db.execute(made.where(FrozenCohort.user_id == cohort.user_id)).all():
        if query != cohort.query:
            result.stale = True


def _own(caller: Caller) -> Select[SavedCohort]:
    return select(SavedCohort).filter_by(user_id=caller.user_id)
