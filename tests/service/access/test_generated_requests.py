"""Schemathesis sends what the API's description allows, and what it forbids, to the app itself.

TMSVAULT_TEST_THOROUGHLY=1 sends more, and tries the bounds of every field.
"""

import os
import random
from collections import defaultdict

import pytest
import schemathesis
from schemathesis.config import SchemathesisConfig
from schemathesis.engine import events, from_schema

from tests.support.vaults import restored_vault
from tests.support.world import World

THOROUGHLY = bool(os.environ.get("TMSVAULT_TEST_THOROUGHLY"))
schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")


def configuration(token):
    return SchemathesisConfig.from_dict(
        {
            "seed": 1,
            "suppress-health-check": ["all"],
            "headers": {"Authorization": f"Bearer {token}"},
            "checks": {"enabled": False, "not_a_server_error": {"enabled": True}},
            "phases": {"coverage": {"enabled": THOROUGHLY}, "stateful": {"enabled": False}},
            "generation": {
                "mode": "all",
                "max-examples": 25 if THOROUGHLY else 6,
                "database": "none",
                "no-shrink": True,
                "with-security-parameters": False,
            },
        }
    )


@pytest.mark.database
def test_no_request_makes_the_server_fail(filled_backup, tmp_path, monkeypatch, request):
    request.addfinalizer(schemathesis.hooks.unregister_all)
    monkeypatch.chdir(tmp_path)
    statuses, failures, chance = defaultdict(list), [], random.Random(1)
    with restored_vault(filled_backup, tmp_path / "vault") as vault:
        world = World(vault)
        config = configuration(world.tokens["admin"])
        schema = schemathesis.openapi.from_asgi("/api/v1/openapi.json", world.app, config=config)

        @schemathesis.hook
        def before_call(context, case, kwargs):
            # Most requests are aimed at things that exist, or they would end at the first 404.
            for given in (case.path_parameters, case.query) if chance.random() < 0.75 else ():
                for name in {*vars(World), *vars(world)} & set(given or ()):
                    given[name] = world[name]
            if case.query:
                case.query.pop("wait", None)  # There is no worker to wait for.

        @schemathesis.hook
        def after_call(context, case, response):
            statuses[case.operation.label].append(response.status_code)
            if response.status_code >= 500:
                failures.append(case.as_curl_command())

        for event in from_schema(schema).execute():
            if isinstance(event, events.NonFatalError | events.FatalError):
                failures.append(
                    repr(event.value) if hasattr(event, "value") else repr(event.exception)
                )
    print(f"{sum(map(len, statuses.values()))} requests to {len(statuses)} operations")
    assert failures == []
    assert len(statuses) == sum(map(len, world.app.openapi()["paths"].values()))
    assert sum(min(codes) < 300 for codes in statuses.values()) > len(statuses) / 2
