"""Routes of cohort queries."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from fastapi.responses import StreamingResponse

from tmsvault.api.dependencies import Cursor, Limit, TheCaller, TheVault
from tmsvault.cohorts import export, query
from tmsvault_schemas.pages import Page
from tmsvault_schemas.queries import ExportFormat, TableName

router = APIRouter(tags=["cohorts"])


def _prepared(
    vault: TheVault,
    caller: TheCaller,
    table: TableName,
    study: Annotated[list[str], Query(default_factory=list, description="By default, all.")],
    where: Annotated[list[str], Query(default_factory=list, description="Like age>=18.")],
) -> query.Query:
    return query.prepare_query(vault, caller, table, studies=study, where=where)


Prepared = Annotated[query.Query, Depends(_prepared)]


@router.get("/query/{table}")
def query_rows(
    vault: TheVault, prepared: Prepared, cursor: Cursor = None, limit: Limit = 1000
) -> Page[query.Row]:
    """A page of sessions, pulses or measures."""
    return query.read_page(vault, prepared, cursor=cursor, limit=limit)


@router.get("/query/{table}/export", response_class=StreamingResponse)
def export_rows(
    vault: TheVault, prepared: Prepared, format: ExportFormat = "csv"
) -> StreamingResponse:
    """All rows, as one file."""
    chunks = export.encode(query.read_batches(vault, prepared), prepared.types, format)
    return StreamingResponse(chunks, media_type=export.MEDIA_TYPES[format])
