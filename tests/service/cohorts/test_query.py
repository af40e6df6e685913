import csv
import io

import pytest

from tests.support.sessions import simulated_session
from tmsvault import VaultError
from tmsvault_analysis.simulation.design import Stimulus


def test_pages_cover_each_row_once(server, client, study, tmp_path):
    simulated_session(tmp_path)
    client.upload(tmp_path, study=study)
    numbers, params = [], {"study": study, "limit": 8}
    for _ in range(2):
        page = server.http("GET", "/api/v1/query/pulses", params=params).json()
        numbers += [row["pulse"] for row in page["items"]]
        params["cursor"] = page["next_cursor"]
    assert (numbers, params["cursor"]) == (list(range(1, 17)), None)


def test_a_formula_in_a_label_stays_text(server, client, study, tmp_path):
    simulated_session(tmp_path, {Stimulus("=1+1"): 2, Stimulus("x' OR 1", 100): 3})
    client.upload(tmp_path, study=study)
    assert len(client.query("pulses", study=study, where="condition=x' OR 1")) == 3
    table = server.cli("query", "pulses", "--study", study, "--where", "percent_rmt>110").stdout
    assert [row["condition"] for row in csv.DictReader(io.StringIO(table))] == ["'=1+1"] * 2


@pytest.mark.parametrize(
    ("where", "message"),
    [("agee>3", 'Did you mean "age"'), ("age>old", "a number"), ("age", "filter")],
)
def test_a_bad_filter_is_explained(client, study, where, message):
    with pytest.raises(VaultError, match=message):
        client.query("sessions", study=study, where=where)
