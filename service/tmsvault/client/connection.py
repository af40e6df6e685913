"""HTTP to one server, with its errors as ``VaultError``."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from tmsvault.errors import Invalid, VaultError
from tmsvault_schemas.jobs import Failure
from tmsvault_schemas.problems import ProblemDocument

Model = TypeVar("Model", bound=BaseModel)
Progress = Callable[[float, str], None]


class Unreachable(VaultError):
    """The server did not answer."""

    kind = "unreachable"


def route(*parts: str | int) -> str:
    """A path in which each part stays one segment, whatever it holds."""
    return "/".join(quote(str(part), safe="").replace(".", "%2E") for part in parts)


class Connection:
    """A server's address, and a token for it."""

    def __init__(self, url: str, token: str) -> None:
        self.url = _checked(url)
        self._http = httpx.Client(
            base_url=f"{url}/api/v1/",
            headers={b"Authorization": f"Bearer {token}".encode()},
            timeout=httpx.Timeout(600, connect=10),
        )

    @contextmanager
    def stream(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        """A successful response, whose body is still to be read."""
        if "params" in options:
            options["params"] = {k: v for k, v in options["params"].items() if v is not None}
        try:
            with self._http.stream(method, path, **options) as response:
                if not response.is_success:
                    raise _refusal(response)
                yield response
        except httpx.TransportError as error:
            raise Unreachable(
                f"No answer from {self.url} ({error}). Check that the server runs, and --url."
            ) from error

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        """A successful response."""
        with self.stream(method, path, **options) as response:
            response.read()
            return response

    def call(self, model: type[Model], method: str, path: str, **options: Any) -> Model:
        """A response's body as a model."""
        return model.model_validate_json(self.send(method, path, **options).content)

    def pages(self, model: type[Model], path: str, **params: Any) -> Iterator[Model]:
        """The items of every page."""
        while True:
            page = self.send("GET", path, params=params).json()
            yield from map(model.model_validate, page["items"])
            if page["next_cursor"] is None:
                return
            params["cursor"] = page["next_cursor"]

    def poll(self, model: type[Model], path: str) -> Iterator[Model]:
        """A resource again and again, more slowly as time passes."""
        pause_s = 0.03
        while True:
            yield self.call(model, "GET", path)
            time.sleep(pause_s)
            pause_s = min(1.2 * pause_s, 0.5)

    def close(self) -> None:
        """Close the sockets."""
        self._http.close()


def _checked(url: str) -> str:
    with suppress(httpx.InvalidURL):
        parts = httpx.URL(url)
        if parts.scheme in ("http", "https") and parts.host:
            return url
    raise Invalid(f'"{url}" is no server address. Write it as https://host or http://host:8000.')


def _refusal(response: httpx.Response) -> VaultError:
    try:
        document = ProblemDocument.model_validate_json(response.read())
    except ValidationError:
        kind = Unreachable if response.status_code in (502, 503, 504) else VaultError
        return kind(f"{response.url} answered {response.status_code}. Is it a tmsvault server?")
    if response.status_code == 503:
        return Unreachable(document.detail)
    kind_name = document.type.rpartition(":")[2]
    return VaultError.from_failure(
        Failure(kind=kind_name, message=document.detail, problems=document.problems)
    )
