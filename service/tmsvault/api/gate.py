"""What every request passes before it reaches a route: the token first, then the limits."""

import re

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security.utils import get_authorization_scheme_param
from sqlalchemy.exc import SQLAlchemyError
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tmsvault.accounts.tokens import authenticate
from tmsvault.api.limits import check_address, check_body, check_form, declared_bytes, read_body
from tmsvault.api.problems import refusal_response, shortage_response
from tmsvault.errors import TooLarge, VaultError
from tmsvault.maintenance.status import require_room
from tmsvault.vault import Vault

PREFIX = "/api/v1"
_PUBLIC = re.compile(rf"{PREFIX}/(sign-in|openapi\.json|docs(/.*)?)")
# These stream their bodies, and enforce the limits of files and sessions themselves.
_STREAMED = re.compile(rf"(POST ({PREFIX})?/studies/[^/]+/sessions|PATCH ({PREFIX})?/uploads/.+)")
_PART_HEADER_BYTES = 2000


class Gate:
    """Middleware. FastAPI alone would parse a stranger's whole body before asking who it is."""

    def __init__(self, app: ASGIApp, vault: Vault) -> None:
        self.app = app
        self.vault = vault

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                receive = await self._admit(Request(scope, receive))
            except VaultError as error:
                return await refusal_response(error)(scope, receive, send)
            except SQLAlchemyError as error:
                if (response := shortage_response(error)) is None:
                    raise
                return await response(scope, receive, send)
            except ClientDisconnect:
                return None
        return await self.app(scope, receive, send)

    async def _admit(self, request: Request) -> Receive:
        path = request.scope["path"]
        if path.startswith((f"{PREFIX}/", "/metrics")) and not _PUBLIC.fullmatch(path):
            request.state.caller = await run_in_threadpool(
                authenticate, self.vault, _bearer_token(request)
            )
        check_address(path, request.scope["query_string"])
        if _STREAMED.fullmatch(f"{request.method} {path}"):
            await run_in_threadpool(self._check_upload, declared_bytes(request))
            return request.receive
        body = await read_body(request, self.vault.settings.max_body_bytes)
        if body:
            content_type = request.headers.get("content-type", "")
            # The API has no forms, though curl gives that media type to any file that it sends.
            if not path.startswith(PREFIX):
                check_form(body, content_type)
            await run_in_threadpool(check_body, body, content_type, self.vault.settings.max_nesting)
        return _replaying(body, request.receive)

    def _check_upload(self, size_bytes: int) -> None:
        """Refuse at once what is sure to be refused after hours of transfer."""
        settings = self.vault.settings
        if (
            size_bytes
            > settings.max_session_bytes + _PART_HEADER_BYTES * settings.max_session_files
        ):
            raise TooLarge(
                f"A session may have {settings.max_session_bytes:,} bytes. "
                "Split it, or ask the admin to raise TMSVAULT_MAX_SESSION_BYTES."
            )
        require_room(self.vault, size_bytes)


def _bearer_token(request: Request) -> str | None:
    scheme, token = get_authorization_scheme_param(request.headers.get("authorization"))
    return token if scheme.lower() == "bearer" else None


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]

    async def again() -> Message:
        return unread.pop() if unread else await receive()

    return again
