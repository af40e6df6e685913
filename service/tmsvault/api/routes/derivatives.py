"""Routes of analyses, runs and results."""

from fastapi import APIRouter
from fastapi.responses import FileResponse

from tmsvault.api.dependencies import Limit, RowId, TheCaller, TheVault
from tmsvault.derivatives import catalog, results, runs
from tmsvault_schemas.derivatives import (
    AnalysisInfo,
    DerivativeInfo,
    DerivativeSummary,
    RunInfo,
    RunRequest,
)
from tmsvault_schemas.pages import Page

router = APIRouter(tags=["analyses"])


@router.get("/analyses")
def list_analyses() -> Page[AnalysisInfo]:
    """The analyses, each with the schema of its parameters."""
    return Page(items=catalog.list_analyses())


@router.get("/analyses/{analysis}")
def get_analysis(analysis: str) -> AnalysisInfo:
    """One analysis."""
    return catalog.describe_analysis(analysis)


@router.post("/studies/{study}/runs", status_code=202)
def start_run(vault: TheVault, caller: TheCaller, study: str, request: RunRequest) -> RunInfo:
    """Queue an analysis, with its missing prerequisites."""
    return runs.start_run(vault, caller, study=study, request=request)


@router.get("/runs/{run_id}")
def get_run(vault: TheVault, caller: TheCaller, run_id: RowId) -> RunInfo:
    """A run's jobs, and its results so far."""
    return runs.describe_run(vault, caller, run_id)


@router.get("/studies/{study}/derivatives")
def list_derivatives(
    vault: TheVault,
    caller: TheCaller,
    study: str,
    analysis: str | None = None,
    cursor: str | None = None,
    limit: Limit = 1000,
) -> Page[DerivativeSummary]:
    """A study's results, of every version and revision."""
    return results.list_derivatives(
        vault, caller, study=study, analysis=analysis, cursor=cursor, limit=limit
    )


@router.get("/derivatives/{derivative_id}")
def get_derivative(vault: TheVault, caller: TheCaller, derivative_id: str) -> DerivativeInfo:
    """A result's files and provenance."""
    return results.describe_derivative(vault, caller, derivative_id)


@router.get("/derivatives/{derivative_id}/files/{name}", response_class=FileResponse)
def get_derivative_file(
    vault: TheVault, caller: TheCaller, derivative_id: str, name: str
) -> FileResponse:
    """One file of a result."""
    path = results.derivative_file(vault, caller, derivative_id, name)
    return FileResponse(path, filename=name, media_type="application/octet-stream")
