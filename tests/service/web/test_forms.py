import re

import pytest

from tests.support.server import wait_until
from tests.support.sessions import simulated_session
from tmsvault.web.manifest_edits import value_at, with_conditions_renamed, with_value
from tmsvault.web.parameter_forms import parameter_fields, read_parameters
from tmsvault_analysis.declaration import analysis_names, load_analysis


@pytest.mark.parametrize("name", analysis_names())
def test_an_untouched_form_gives_the_defaults(name):
    model = load_analysis(name).parameters
    fields = parameter_fields(model.model_json_schema())
    shown = {field.name: field.entries(field.default) for field in fields}
    read = read_parameters(fields, shown.__getitem__)
    required = {key for key, declared in model.model_fields.items() if declared.is_required()}
    given = read | dict.fromkeys(required, "x")
    assert model.model_validate(given) == model.model_validate(dict.fromkeys(required, "x"))


def test_a_wrong_parameter_is_shown_beside_its_field_with_what_was_typed(web, study):
    response = web.submit(f"/studies/{study}/analyses/mep", window_ms=["50", "10"])
    assert response.status_code == 422
    assert re.search(r'field wrong".*?value="50".*?start must be less', response.text, re.DOTALL)


def test_a_threshold_is_corrected_and_the_stale_result_brought_up_to_date(
    web, client, study, tmp_path
):
    simulated_session(tmp_path)
    client.upload(tmp_path, study=study)
    client.run("mep", study=study)
    fields = {"threshold": "0", "threshold_mso": "40", "cause": "mistyped", "reason": "A typo"}
    address = web.submit(f"/studies/{study}/sessions/01/01", **fields).url
    wait_until(lambda: "Stored as revision 2" in web.get(address).text)
    assert set(client.query("pulses", study=study).percent_mso) == {48}
    assert "1 stale" in web.get(f"/studies/{study}").text
    web.submit(f"/studies/{study}/update")
    wait_until(lambda: "1 current" in web.get(f"/studies/{study}").text)


def test_a_token_for_a_pc_is_shown_once_and_can_only_upload(web, server, study):
    made = web.submit(f"/studies/{study}/tokens", name="Lab PC").text
    secret = re.search(r"TMSVAULT_TOKEN=([\w-]+)", made)[1]
    assert secret not in web.get(f"/studies/{study}/access").text
    assert server.http("GET", f"/api/v1/studies/{study}", token=secret).status_code == 200
    assert server.http("GET", f"/api/v1/studies/{study}/sessions", token=secret).status_code == 403


def test_a_cohort_is_frozen_and_exported(web, client, study, tmp_path):
    simulated_session(tmp_path)
    client.upload(tmp_path, study=study)
    page = web.submit(
        f"/cohorts?table=pulses&study={study}&where=isi_ms%3D3", name="pairs", freeze="1"
    )
    assert len(web.get(f"{page.url.path}/export").text.splitlines()) == 1 + 8


def test_an_edit_keeps_what_the_form_does_not_show():
    document = {
        "recordings": [{"poses": "a.xml", "stream": "EEG", "condition": {"map": {"S.1": "x"}}}]
    }
    edited = with_value(document, ("recordings", 0, "poses", "space"), "MNI")
    assert edited["recordings"][0]["poses"] == {"file": "a.xml", "space": "MNI"}
    assert value_at(document, ("recordings", 0, "poses", "file")) == "a.xml"
    renamed = with_conditions_renamed(edited | {"conditions": {"x": {}}}, {"x": "y"})
    assert value_at(renamed, ("recordings", 0, "condition", "map", "S.1")) == "y"
    assert renamed["recordings"][0]["stream"] == "EEG"
