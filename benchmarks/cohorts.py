"""Time first pages, facets and exports of a large vault, on SQLite and PostgreSQL.

Run from the project's root: python -m benchmarks.cohorts [--sessions 10000]
"""

import argparse
import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.cohort_rows import SESSIONS_PER_STUDY, fill
from tests.support.postgres import PostgresServer
from tests.support.server import TOKEN, ServerProcess

# With {age}, {rmt} and {study} drawn anew for each request.
FILTERED = [
    ("sessions", "age>={age}", "sex=F", "target=M1"),
    ("sessions", "diagnosis=MDD", "score.HDRS>17", "quality=good", "rmt_percent_mso<{rmt}"),
    ("pulses", "group=patient", "age>={age}", "target=M1", "percent_rmt>=110"),
    ("pulses", "diagnosis=MDD", "age>={age}", "isi_ms=3", "coil_error_mm<3"),
    ("pulses", "sex=F", "target_distance_mm(-37,-21,58)<=3", "rmt_percent_mso<{rmt}"),
    ("measures", "name=mep_amplitude", "muscle=FDI", "group=patient", "age>={age}", "isi_ms=3"),
    ("measures", "name=n100_amplitude", "target=DLPFC", "sham=n/a", "quality=good", "age>={age}"),
    ("measures", "name=mep_latency", "diagnosis=MDD", "timepoint=pre", "n_trials>={rmt}"),
    ("measures", "study={study}"),
]
BROAD = [
    ("sessions",),
    ("pulses",),
    ("measures",),
    ("measures", "name=mep_amplitude"),
    ("measures", "name=mep_amplitude", "value>1000"),
    ("pulses", "coil_error_mm<3"),
]
# The baseline: one facet of a query, by plain SQL on the record itself.
SESSIONS = (
    " JOIN sessions s ON s.id = r.session_id JOIN participants p ON p.id = s.participant_id"
    " WHERE r.is_current AND r.age >= 40 AND c.isi_ms = 3 AND {} GROUP BY p.sex"
)
PLAIN = {
    ("pulses", "age>=40", "isi_ms=3", "diagnosis=MDD", "coil_error_mm<3"): (
        "SELECT p.sex, count(*) FROM pulses u JOIN coil_poses o ON o.pulse_id = u.id"
        " JOIN conditions c ON c.id = u.condition_id"
        " JOIN session_revisions r ON r.id = u.revision_id"
        + SESSIONS.format("p.diagnosis = 'MDD' AND o.target_distance_mm < 3")
    ),
    ("measures", "age>=40", "isi_ms=3", "name=mep_amplitude"): (
        "SELECT p.sex, count(*) FROM measures m JOIN derivatives d ON d.id = m.derivative_id"
        " JOIN session_revisions r ON r.session_id = d.session_id"
        " JOIN conditions c ON c.revision_id = r.id AND c.name = m.condition"
        + SESSIONS.format("d.is_latest AND m.name = 'mep_amplitude'")
    ),
}


def timed(call, *arguments, **options):
    start = time.perf_counter()
    result = call(*arguments, **options)
    return 1000 * (time.perf_counter() - start), result


def get(http, path, where, **params):
    return http.get(path, params={"where": where, **params}).raise_for_status().json()


def time_queries(http, queries, n_sessions, repeats):
    """Milliseconds for a first page of 100 rows, and for all the usual facets."""
    draw, everything = random.Random(1), []
    for table, *filters in queries:
        times = []
        for _ in range(repeats):
            study = f"study{draw.randrange(n_sessions // SESSIONS_PER_STUDY)}"
            drawn = {"age": draw.randint(18, 60), "rmt": draw.randint(45, 70), "study": study}
            where = [written.format(**drawn) for written in filters]
            page_ms, page = timed(get, http, table, where, limit=100)
            facets_ms, facets = timed(get, http, f"{table}/facets", where)
            assert len(page["items"]) == min(100, facets["rows"])
            times.append((page_ms, facets_ms, facets["rows"]))
        page_ms, facets_ms, n_rows = np.median(times, axis=0)
        print(f"{page_ms:6.0f} {facets_ms:6.0f} {n_rows:9.0f}  {table}", *filters)
        everything += times
    return np.array(everything)


def compare_with_plain_sql(http, engine):
    for (table, *where), sql in PLAIN.items():
        with engine.connect() as connection:
            runs = [timed(lambda q: dict(connection.execute(text(q)).all()), sql) for _ in range(3)]
        ours = [timed(get, http, f"{table}/facets", where) for _ in range(3)]
        facets = ours[0][1]["facets"]
        (sex,) = (facet["values"] for facet in facets if facet["field"] == "sex")
        assert {row["value"]: row["count"] for row in sex} == runs[0][1]
        plain_ms, ours_ms = (np.median([ms for ms, _ in found]) for found in (runs, ours))
        print(
            f"{table}: plain SQL, 1 facet {plain_ms:.0f} ms; {len(facets)} facets {ours_ms:.0f} ms"
        )


def time_export(http, server, form, n_studies):
    """A study has 40,000 measures."""
    process, size_bytes, peak = psutil.Process(server.process.pid), 0, 0
    before, start = process.memory_info().rss, time.perf_counter()
    params = {"format": form, "study": [f"study{n}" for n in range(n_studies)]}
    with http.stream("GET", "measures/export", params=params) as response:
        for chunk in response.raise_for_status().iter_bytes():
            size_bytes, peak = size_bytes + len(chunk), max(peak, process.memory_info().rss)
    print(
        f"{form}, {40_000 * n_studies:,} rows: {time.perf_counter() - start:.1f} s,"
        f" {size_bytes / 1e6:.0f} MB; server {before / 1e6:.0f} MB before, {peak / 1e6:.0f} at most"
    )


def measure(server, engine, n_sessions, repeats):
    options = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "timeout": 600}
    with httpx.Client(base_url=f"{server.url}/api/v1/query/", **options) as http:
        print("  page facets      rows  (median ms)")
        times = time_queries(http, FILTERED, n_sessions, repeats)
        page, facets, both = (*times.T[:2], times[:, 0] + times[:, 1])
        for name, values in (("page", page), ("facets", facets), ("one after the other", both)):
            print(f"{name}: median {np.median(values):.0f} ms, p95 {np.percentile(values, 95):.0f}")
        time_queries(http, BROAD, n_sessions, 3)
        compare_with_plain_sql(http, engine)
        n_studies = n_sessions // SESSIONS_PER_STUDY
        for form, share in (("csv", 50), ("csv", 2), ("parquet", 2)):
            time_export(http, server, form, max(1, n_studies // share))


def run(database, n_sessions, repeats):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        variables = {}
        if database == "postgresql":
            variables["TMSVAULT_DATABASE_URL"] = stack.enter_context(PostgresServer()).url
        server = stack.enter_context(ServerProcess(folder, **variables))
        engine = stack.enter_context(server.vault()).engine
        print(f"{database}: filled in {timed(fill, engine, n_sessions)[0] / 1000:.0f} s")
        measure(server, engine, n_sessions, repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=15)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], action="append")
    arguments = parser.parse_args()
    for chosen in arguments.database or ["sqlite", "postgresql"]:
        run(chosen, arguments.sessions, arguments.repeats)
