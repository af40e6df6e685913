"""The route that gives a token, and so needs none."""

from fastapi import APIRouter, Request

from tmsvault.accounts import sign_in as signing_in
from tmsvault.api.dependencies import TheVault
from tmsvault.api.gate import PREFIX
from tmsvault_schemas.accounts import Credentials, IssuedToken

router = APIRouter()


@router.post(f"{PREFIX}/sign-in", tags=["accounts"])
def sign_in(vault: TheVault, request: Request, credentials: Credentials) -> IssuedToken:
    """Exchange a name and a password for a token that lasts a working day."""
    address = request.client.host if request.client else ""
    return signing_in.sign_in(
        vault, name=credentials.name, password=credentials.password, address=address
    )
