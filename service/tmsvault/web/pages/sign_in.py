"""Signing in and out."""

import re

from fastapi import Response

from tmsvault.accounts import sign_in as accounts
from tmsvault.web import security
from tmsvault.web.page import AnyVisit, TheVisit, page_router

router = page_router()
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/sign-in")
def sign_in_page(visit: AnyVisit, code: str = "", then: str = "") -> Response:
    """A link's code is used up by the button, not here: mail scanners open links."""
    return visit.render("sign_in.html", code=code, then=then)


@router.post("/sign-in")
def sign_in_by_form(visit: AnyVisit) -> Response:
    then = visit.text("then")
    with visit.attempt():
        if code := visit.text("code"):
            token, then = accounts.sign_in_with_code(visit.vault, code=code), "/"
        else:
            client = visit.request.client
            token = accounts.sign_in(
                visit.vault,
                name=visit.text("name"),
                password="".join(visit.texts("password")),
                address=client.host if client else "",
            )
        response = visit.redirect(then if _OWN_PATH.fullmatch(then) else "/")
        security.set_cookie(visit.request, response, security.COOKIE, token.secret)
        return response
    return sign_in_page(visit, then=then)


@router.post("/sign-out")
def sign_out_by_form(visit: TheVisit) -> Response:
    accounts.sign_out(visit.vault, visit.caller)
    response = visit.redirect("/sign-in")
    response.delete_cookie(security.COOKIE)
    return response
