"""A real scheduler with worker processes on loopback, against the same work in one process."""

import os
import pickle
import signal
import sys
import threading
from types import ModuleType
from uuid import uuid4

import psycopg
import pyarrow as pa
import pyarrow.parquet
import pytest
from distributed import LocalCluster

import fbsa_db
from fbsa_db.files.formats import parquet
from fbsa_db.files.formats.sources import find_sources
from fbsa_db.files.options import TrajectoryOptions
from fbsa_db.files.records.movement import MovementReader
from fbsa_db.files.values.whereabouts import Whereabouts
from fbsa_db.services.cluster import _Sealed
from fbsa_db.services.load import parallel
from fbsa_db.services.study import synthetic
from tests.support import wait_for

VISITS = """
    SELECT t.code, t.weight, v.starts_at, v.ends_at, v.location::text, v.is_fix FROM fbsa.visit v
    JOIN fbsa.trajectory t ON t.id = v.trajectory_id JOIN fbsa.market m ON m.id = v.market_id
    WHERE m.name = %s ORDER BY 1, 3, 5
"""


@pytest.fixture(scope="module")
def cluster():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as started:
        yield started


@pytest.fixture
def city(database, tmp_path):
    made = synthetic.City(billboard_count=40, people=300, visit_count=20_000)
    (folder := tmp_path / "pings").mkdir()
    for number, visits in enumerate(made.visits(batch=5000)):
        visits = visits.append_column("weight", pa.array(visits["person"].to_numpy() % 3 + 1.5))
        pyarrow.parquet.write_table(visits, folder / f"day-{number}.parquet", row_group_size=1000)
    pyarrow.parquet.write_table(made.billboards(), tmp_path / "billboards.parquet")
    for market in ("default", "spread"):
        fbsa_db.load_billboards(tmp_path / "billboards.parquet", market, timezone="UTC")
    return folder


def kill_a_worker(cluster, name=0):
    os.kill(cluster.workers[name].pid, signal.SIGKILL)


def test_a_load_survives_a_killed_worker_and_appears_at_once(
    cluster, city, database, sql, monkeypatch
):
    monkeypatch.setattr(parquet, "PART_BYTES", 40_000)
    alone = fbsa_db.load_trajectories(city, near=150)
    with psycopg.connect(database) as blocker:
        blocker.execute("LOCK fbsa.staged_visit")

        def kill_in_mid_copy():
            try:
                wait_for(lambda: sql("SELECT FROM pg_locks WHERE NOT granted"))
                # Dask may have given every part to one worker.
                busy = [one.name for one in cluster.scheduler.workers.values() if one.processing]
                kill_a_worker(cluster, busy[0])
            finally:
                blocker.rollback()

        killer = threading.Thread(target=kill_in_mid_copy)
        killer.start()
        seen = []
        spread = fbsa_db.load_trajectories(
            city.as_uri(),
            "spread",
            near=150,
            dask=cluster.scheduler_address,
            progress=lambda _: seen.extend(sql(VISITS, "spread")),
        )
        killer.join()
    assert seen == []
    assert 0 < spread.rows_added == alone.rows_added < spread.rows_read == 20_000
    assert sql(VISITS, "spread") == sql(VISITS, "default")
    assert sql("SELECT FROM fbsa.staged_visit") == []


def test_what_a_worker_has_used_can_still_be_handed_on():
    sealed = _Sealed({"files": 3})
    sealed.content["open"] = threading.Lock()
    assert pickle.loads(pickle.dumps(sealed)).content == {"files": 3}


def test_a_part_that_is_tried_twice_is_staged_once(city, database, sql):
    sources = find_sources([city])
    shared = (
        database,
        uuid4(),
        MovementReader(sources, TrajectoryOptions(), Whereabouts("UTC"), 120),
        None,
    )
    assert [parallel._stage_part(shared, (0, sources[0])).rows_read for _ in range(2)] == [
        5000,
        5000,
    ]
    assert sql("SELECT count(*) FROM fbsa.staged_visit") == [(5000,)]


def test_people_who_are_known_use_up_no_ids(cluster, city, sql):
    for file in sorted(city.iterdir())[:2]:
        fbsa_db.load_trajectories(file, dask=cluster.scheduler_address)
    assert sql("SELECT count(*) FROM fbsa.trajectory") == sql(
        "SELECT last_value FROM fbsa.trajectory_id_seq"
    )


def test_one_bad_row_on_a_worker_loads_nothing(cluster, city, sql):
    (city / "late.csv").write_text("person,lon,lat,time\n1,0,0,2025-01-01\n")
    with pytest.raises(fbsa_db.InputError, match=r"late\.csv, line 2"):
        fbsa_db.load_trajectories(city, dask=cluster.scheduler_address)
    assert sql("SELECT FROM fbsa.visit UNION ALL SELECT FROM fbsa.staged_visit") == []


def test_experiments_and_backtests_equal_the_single_process_ones(
    cluster, city, csv_file, sql, monkeypatch
):
    monkeypatch.setitem(sys.modules, "lab", lab := ModuleType("lab"))  # No worker can import it.
    lab.__file__ = "lab.py"
    exec(
        "turn = lambda j: j % 3\ndef deal(i, seed): return [*map(turn, range(i.slot_count))]",
        vars(lab),
    )

    def kill_early(step):
        if step.startswith("Allocated 2 "):
            kill_a_worker(cluster)

    flown = []
    for market, more in (("default", {}), ("spread", {"dask": cluster.scheduler_address})):
        fbsa_db.load_trajectories(city, market)
        fbsa_db.load_advertisers(
            csv_file("name,demand,budget", ("a", 900, 1), ("b", 800, 1)), market
        )
        fbsa_db.backtest(market, **more)
        flown.append(
            fbsa_db.backtest(market, plan=True, flight_days=7, cutoff="2025-02-10", **more)
        )
        grid = {"sweeps": ["alpha"], "methods": ["round-robin", "greedy", lab.deal], "seeds": 2}
        fbsa_db.experiment(market, **grid, **more, progress=kill_early if more else lambda _: None)
    for query in (
        "SELECT alpha, method, seed, influence, revenue FROM fbsa_report.experiment WHERE"
        " experiment_id = %s ORDER BY 1, 2, 3",
        "SELECT plan, advertiser, promised, delivered FROM fbsa_report.backtest_result WHERE"
        " backtest_id = 2 * %s - 1 ORDER BY 1, 2",
        "SELECT flight_first, advertiser, promised, delivered FROM fbsa_report.backtest_flight"
        " WHERE backtest_id = 2 * %s ORDER BY 1, 2",
    ):
        assert sql(query, 1) == sql(query, 2) != []
    assert [one.plans[0]["flights"] for one in flown] == [3, 3]
