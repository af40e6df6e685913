"""Schemathesis sends what the API's description allows, and what it forbids, to the app itself."""

import os
import re
import zlib

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, settings

from tests.support.vaults import restored_vault
from tests.support.world import World

EXAMPLES = int(os.environ.get("TMSVAULT_TEST_EXAMPLES", "8"))
pytestmark = pytest.mark.database


@pytest.fixture(scope="module")
def own_world(filled_backup, tmp_path_factory):
    with restored_vault(filled_backup, tmp_path_factory.mktemp("generated")) as vault:
        yield World(vault)


@pytest.fixture(scope="module")
def described(own_world):
    return schemathesis.openapi.from_asgi("/api/v1/openapi.json", own_world.app)


@schemathesis.pytest.from_fixture("described").parametrize()
@settings(
    max_examples=EXAMPLES,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
def test_no_request_makes_the_server_fail(own_world, case):
    # Most requests are aimed at things that exist, or they would all end at the first 404.
    if zlib.crc32(repr((case.path_parameters, case.query, case.body)).encode()) % 4:
        for name in re.findall(r"{(\w+)}", case.path):
            if hasattr(World, name) or name in vars(own_world):
                case.path_parameters[name] = own_world[name]
    if isinstance(case.query, dict):
        case.query.pop("wait", None)  # There is no worker to wait for.
    response = case.call(headers={"Authorization": f"Bearer {own_world.tokens['admin']}"})
    assert response.status_code < 500, case.as_curl_command()
