"""The list of studies, and a study's grid of sessions."""

from collections.abc import Iterator

from fastapi import Response
from fastapi.responses import StreamingResponse

from tmsvault.accounts.members import allowed_actions
from tmsvault.accounts.users import identify_caller
from tmsvault.derivatives.defaults import list_versions
from tmsvault.derivatives.results import list_derivatives
from tmsvault.provenance.exports import export_study
from tmsvault.studies import studies
from tmsvault.studies.sessions import list_sessions
from tmsvault.web.page import TheVisit, Visit, page_router
from tmsvault.web.rendering import link
from tmsvault.web.study_grid import study_grid
from tmsvault_schemas.derivatives import DerivativeFilter, DerivativeSummary
from tmsvault_schemas.provenance import ExportKind, ExportOptions
from tmsvault_schemas.studies import NewStudy

router = page_router()
_ALL = 100_000


@router.get("/")
def studies_page(visit: TheVisit) -> Response:
    return visit.render(
        "studies.html",
        studies=studies.list_studies(visit.vault, visit.caller),
        identity=identify_caller(visit.vault, visit.caller),
    )


@router.post("/studies")
def create_by_form(visit: TheVisit) -> Response:
    with visit.attempt():
        study = studies.create_study(visit.vault, visit.caller, visit.filled(NewStudy))
        return visit.redirect(link("studies", study.name))
    return studies_page(visit)


@router.get("/studies/{study}")
def study_page(visit: TheVisit, study: str, find: str = "") -> Response:
    vault, caller = visit.vault, visit.caller
    if "read" not in allowed_actions(vault, caller, study=study):
        return visit.redirect(link("studies", study, "upload"))
    sessions = list_sessions(vault, caller, study=study, limit=_ALL).items
    wanted = find.strip().lower()
    found = [
        row
        for row in sessions
        if any(
            wanted in (text or "").lower() for text in (row.participant, row.group, row.timepoint)
        )
    ]
    return visit.render(
        "study.html",
        study=study,
        about=studies.describe_study(vault, caller, study),
        grid=study_grid(found, list(default_results(visit, study))),
        stale=sum(version.stale for version in list_versions(vault, caller, study=study)),
        find=find,
    )


def default_results(visit: Visit, study: str, **only: str) -> Iterator[DerivativeSummary]:
    """The latest results of each analysis' default version."""
    for version in list_versions(visit.vault, visit.caller, study=study):
        if version.default:
            chosen = DerivativeFilter.model_validate(
                {"analysis": version.analysis, "version": version.version, "latest": True, **only}
            )
            page = list_derivatives(visit.vault, visit.caller, study=study, only=chosen, limit=_ALL)
            yield from page.items


@router.get("/studies/{study}/export/{kind}")
def export_by_link(visit: TheVisit, study: str, kind: ExportKind) -> Response:
    download = export_study(
        visit.vault, visit.caller, study=study, kind=kind, options=ExportOptions()
    )
    headers = {"Content-Disposition": f'attachment; filename="{download.name}"'}
    return StreamingResponse(download.chunks, headers=headers, media_type=download.media_type)
