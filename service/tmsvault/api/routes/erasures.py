"""The route that erases a participant."""

from fastapi import APIRouter

from tmsvault.api.dependencies import TheCaller, TheVault
from tmsvault.maintenance import erasure
from tmsvault_schemas.maintenance import ErasureInfo, ErasureRequest

router = APIRouter(tags=["studies"])


@router.post("/studies/{study}/erasures")
def erase_participant(
    vault: TheVault, caller: TheCaller, study: str, request: ErasureRequest
) -> ErasureInfo:
    """Remove a participant for good, with every result and frozen cohort that holds their data."""
    return erasure.erase_participant(vault, caller, study=study, request=request)
