"""Fill a vault with made-up rows by set-based SQL: per session, 500 pulses and 200 measures.

In each expression, ``i`` counts the table's rows from 0.
"""

import json

from sqlalchemy import insert, literal_column, select, text

from tmsvault.db.engine import all_tables

SESSIONS_PER_STUDY = 200
# Per analysis: its measures, and what each is of. Every condition has them all.
MEASURES = {
    "preprocess": [(name, None, None) for name in ("quality", "kept", "bad_channels", "snr")],
    "mep": [
        (f"mep_{name}", muscle, None)
        for name in ("amplitude", "latency", "area", "cv")
        for muscle in ("FDI", "APB")
    ],
    "tep": [
        (f"{peak}_{what}", None, region)
        for peak in ("n15", "p30", "n45", "p60", "n100", "p180", "n280")
        for what in ("amplitude", "latency")
        for region in ("local", "global")
    ],
}
STARTS = (0, 20, 60)  # Of each analysis' rows, among a session's 200.
LAYOUTS_PER_ANALYSIS = 20
WHEN = "'2026-01-01 00:00:00'"


def pick(index, *values):
    quoted = ("NULL" if value is None else repr(value) for value in values)
    cases = " ".join(f"WHEN {n} THEN {value}" for n, value in enumerate(quoted))
    return f"CASE ({index}) % {len(values)} {cases} END"


def chance(index, salt, n):
    """A scrambled whole number below ``n``."""
    linear = f"(({index}) * 7919 + {salt * 104729}) % 1000003"
    return f"(({linear}) * ({linear}) % 1000003 % {n})"


def filler(n_bytes):
    return repr(json.dumps({"filler": "x" * n_bytes}))


def names(label):
    return dict.fromkeys(("name", "label", "folder_key"), f"CAST({label} AS TEXT)")


def rmt(session):
    return f"(40 + {chance(session, 1, 30)})"


def percent_rmt(condition):
    return f"(100 + 10 * ((({condition}) / 1000 + ({condition}) % 5) % 3))"


def mso(condition):
    return f"{percent_rmt(condition)} * {rmt(f'({condition}) / 5')} / 100.0"


def condition_name(index):
    return pick(index, "test", "SICI", "ICF", "frontal", "sham")


def verdict(session):
    return pick(chance(session, 2, 6), "good", "good", "good", "good", "check", "bad")


def derivative_id(session, analysis):
    return f"'d' || CAST(({session}) * 7919 % 1000003 * 3 + {analysis} AS TEXT)"


def people(n):
    """Tables, their number of rows, and their columns."""
    yield (
        "studies",
        n // SESSIONS_PER_STUDY,
        {
            "id": "i + 1",
            **dict.fromkeys(("name", "folder_key"), "'study' || CAST(i AS TEXT)"),
            "created_at": WHEN,
        },
    )
    yield (
        "participants",
        n // 2,
        {
            "id": "i + 1",
            "study_id": "i / 100 + 1",
            **names("i % 100"),
            "sex": pick(chance("i", 3, 2), "F", "M"),
            "handedness": pick(chance("i", 4, 6), "R", "R", "R", "R", "L", None),
            "group": pick("i", "patient", "control"),
            "diagnosis": pick(
                "i % 2 * 3 + i / 100 % 3", "MDD", "bipolar", "stroke", None, None, None
            ),
        },
    )
    yield "sessions", n, {"id": "i + 1", "participant_id": "i / 2 + 1", **names("i % 2")}
    yield (
        "session_revisions",
        n,
        {
            **dict.fromkeys(("id", "session_id"), "i + 1"),
            **dict.fromkeys(("number", "user_id"), "1"),
            "is_current": "TRUE",
            "content_digest": "''",
            "manifest": filler(1500),
            "receipt": filler(2000),
            "created_at": WHEN,
            "age": f"18 + {chance('i / 2', 5, 60)}",
            "timepoint": pick("i", "pre", "post"),
            "state": pick("i / 200", "rest", "rest", "task"),
            "intervention": pick("i / 2 / 2", "iTBS", "rTMS", "sham", None),
        },
    )
    yield "scores", n, {"revision_id": "i + 1", "name": "'HDRS'", "value": chance("i", 6, 35)}
    yield (
        "stimulators",
        n,
        {
            **dict.fromkeys(("id", "revision_id"), "i + 1"),
            "manufacturer": pick("i / 200", "MagVenture", "Magstim"),
            "model": pick("i / 200", "X100", "BiStim"),
        },
    )


def deliveries(n):
    shared = {
        "id": "i + 1",
        "revision_id": "i / 5 + 1",
        "kind": pick("i", "single", "paired", "paired", "single", "single"),
        "hemisphere": pick("i / 1000", "left", "left", "right"),
        "sham": pick("i", None, None, None, None, "realistic"),
        "waveform": pick("i / 1000", "biphasic", "monophasic"),
        "isi_ms": pick("i", None, 3, 12, None, None),
        "percent_mso": mso("i"),
    }
    yield "conditions", 5 * n, shared | {"name": condition_name("i")}
    yield (
        "stimulation_summaries",
        5 * n,
        shared
        | {
            **dict.fromkeys(("is_declared", "has_eeg", "has_emg"), "TRUE"),
            **dict.fromkeys(("pulses", "condition_pulses"), "100"),
            "setup": "i / 1000 * 5 + i % 5",
            "condition": condition_name("i"),
            "target": pick("i", "M1", "M1", "M1", "DLPFC", "DLPFC"),
            "coil": pick("i / 1000", "Cool-B65", "D70"),
            "muscles": "'APB\tFDI'",
            "percent_rmt": percent_rmt("i"),
            "rmt_percent_mso": rmt("i / 5"),
            "mni_x_mm": f"-42 + {chance('i / 5', 7, 11)}",
            "mni_y_mm": pick("i", -21, -21, -21, 30, 30),
            "mni_z_mm": pick("i", 58, 58, 58, 35, 35),
            "coil_error_mm": f"{chance('i', 8, 500)} / 100.0",
        },
    )
    condition, error = "i / 500 * 5 + i % 5", f"{chance('i', 9, 600)} / 100.0"
    yield (
        "pulses",
        500 * n,
        {
            "id": "i + 1",
            "revision_id": "i / 500 + 1",
            "number": "i % 500 + 1",
            "block": "1",
            "time_s": "i % 500 * 4.5",
            "condition_id": f"{condition} + 1",
            "percent_mso": mso(condition),
        },
    )
    yield (
        "coil_poses",
        500 * n,
        {
            "pulse_id": "i + 1",
            "role": "'test'",
            "system": "'Localite'",
            "space": "'MNI'",
            "tracked": "TRUE",
            **{
                axis: f"{at} + i % 97 / 20.0"
                for axis, at in (("x_mm", -52), ("y_mm", -20), ("z_mm", 80))
            },
            "target_distance_mm": error,
        },
    )
    yield (
        "pulse_summaries",
        500 * n,
        {
            "pulse_id": "i + 1",
            "stimulation_id": f"{condition} + 1",
            "coil_error_mm": error,
        },
    )


def results(n):
    yield (
        "analysis_versions",
        3 * n // SESSIONS_PER_STUDY,
        {
            "id": "i + 1",
            "study_id": "i / 3 + 1",
            "analysis": pick("i", *MEASURES),
            "digest": f"{pick('i', *MEASURES)} || {pick('i / 3', 'a', 'a', 'b')}",
            **dict.fromkeys(("number", "algorithm"), "1"),
            **dict.fromkeys(("parameters", "upstream"), "'{}'"),
            "is_default": "TRUE",
            "for_emg": "i % 3 = 1",
            "for_eeg": "i % 3 <> 1",
            "created_at": WHEN,
        },
    )
    yield (
        "derivatives",
        3 * n,
        {
            "id": derivative_id("i / 3", "i % 3"),
            "version_id": "i / 600 * 3 + i % 3 + 1",
            "subject": "'session-' || CAST(i / 3 + 1 AS TEXT)",
            "session_id": "i / 3 + 1",
            "revision": "1",
            "key": "CAST(i AS TEXT)",
            "is_latest": "TRUE",
            "stale": f"{chance('i', 10, 100)} = 0",
            "datatype": pick("i", "eeg", "emg", "eeg"),
            "provenance": filler(1500),
            "warnings": "'[]'",
            "created_at": WHEN,
        },
    )
    kind = "(SELECT {} FROM kinds WHERE place = i % 200)".format
    yield (
        "measures",
        200 * n,
        {
            "id": "i + 1",
            "derivative_id": derivative_id("i / 200", kind("analysis")),
            **{name: kind(name) for name in ("name", "muscle", "region")},
            "condition": condition_name(kind("condition")),
            "value": f"{chance('i', 11, 300_000)} / 100.0",
            "unit": "'uV'",
            "n_trials": f"60 + {chance('i / 4', 12, 41)}",
        },
    )
    analysis, sizes = "i % 15 / 5", [len(kinds) for kinds in MEASURES.values()]
    start = pick(analysis, *STARTS)
    yield (
        "measure_blocks",
        15 * n,
        {
            "id": f"i / 15 * 200 + {start} + i % 5 * {pick(analysis, *sizes)} + 1",
            "derivative_id": derivative_id("i / 15", analysis),
            "version_id": f"i / 3000 * 3 + {analysis} + 1",
            "session_id": "i / 15 + 1",
            "layout": f"i / 3000 % {LAYOUTS_PER_ANALYSIS} * 3 + {analysis}",
            "condition": condition_name("i"),
            "quality": f"CASE WHEN {analysis} <> 1 THEN {verdict('i / 15')} END",
        },
    )
    yield (
        "session_verdicts",
        n,
        {
            "derivative_id": derivative_id("i", "0"),
            "session_id": "i + 1",
            "version_id": "i / 200 * 3 + 1",
            "quality": verdict("i"),
        },
    )


def layout_entries():
    return [
        {"layout": 3 * copy + a, "position": position, "analysis": analysis, "unit": "uV"}
        | dict(zip(("name", "muscle", "region"), kind, strict=True))
        for copy in range(LAYOUTS_PER_ANALYSIS)
        for a, (analysis, kinds) in enumerate(MEASURES.items())
        for position, kind in enumerate(kinds)
    ]


def add_kinds(connection):
    """A temporary table of what each of a session's 200 measures is."""
    columns = ["place", "analysis", "condition", "name", "muscle", "region"]
    connection.exec_driver_sql(
        "CREATE TEMPORARY TABLE kinds (place INTEGER PRIMARY KEY, analysis INTEGER,"
        " condition INTEGER, name TEXT, muscle TEXT, region TEXT)"
    )
    kinds = enumerate(MEASURES.values())
    rows = [(a, condition, *kind) for a, of in kinds for condition in range(5) for kind in of]
    connection.execute(
        text(f"INSERT INTO kinds VALUES ({', '.join(f':{name}' for name in columns)})"),
        [dict(zip(columns, (place, *row), strict=True)) for place, row in enumerate(rows)],
    )


def counter(connection, n_rows):
    if connection.dialect.name == "postgresql":
        return text(f"generate_series(CAST(0 AS BIGINT), {n_rows - 1}) AS i")
    step = f"SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {n_rows - 1}"
    return text(f"(WITH RECURSIVE n(i) AS ({step}) SELECT i FROM n)")


def fill(engine, n_sessions):
    """The summaries are written by SQL too; the benchmark checks them against the rows."""
    tables = all_tables().tables
    with engine.begin() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        add_kinds(connection)
        connection.execute(insert(tables["layout_entries"]), layout_entries())
        for part in (people, deliveries, results):
            for name, n_rows, columns in part(n_sessions):
                rows = select(*(literal_column(sql).label(key) for key, sql in columns.items()))
                rows = rows.select_from(counter(connection, n_rows))
                connection.execute(insert(tables[name]).from_select(list(columns), rows))
    if engine.dialect.name == "postgresql":
        # What autovacuum has long since done in a vault that grew over years.
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM ANALYZE")
