"""Cohorts and ``meta`` as users meet them: simulated uploads, the client and the commands."""

import hashlib
import io
import json
import secrets

import numpy as np
import pytest

from tests.support.sessions import edit_manifest, simulated_session
from tmsvault.client.queries import QueryWarning
from tmsvault_analysis.meta.analysis import analyse_meta

RATIO = ["name=paired_pulse_ratio", "muscle=FDI"]


def upload(client, study, folder, seed):
    simulated_session(folder / str(seed), seed=seed)
    client.upload(folder / str(seed), study=study)


@pytest.mark.long_analysis
def test_a_frozen_export_keeps_its_digest_through_a_correction_and_an_upload(
    server, client, study, tmp_path
):
    upload(client, study, tmp_path, 1)
    client.run("mep", study=study)
    server.cli("cohort", "save", study, "--study", study, "--where", "name=mep_amplitude")
    frozen = server.cli_json("cohort", "freeze", study)
    before = client.query_cohort(study)
    who = {"study": study, "participant": "01", "session": "01"}
    client.correct(**who, reason="Mistyped", thresholds={"rmt": 33}, cause="mistyped")
    upload(client, study, tmp_path, 2)
    with pytest.warns(QueryWarning) as caught:
        assert set(client.query_cohort(study).rmt_percent_mso) == {33}
    assert any(f"1 from mep-v1 of {study}" in str(warning.message) for warning in caught)
    assert "Warning: Sessions are absent" in server.cli("cohort", "export", study).stderr
    client.run("mep", study=study)
    assert len(client.query_cohort(study)) == 2 * len(before)

    server.cli("cohort", "export", frozen["id"], "--output", tmp_path / "rows.csv")
    assert hashlib.sha256((tmp_path / "rows.csv").read_bytes()).hexdigest() == frozen["sha256"]
    about = json.loads((tmp_path / "rows.csv.about.json").read_bytes())
    assert about["columns"]["rmt_percent_mso"]["unit"] == "%MSO"
    assert client.query_cohort(frozen["id"]).equals(before)
    assert frozen["id"] in server.cli("cohort", "list").stdout


def test_fields_facets_and_exports_describe_themselves(server, client, study, tmp_path):
    upload(client, study, tmp_path, 1)
    assert "%rMT" in server.cli("fields", "pulses").stdout
    facets = server.cli("facets", "pulses", "--study", study, "--field", "isi_ms").stdout
    assert "16 rows" in facets and "3.0 (8), n/a (8)" in facets
    assert client.query("pulses", study=study).attrs["units"]["time_s"] == "s"
    assert client.export_query("sessions", sink := io.BytesIO(), study=study, format="json") == []
    assert json.loads(sink.getvalue())[0]["participant"] == "01"
    refused = server.http("GET", "/api/v1/query/pulses/export", params={"where": "x\0=1"})
    assert refused.status_code == 422


@pytest.mark.long_analysis
def test_meta_pools_a_cohort_with_a_published_table(server, client, study, tmp_path):
    other = client.create_study(f"other{secrets.token_hex(4)}").name
    for name, seeds in ((study, (1, 2)), (other, (3, 4))):
        for seed in seeds:
            upload(client, name, tmp_path, seed)
        client.run("mep", study=name)
    client.save_cohort(study, study=[study, other], where=RATIO)
    (tmp_path / "papers.csv").write_text("Study;Mean;SD;N;Unit\n=1+1;45,5;12;16;%\n")
    options = ["--study", study, "--cohort", study, "--published", tmp_path / "papers.csv"]
    result = server.cli_json("meta", *options)

    means = client.query_cohort(study).groupby("study").value.mean()
    effects = {row["study"]: row["effect"] for row in result["effects"]}
    assert effects == pytest.approx({**means, "=1+1": 45.5})
    provenance = client.derivative(result["derivatives"][0]["id"]).provenance
    assert provenance.parameters["published"][0]["mean"] == 45.5
    again = analyse_meta(client.query_cohort(provenance.cohort.id), **provenance.parameters)
    pooled = client.query("measures", study=study, where="name=meta_effect")
    assert np.allclose(pooled.value, again.tables["pooled"].effect)


def test_an_uploaded_table_of_saccades_gives_measures(client, study, tmp_path):
    simulated_session(tmp_path)
    (tmp_path / "eyes.csv").write_text("task;correct;latency_ms\nanti;1;250,5\nanti;0;150\n")
    edit_manifest(tmp_path, lambda manifest: manifest.update(saccades="eyes.csv"))
    client.upload(tmp_path, study=study)
    client.run("saccades", study=study)
    values = client.query("measures", study=study).set_index("name").value
    assert (values.antisaccade_error_rate, values.antisaccade_latency) == (50, 250.5)
