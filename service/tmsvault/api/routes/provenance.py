"""Routes of lineage, reproduction, differences and exports."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from tmsvault.api.dependencies import RowId, TheCaller, TheVault
from tmsvault.api.exports import ExportResponse
from tmsvault.provenance import difference, exports, lineage, reproduction
from tmsvault_schemas.base import Label
from tmsvault_schemas.jobs import JobInfo
from tmsvault_schemas.pages import Page
from tmsvault_schemas.provenance import (
    Difference,
    ExportKind,
    ExportOptions,
    Lineage,
    Reproduction,
    ReproductionRequest,
)

router = APIRouter(tags=["provenance"])


@router.get("/derivatives/{derivative_id}/lineage")
def trace_back(
    vault: TheVault, caller: TheCaller, derivative_id: str, measure: str | None = None
) -> Lineage:
    """All that made a result, or its measures of one name, back to the uploaded bytes."""
    return lineage.trace_back(vault, caller, derivative_id, measure=measure)


@router.get("/derivatives/{derivative_id}/descendants")
def trace_result(vault: TheVault, caller: TheCaller, derivative_id: str) -> Lineage:
    """All that was made from a result."""
    return lineage.trace_result(vault, caller, derivative_id)


@router.get("/files/{sha256}/descendants")
def trace_file(vault: TheVault, caller: TheCaller, sha256: str) -> Lineage:
    """What holds a file, and all that was made from it."""
    return lineage.trace_file(vault, caller, sha256)


@router.get("/studies/{study}/descendants")
def trace_session(
    vault: TheVault, caller: TheCaller, study: str, participant: Label, session: Label
) -> Lineage:
    """A session's files and revisions, and all that was made from it."""
    return lineage.trace_session(
        vault, caller, study=study, participant=participant, session=session
    )


@router.post("/derivatives/{derivative_id}/reproductions", status_code=202)
def start_reproduction(
    vault: TheVault, caller: TheCaller, derivative_id: str, request: ReproductionRequest
) -> JobInfo:
    """Queue a result's computation from the inputs that it had."""
    return reproduction.start_reproduction(vault, caller, derivative_id, request)


@router.get("/derivatives/{derivative_id}/reproductions")
def list_reproductions(
    vault: TheVault, caller: TheCaller, derivative_id: str
) -> Page[Reproduction]:
    """Every reproduction of a result, the newest first."""
    return Page(items=reproduction.list_reproductions(vault, caller, derivative_id))


@router.get("/reproductions/{job_id}")
def get_reproduction(vault: TheVault, caller: TheCaller, job_id: RowId) -> Reproduction:
    """What a reproduction's job found."""
    return reproduction.describe_reproduction(vault, caller, job_id)


@router.get("/diff")
def diff(
    vault: TheVault, caller: TheCaller, before: Label, after: Label, study: Label | None = None
) -> Difference:
    """What changed between two results by id, or two of a study's versions by name."""
    return difference.describe_difference(vault, caller, before, after, study=study)


@router.get("/studies/{study}/exports/{kind}", response_class=StreamingResponse)
def export_study(
    vault: TheVault,
    caller: TheCaller,
    study: str,
    kind: ExportKind,
    options: Annotated[ExportOptions, Query()],
) -> StreamingResponse:
    """A de-identified BIDS archive, W3C PROV-JSON, or an RO-Crate."""
    export = exports.export_study(vault, caller, study=study, kind=kind, options=options)
    return ExportResponse(export)
