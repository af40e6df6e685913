"""The sign-in cookie, the defence against cross-site requests, and the content security policy."""

import hashlib
import hmac
from urllib.parse import urlsplit

from fastapi import Request, Response

from tmsvault.errors import Forbidden

COOKIE = "tmsvault_sign_in"
CSRF_FIELD = "csrf"
CSRF_HEADER = "X-CSRF-Token"
PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
# For a result's figures and reports, which hold users' text: no script, and no origin.
FILE_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")


def protect(response: Response) -> Response:
    """Add the headers that every page has."""
    response.headers.setdefault("Content-Security-Policy", PAGE_POLICY)
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "same-origin"
    return response


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    """A cookie that no script reads, and that ends with the browser."""
    secure = request.url.scheme == "https"
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=secure)


def csrf_token(request: Request) -> str:
    """A value that only a page of this sign-in can know."""
    secret = request.cookies.get(COOKIE, "").encode()
    return hmac.new(secret, b"forms", hashlib.sha256).hexdigest()


def refuse_other_sites(request: Request) -> None:
    """Refuse what the browser says comes from elsewhere, be it only another port."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        is_own = site in ("same-origin", "none")
    else:
        is_own = origin is None or urlsplit(origin).netloc == request.headers.get("host")
    if not is_own:
        raise Forbidden("This request came from another site, so nothing was done.")


def check_csrf_token(request: Request, sent: str) -> None:
    """Refuse a form that none of this sign-in's pages made."""
    if not hmac.compare_digest(sent.encode(), csrf_token(request).encode()):
        raise Forbidden("This form is from an earlier sign-in. Load the page anew, and try again.")
