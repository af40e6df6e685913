"""Routes of corrections, and of a session's history."""

from fastapi import APIRouter

from tmsvault.api.dependencies import RowId, TheCaller, TheVault
from tmsvault.corrections import corrections, history
from tmsvault_schemas.base import Label
from tmsvault_schemas.corrections import Correction, CorrectionReport, RevisionInfo
from tmsvault_schemas.jobs import JobInfo
from tmsvault_schemas.pages import Page

router = APIRouter(tags=["corrections"])


@router.post("/studies/{study}/corrections", status_code=202)
def start_correction(
    vault: TheVault, caller: TheCaller, study: str, request: Correction
) -> JobInfo:
    """Queue a new revision of a session, from its stored files."""
    return corrections.start_correction(vault, caller, study=study, correction=request)


@router.get("/corrections/{job_id}")
def get_correction(vault: TheVault, caller: TheCaller, job_id: RowId) -> CorrectionReport:
    """What a correction's job did."""
    return corrections.describe_correction(vault, caller, job_id)


@router.get("/studies/{study}/revisions")
def list_revisions(
    vault: TheVault, caller: TheCaller, study: str, participant: Label, session: Label
) -> Page[RevisionInfo]:
    """A session's revisions, each with what it changed."""
    items = history.list_revisions(
        vault, caller, study=study, participant=participant, session=session
    )
    return Page(items=items)
