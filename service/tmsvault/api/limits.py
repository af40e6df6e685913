"""Limits on a request's size and depth, and the characters that no database stores."""

import json
import re
from typing import Any, NoReturn

from fastapi import Request

from tmsvault.errors import Invalid, TooLarge

_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


def check_address(path: str, query: bytes) -> None:
    """Refuse a path or a query string that holds NUL."""
    if _UNSTORABLE.search(path) or b"%00" in query:
        _refuse_character()


def declared_bytes(request: Request) -> int:
    """The size that a request gives for its body, or 0."""
    declared = request.headers.get("content-length", "")
    return int(declared) if declared.isdecimal() else 0


async def read_body(request: Request, max_bytes: int) -> bytes:
    """The whole body, of which no more than the limit is ever read."""
    body = bytearray()
    if declared_bytes(request) <= max_bytes:
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                break
        else:
            return bytes(body)
    raise TooLarge(
        f"A request may have {max_bytes:,} bytes. Send files as an upload, "
        "or ask the admin to raise TMSVAULT_MAX_BODY_BYTES."
    )


def check_form(body: bytes, content_type: str) -> None:
    """Refuse a page's form that holds NUL."""
    if "x-www-form-urlencoded" in content_type.lower() and (b"%00" in body or b"\0" in body):
        _refuse_character()


def check_body(body: bytes, content_type: str, max_nesting: int) -> None:
    """Refuse JSON that is too deep, or that has text or numbers which cannot be stored."""
    media_type = content_type.partition(";")[0].strip().lower()
    if not media_type.endswith("json"):
        return
    try:
        level = [json.loads(body, parse_constant=_refuse_number, parse_float=_finite)]
    except RecursionError:
        _refuse_depth(max_nesting)
    except ValueError as error:
        raise Invalid(f"The body is not JSON ({error}). Correct it, and send it again.") from None
    for _ in range(max_nesting + 1):
        if any(isinstance(value, str) and _UNSTORABLE.search(value) for value in level):
            _refuse_character()
        if not any(isinstance(value, dict | list) for value in level):
            return
        level = [part for value in level for part in _parts(value)]
    _refuse_depth(max_nesting)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [*value, *value.values()]
    return value if isinstance(value, list) else []


def _finite(text: str) -> float:
    number = float(text)
    return _refuse_number(text) if abs(number) == float("inf") else number


def _refuse_number(text: str) -> NoReturn:
    raise Invalid(f"{text[:40]} is not a number that JSON can hold. Send a finite one, or null.")


def _refuse_depth(max_nesting: int) -> NoReturn:
    raise TooLarge(f"The JSON is nested more than {max_nesting} deep. Send a flatter one.")


def _refuse_character() -> NoReturn:
    raise Invalid("The request holds a NUL or half of a surrogate pair. Remove that character.")
