"""A few rounds of what ``python -m benchmarks.faults`` does a hundred times."""

import sys

from tests.support.faults import Ordeal


def test_nothing_is_lost_when_server_workers_and_postgresql_are_killed(postgres, tmp_path):
    with Ordeal(
        tmp_path, seed=1, postgres=postgres, fork=sys.platform == "linux"
    ).running() as ordeal:
        ordeal.one_session()
        ordeal.one_session(victim="database")
        ordeal.check()


def test_nothing_is_lost_when_a_server_on_sqlite_is_killed(tmp_path):
    with Ordeal(tmp_path, seed=2).running() as ordeal:
        ordeal.one_session(["ingest"])
        ordeal.check()
