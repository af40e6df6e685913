import json
import logging

from prometheus_client.parser import text_string_to_metric_families

from tmsvault.accounts.secrets import new_secret
from tmsvault.maintenance.logs import LogFormatter


def test_metrics_count_requests_by_their_pattern_and_name_no_study(server, study):
    def scrape():
        text = server.http("GET", "/metrics").text
        assert study not in text
        families = text_string_to_metric_families(text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    key = ("tmsvault_request_seconds_count", "GET", "/api/v1/studies/{study}/members", "200")
    before = scrape()
    for _ in range(3):
        server.http("GET", f"/api/v1/studies/{study}/members")
    after = scrape()
    assert after[key] - before.get(key, 0) == 3
    assert after["tmsvault_workers",] == 1


def test_a_log_line_is_json_with_no_secret_in_it():
    hidden = [new_secret(), new_secret("tmsc_"), "p@ss:word", "preset", "foreign"]
    text = "{} /sign-in?code={} postgresql://lab:{}@db/x {} Bearer {}\nnext line".format(*hidden)
    try:
        raise ValueError(text)
    except ValueError as error:
        facts = {"msg": text, "exc_info": (ValueError, error, None), "job": 7, "note": text}
    record = logging.makeLogRecord(facts | {"levelname": "ERROR"})
    line = LogFormatter(as_json=True, secret="preset").format(record)
    assert [secret for secret in [*hidden, "\n"] if secret in line] == []
    assert (json.loads(line)["job"], "@db/x" in json.loads(line)["traceback"]) == (7, True)
