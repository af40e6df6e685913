"""Input that is too large, too deep or out of bounds is refused before it costs anything."""

import json
import select
import socket

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.server import TOKEN
from tmsvault.api.limits import check_body
from tmsvault.errors import TooLarge

JSON = {"Content-Type": "application/json"}
SPARE_BYTES = 400 * 10**6


@pytest.fixture
def capped(server):
    """The server, with little more memory than it has now. Only Linux can set that from outside."""
    server.http("GET", "/api/v1/studies")
    process = psutil.Process(server.process.pid)
    if not hasattr(process, "rlimit"):
        pytest.skip("this system cannot limit another process")
    usual = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + SPARE_BYTES, usual[1]))
    yield server
    process.rlimit(psutil.RLIMIT_DATA, usual)


def status_of_endless(server, path, token, chunk=b""):
    """Promise a terabyte and send none; or send chunks until there is an answer."""
    size = "Transfer-Encoding: chunked" if chunk else f"Content-Length: {10**12}"
    lines = [f"POST {path} HTTP/1.1", "Host: x", f"Authorization: Bearer {token}", size]
    head = "\r\n".join([*lines, "Content-Type: multipart/form-data; boundary=b", "\r\n"])
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(head.encode())
        while chunk and not select.select([connection], [], [], 0)[0]:
            connection.sendall(b"%x\r\n%s\r\n" % (len(chunk), chunk))
        return int(connection.recv(12).split()[1])


def test_a_body_is_refused_unread_and_the_token_comes_first(capped, study):
    for path in ("/api/v1/studies", f"/api/v1/studies/{study}/sessions"):
        assert status_of_endless(capped, path, "wrong") == 401
        assert status_of_endless(capped, path, TOKEN) == 413
    for path in ("/api/v1/studies", "/api/v1/sign-in", "/sign-in"):
        assert status_of_endless(capped, path, TOKEN, chunk=b"[" * 65536) == 413


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"[" * 400_000 + b"]" * 400_000, 413, "nested"),
        (b'{"a":' * 33 + b"1" + b"}" * 33, 413, "nested"),
        (rb'{"name": "a", "description": "\u0000"}', 422, "NUL"),
        (rb'{"name": "a", "\ud800": 1}', 422, "surrogate"),
        (b'{"name": NaN}', 422, "finite"),
        (b'{"name": 1e999}', 422, "finite"),
        (b'{"name": ' + b"9" * 100_000 + b"}", 422, "not JSON"),
        (b"\xff\xfe\xfd", 422, "not JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_json_that_cannot_be_stored_is_refused(capped, body, status, words):
    response = capped.http("POST", "/api/v1/studies", content=body, headers=JSON)
    assert (response.status_code, words in response.json()["detail"]) == (status, True)


@pytest.mark.parametrize("path", ["/api/v1/studies/a%00b", "/api/v1/audit?study=%00"])
def test_an_address_with_nul_is_refused(capped, path):
    assert capped.http("GET", path).status_code == 422


@pytest.mark.parametrize(
    "name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "{folder}/out.txt"]
)
def test_no_file_name_leaves_the_session(capped, study, name, tmp_path):
    files = [("files", ("session.yaml", b"{}")), ("files", (name.format(folder=tmp_path), b"x"))]
    response = capped.http("POST", f"/api/v1/studies/{study}/sessions", files=files)
    assert response.status_code == 422
    assert [*capped.data.parent.rglob("out.txt"), *tmp_path.iterdir()] == []


def test_no_address_leaves_the_static_folders(capped):
    for top in ("/api/v1/docs", "/static"):
        for up in ("%2e%2e/app.py", "..%2fapp.py", "%2e%2e/%2e%2e/settings.py"):
            assert capped.http("GET", f"{top}/{up}").status_code == 404


@given(st.lists(st.booleans(), max_size=8), st.text(alphabet='[]{}"\\a'))
def test_depth_is_that_of_the_containers_whatever_brackets_the_text_holds(kinds, value):
    for is_list in kinds:
        value = [0, value] if is_list else {"]": value, "[": 0}
    body = json.dumps(value).encode()
    check_body(body, "application/json", len(kinds))
    if kinds:
        with pytest.raises(TooLarge):
            check_body(body, "application/json", len(kinds) - 1)
