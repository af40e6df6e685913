"""One's own password and tokens."""

from fastapi import Response

from tmsvault.accounts import tokens
from tmsvault.accounts.sign_in import set_password
from tmsvault.accounts.users import identify_caller
from tmsvault.api.dependencies import RowId
from tmsvault.web.page import TheVisit, Visit, page_router
from tmsvault.web.rendering import link
from tmsvault_schemas.accounts import MIN_PASSWORD_LENGTH, IssuedToken, NewToken, PasswordChange

router = page_router()


@router.get("/account")
def account_page(visit: TheVisit) -> Response:
    return _account(visit)


@router.post("/account/password")
def change_password(visit: TheVisit) -> Response:
    typed = {name: "".join(visit.texts(name)) for name in PasswordChange.model_fields}
    with visit.attempt():
        set_password(visit.vault, visit.caller, visit.filled(PasswordChange, **typed))
        return visit.redirect("/account", "Your password is set.")
    return _account(visit)


@router.post("/account/tokens")
def make_own_token(visit: TheVisit) -> Response:
    issued = None
    with visit.attempt():
        issued = tokens.create_token(visit.vault, visit.caller, visit.filled(NewToken))
    return _account(visit, issued)


@router.post("/account/tokens/{token_id}/revoke")
def revoke_by_form(visit: TheVisit, token_id: RowId) -> Response:
    token = tokens.revoke_token(visit.vault, visit.caller, token_id)
    back = link("studies", token.study, "access") if token.study else "/account"
    return visit.redirect(back, f"The token {token.name} is revoked.")


def _account(visit: Visit, issued: IssuedToken | None = None) -> Response:
    return visit.render(
        "account.html",
        identity=identify_caller(visit.vault, visit.caller),
        tokens=tokens.list_tokens(visit.vault, visit.caller),
        issued=issued,
        min_length=MIN_PASSWORD_LENGTH,
    )
