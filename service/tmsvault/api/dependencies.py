"""What routes are given: the vault, the caller, and bounded ids and page sizes."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from tmsvault.accounts.access import Caller
from tmsvault.vault import Vault

_MAX_ID = 2**31 - 1
_bearer = HTTPBearer(auto_error=False)


async def _vault(request: Request) -> Vault:
    vault: Vault = request.app.state.vault
    return vault


TheVault = Annotated[Vault, Depends(_vault)]


async def current_caller(
    request: Request, _documented: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Caller:
    """Whose token the request carries, as the gate found before any of the body was read."""
    caller: Caller = request.state.caller
    return caller


TheCaller = Annotated[Caller, Depends(current_caller)]
RowId = Annotated[int, Path(ge=1, le=_MAX_ID)]
Cursor = Annotated[int | None, Query(ge=0, le=_MAX_ID, description="The last page's next_cursor.")]
Limit = Annotated[int, Query(ge=1, le=10_000)]
