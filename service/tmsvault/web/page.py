"""What every page's function is given, and how its refusals become pages."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import shorten
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.datastructures import FormData, UploadFile

from tmsvault.accounts.access import Action, Caller
from tmsvault.accounts.members import allowed_actions
from tmsvault.accounts.tokens import authenticate
from tmsvault.api.problems import problem_response, status_of
from tmsvault.errors import Invalid, NotFound, Unauthenticated, VaultError
from tmsvault.vault import Vault
from tmsvault.web import security
from tmsvault.web.rendering import link, templates, without_commands
from tmsvault_schemas.problems import validation_problems

Model = TypeVar("Model", bound=BaseModel)
_NOTICE = "tmsvault_notice"
# Sent by live.js, which shows only a part of the page, and so would swallow a notice.
_LIVE_HEADER = "X-Live"
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")


@dataclass
class Visit:
    """One request for a page, by anyone."""

    request: Request
    form: FormData
    error: VaultError | None = None

    @property
    def vault(self) -> Vault:
        """The server's vault."""
        vault: Vault = self.request.app.state.vault
        return vault

    @property
    def caller(self) -> Caller:
        """Who is signed in."""
        caller: Caller = self.request.state.caller
        return caller

    def allowed(self, study: str) -> set[Action]:
        """What they may do in a study."""
        return allowed_actions(self.vault, self.caller, study=study)

    def text(self, name: str) -> str:
        """What was typed into a field."""
        value = self.form.get(name)
        return value.strip() if isinstance(value, str) else ""

    def texts(self, name: str) -> list[str]:
        """The values of the fields that share a name."""
        return [value for value in self.form.getlist(name) if isinstance(value, str)]

    def file_content(self, name: str) -> bytes:
        """The file that was chosen in a field. With none, it is empty."""
        value = self.form.get(name)
        return value.file.read() if isinstance(value, UploadFile) else b""

    def filled(self, model: type[Model], **given: Any) -> Model:
        """A model from the fields of its names. An empty field takes the default."""
        typed = {name: self.text(name) for name in model.model_fields if self.text(name)}
        try:
            return model.model_validate(typed | given)
        except ValidationError as error:
            raise Invalid("Some entries need mending.", validation_problems(error, model)) from None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a refusal, for the form to be shown again with it and with what was typed."""
        try:
            yield
        except VaultError as error:
            self.error = error

    def problems_at(self, field: str) -> list[str]:
        """The messages that belong beside a field."""
        inside = (f"{field}.", f"{field}[")
        return [
            without_commands(f"{problem.message} {problem.remedy}")
            for problem in (self.error.problems if self.error else [])
            if problem.field and (problem.field == field or problem.field.startswith(inside))
        ]

    def render(self, template: str, *, study: str | None = None, **context: Any) -> Response:
        """A page. With a study, it has that study's tabs."""
        is_live = _LIVE_HEADER in self.request.headers
        notice = "" if is_live else unquote(self.request.cookies.get(_NOTICE, ""))
        html = templates.get_template(template).render(
            context,
            visit=self,
            user=getattr(self.request.state, "caller", None),
            csrf=security.csrf_token(self.request),
            notice=notice,
            study=study,
            may=self.allowed(study) if study else set(),
        )
        response = HTMLResponse(html, status_of(self.error) if self.error else 200)
        if notice:
            response.delete_cookie(_NOTICE)
        return response

    def refusal_as_json(self) -> Response:
        """For a page's script, which shows the message in place."""
        assert self.error is not None
        return problem_response(status_of(self.error), without_commands(self.error.message))

    def redirect(self, to: str, notice: str | None = None) -> Response:
        """Go on to a page, which shows the notice once."""
        response = RedirectResponse(to, 303)
        if notice:
            security.set_cookie(self.request, response, _NOTICE, quote(shorten(notice, 300)))
        return response


async def anonymous_visit(request: Request) -> AsyncIterator[Visit]:
    """A visit that needs no sign-in."""
    form = FormData()
    if request.method not in security.SAFE_METHODS:
        security.refuse_other_sites(request)
        if request.headers.get("content-type", "").startswith(_FORM_TYPES):
            form = await request.form(max_files=1, max_fields=20_000)
    try:
        # The gate cannot look for NUL in a form with a file, which may well hold one.
        if any(isinstance(value, str) and "\0" in value for _, value in form.multi_items()):
            raise Invalid("An entry holds a NUL. Remove that character.")
        yield Visit(request, form)
    finally:
        await form.close()


AnyVisit = Annotated[Visit, Depends(anonymous_visit)]


async def signed_in_visit(visit: AnyVisit) -> Visit:
    """A visit by someone who is signed in, and if it changes anything, from one of our pages."""
    request = visit.request
    secret = request.cookies.get(security.COOKIE)
    request.state.caller = await run_in_threadpool(authenticate, visit.vault, secret)
    if request.method not in security.SAFE_METHODS:
        sent = request.headers.get(security.CSRF_HEADER) or visit.text(security.CSRF_FIELD)
        security.check_csrf_token(request, sent)
    return visit


TheVisit = Annotated[Visit, Depends(signed_in_visit)]


def error_page(request: Request, error: VaultError) -> Response:
    """A refusal as a page, or the way to the sign-in."""
    if isinstance(error, Unauthenticated):
        back = f"{request.url.path}?{request.url.query}".rstrip("?")
        sign_in = link("sign-in", then=back if request.method == "GET" and back != "/" else None)
        return RedirectResponse(sign_in, 303)
    return Visit(request, FormData(), error).render("error.html")


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handler: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def answer(request: Request) -> Response:
            try:
                response = await handler(request)
            except VaultError as error:
                response = error_page(request, error)
            except RequestValidationError:
                response = error_page(request, NotFound("There is no page at this address."))
            return security.protect(response)

        return answer


def page_router() -> APIRouter:
    """A router whose answers are protected, and whose refusals are pages."""
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
