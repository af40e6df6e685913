"""Call every route as every kind of caller, and hold the answers against rules.yaml."""

import hashlib
import hmac
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml
from fastapi.routing import iter_route_contexts
from sqlalchemy import event

from tests.support.filled import DIAGNOSIS, LEAVER, STAYER
from tests.support.jobs import queue_upload
from tmsvault.accounts.tokens import authenticate
from tmsvault.db.jobs import Job
from tmsvault.errors import NotFound
from tmsvault.jobs.jobs import list_jobs, read_log
from tmsvault.web.security import COOKIE, CSRF_HEADER

RULES = yaml.safe_load(Path(__file__).with_name("rules.yaml").read_text("utf-8"))
MANAGE = {"admin", "owner"}
ANALYSE = MANAGE | {"analyst"}
SEE = ANALYSE | {"viewer", "uploader", "lab PC"}
ANY_TOKEN = SEE | {"outsider", "another study's token"}
ALLOWED = {
    "public": ANY_TOKEN | {"nobody"},
    "any token": ANY_TOKEN,
    "any user": ANY_TOKEN - {"lab PC", "another study's token"},
    "see": SEE,
    "read": ANALYSE | {"viewer"},
    "upload": ANALYSE | {"uploader", "lab PC"},
    "analyse": ANALYSE,
    "manage": MANAGE,
    "its maker": {"owner"},
    "admin": {"admin"},
}


def filled(value, world):
    if isinstance(value, dict):
        return {key: filled(item, world) for key, item in value.items()}
    if isinstance(value, list):
        return [filled(item, world) for item in value]
    return value.format_map(world) if isinstance(value, str) else value


def request_for(world, route, rule, caller):
    """The API is called with a bearer token, and the web app with a cookie."""
    method, path = route.split()
    rule, token = filled(rule, world), world.tokens[caller]
    for name, value in rule.get("at", {}).items():
        path = path.replace(f"{{{name}}}", value)
    if method == "MOUNT":
        method, path = "GET", f"{path}/{rule['below']}"
    headers = rule.get("headers", {})
    if token and path.startswith(("/api/", "/metrics")):
        headers["Authorization"] = f"Bearer {token}"
    elif token:
        headers["Cookie"] = f"{COOKIE}={token}"
        headers[CSRF_HEADER] = hmac.new(token.encode(), b"forms", hashlib.sha256).hexdigest()
    body = {"json": rule.get("json"), "data": rule.get("form"), "content": rule.get("body")}
    url = path.format_map(world)
    return world.http.build_request(method, url, params=rule.get("query"), headers=headers, **body)


def got_through(world, request, rule, caller):
    response = world.http.send(request)
    world.http.cookies.clear()
    assert response.status_code < 500, (caller, response.text)
    if caller not in ALLOWED["read"]:
        asked = str(request.url) + request.read().decode()
        private = (LEAVER, STAYER, DIAGNOSIS, world.derivative_id, world.sha256, world.cohort_id)
        assert [text for text in private if text in response.text and text not in asked] == []
    if "says" in rule:
        return rule["says"] in response.text
    # A redirect to the sign-in that also ends the cookie is a sign-out.
    is_sent_away = response.headers.get("location", "").startswith("/sign-in")
    if is_sent_away and "set-cookie" not in response.headers:
        return False
    return response.status_code not in (401, 403, 404)


@contextmanager
def commits_of(vault):
    commits = []

    def note(connection):
        commits.append(connection)

    event.listen(vault.engine, "commit", note)
    try:
        yield commits
    finally:
        event.remove(vault.engine, "commit", note)


def test_every_route_has_a_rule(world):
    routes = set()
    for route in iter_route_contexts(world.app.routes):
        methods = getattr(route, "methods", None) or {"MOUNT"}
        routes |= {f"{method} {route.path}" for method in methods}
    assert routes - {"HEAD /api/v1/openapi.json"} == set(RULES)


@pytest.mark.parametrize("route", RULES)
def test_a_route_lets_in_those_whom_its_rule_names_and_no_others(world, route):
    rule = RULES[route] if isinstance(RULES[route], dict) else {"rule": RULES[route]}
    allowed = ALLOWED[rule["rule"]]
    refused = {c: request_for(world, route, rule, c) for c in world.tokens if c not in allowed}
    with commits_of(world.vault) as commits:
        assert [c for c, request in refused.items() if got_through(world, request, rule, c)] == []
    assert commits == []
    requests = ((caller, request_for(world, route, rule, caller)) for caller in sorted(allowed))
    assert [c for c, request in requests if not got_through(world, request, rule, c)] == []


def test_a_lab_pc_sees_its_own_receipts_and_no_others(world, tmp_path):
    def jobs_of(caller):
        return [job["id"] for job in world.api("GET", "studies/s/jobs", caller)["items"]]

    token = {"name": "another PC", "study": "s", "role": "uploader"}
    twin = authenticate(world.vault, world.api("POST", "tokens", json=token)["secret"])
    (tmp_path / "session.yaml").write_text("{}")
    own = queue_upload(
        world.vault, authenticate(world.vault, world.tokens["lab PC"]), "s", tmp_path
    )
    other = queue_upload(world.vault, twin, "s", tmp_path)
    assert {own, other} <= set(jobs_of("viewer"))
    assert {own, other} & set(jobs_of("lab PC")) == {own}
    assert [study["name"] for study in world.api("GET", "studies", "lab PC")["items"]] == ["s"]


def test_downloads_are_in_the_audit_log(world):
    for route, rule in RULES.items():
        if any(word in route for word in ("/files/{name}", "/export", "/originals/")):
            rule = rule if isinstance(rule, dict) else {}
            before = world.api("GET", "audit", "admin")["items"][0]["id"]
            with commits_of(world.vault) as commits:
                assert world.http.send(request_for(world, route, rule, "owner")).status_code == 200
            assert commits
            newest = world.api("GET", "audit", "admin")["items"][0]
            assert (newest["id"] > before, newest["user"]) == (True, "owner"), route


def test_a_token_for_one_study_sees_no_job_that_reaches_into_others(world):
    job_id = world.cancelled_job
    with world.vault.write() as db:
        db.get_one(Job, job_id).is_private = True
    for user in ("admin", "owner"):
        scope = {"name": "t", "study": "s", "role": "viewer"}
        limited = authenticate(world.vault, world.api("POST", "tokens", user, json=scope)["secret"])
        assert world.api("GET", f"jobs/{job_id}", user)["id"] == job_id
        with pytest.raises(NotFound):
            read_log(world.vault, limited, job_id)
        listed = list_jobs(world.vault, limited, study="s", cursor=None, limit=1000).items
        assert job_id not in [job.id for job in listed]
