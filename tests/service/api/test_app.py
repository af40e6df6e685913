import re

import pytest


def test_the_docs_load_nothing_from_elsewhere(server):
    page = server.http("GET", "/api/v1/docs", token=None).text
    assets = [link for link in re.findall(r'(?:src|href)="([^"]+)"', page) if link != "data:,"]
    assert len(assets) == 3
    for asset in assets:
        assert server.http("GET", f"/api/v1/{asset}", token=None).status_code == 200


@pytest.mark.parametrize("name", ["../up", "a b", "", "NUL", "x" * 65])
def test_a_study_name_must_suit_a_folder(server, name):
    response = server.http("POST", "/api/v1/studies", json={"name": name})
    assert (response.status_code, response.json()["problems"][0]["field"]) == (422, "name")


def test_a_study_name_is_taken_in_every_letter_case(server, study):
    assert server.http("POST", "/api/v1/studies", json={"name": study.upper()}).status_code == 409
