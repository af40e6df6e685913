"""Routes of studies."""

from fastapi import APIRouter

from tmsvault.api.dependencies import TheCaller, TheVault
from tmsvault.studies import studies
from tmsvault_schemas.pages import Page
from tmsvault_schemas.studies import NewStudy, StudyInfo

router = APIRouter(tags=["studies"])


@router.post("/studies", status_code=201)
def create_study(vault: TheVault, caller: TheCaller, new: NewStudy) -> StudyInfo:
    """Create a study, which the caller then owns."""
    return studies.create_study(vault, caller, new)


@router.get("/studies")
def list_studies(vault: TheVault, caller: TheCaller) -> Page[StudyInfo]:
    """The studies that the caller can see."""
    return Page(items=studies.list_studies(vault, caller))


@router.get("/studies/{study}")
def get_study(vault: TheVault, caller: TheCaller, study: str) -> StudyInfo:
    """One study."""
    return studies.describe_study(vault, caller, study)
