"""Movement divided among cores, and legs of every length, give what one plain join gives."""

import os
from datetime import UTC, datetime, timedelta

import numpy as np
import psycopg
import pytest
from pyproj import Geod

import fbsa_db
from fbsa_db.planning import figures
from tests.support import write_csv

GEOD = Geod(ellps="WGS84")
NOON = datetime(2025, 3, 3, 12, tzinfo=UTC)
# By the definition: every leg against every billboard, on that billboard's plane.
PLAIN = """
    WITH leg AS (
        SELECT *, lead(location) OVER w AS next, lead(starts_at) OVER w - starts_at AS gap
        FROM fbsa.visit WINDOW w AS (PARTITION BY trajectory_id ORDER BY starts_at)
    ), scaled AS (
        SELECT b.id, l.trajectory_id, ST_Scale(
            ST_Translate(ST_MakeLine(l.location, l.next), -ST_X(b.location), -ST_Y(b.location)),
            fbsa.metres_per_degree_east(ST_Y(b.location)),
            fbsa.metres_per_degree_north(ST_Y(b.location))
        ) AS line
        FROM leg AS l, fbsa.billboard AS b, fbsa.market AS m
        WHERE extract(EPOCH FROM gap) <= max_gap_seconds
            AND ST_Distance(l.location::geography, l.next::geography, false) * 3.6
                <= max_speed_kmh * extract(EPOCH FROM gap)
    )
    SELECT id, trajectory_id FROM scaled WHERE ST_Distance(line, ST_Point(0, 0, 4326)) < %s
"""


def load_tracks(folder, centre, longest, days=1):
    """Legs from 3 m to `longest`, half of them through a circle or along its rim."""
    rng, rows = np.random.default_rng(0), []
    boards = GEOD.fwd(*np.tile(centre, (12, 1)).T, rng.uniform(0, 360, 12), rng.uniform(0, 3e3, 12))
    for leg in range(1200):
        spot = GEOD.fwd(boards[0][leg % 12], boards[1][leg % 12], *rng.uniform(0, [360, 250]))[:2]
        length, part, way = 3 * (longest / 3) ** rng.random(), rng.random(), rng.uniform(0, 360)
        start = NOON + timedelta(days=leg % days, minutes=5 * (leg // 40))
        for seconds, metres in ((0, -part * length), (100, (1 - part) * length)):
            place = GEOD.fwd(*spot, way, metres)[:2]
            rows.append((leg % 40, *place, start + timedelta(seconds=seconds)))
    faces = zip(range(12), *boards[:2], [90, ""] * 6, strict=True)
    fbsa_db.load_billboards(
        write_csv(folder / "boards.csv", "id,lon,lat,facing", faces), timezone="UTC"
    )
    fbsa_db.load_trajectories(write_csv(folder / "gps.csv", "vehicle,lon,lat,time", rows))


@pytest.mark.parametrize(
    ("centre", "radius", "speed"),
    [((-74, 40.7), 100, 200), ((0.001, -0.001), 20, 30), ((25, 78), 400, 2000)],
)
def test_legs_of_every_length_find_what_brute_force_finds(
    database, sql, tmp_path, centre, radius, speed
):
    load_tracks(tmp_path, centre, 40 * speed)
    fbsa_db.set_market(max_speed=speed)
    found = "SELECT billboard_id, trajectory_id FROM fbsa.passes_within(1, %s, NULL, NULL)"
    expected = sorted(sql(PLAIN, float(radius)))
    assert len(expected) > 80
    assert sorted(sql(found, float(radius))) == expected


def test_legs_are_the_same_when_the_server_compiles_their_arithmetic(database, sql, tmp_path):
    load_tracks(tmp_path, (-74, 40.7), 3000)
    legs = "SELECT * FROM fbsa.legs_within(1, 100, NULL, NULL, 0, 1)"
    interpreted = sorted(sql(legs))
    for cost in ("above_cost", "inline_above_cost", "optimize_above_cost"):
        sql(f"ALTER FUNCTION fbsa.legs_within SET jit_{cost} = 0")
    assert sorted(sql(legs)) == interpreted != []


def test_results_are_the_same_on_any_number_of_cores(
    database, sql, tmp_path, csv_file, monkeypatch
):
    load_tracks(tmp_path, (-74, 40.7), 3000, days=21)
    fbsa_db.load_advertisers(csv_file("name,demand,budget", ("Ant", 30, 1), ("Bee", 50, 1)))
    [(name,)] = sql("SELECT current_database()")
    sql(f"ALTER DATABASE {name} SET min_parallel_table_scan_size = 0")

    monkeypatch.setattr(figures, "_WORTH_DIVIDING", 0)

    def results(cores):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
        sql(f"ALTER DATABASE {name} SET max_parallel_workers_per_gather = {cores - 1}")
        sql("DELETE FROM fbsa.incidence")
        flight = "2025-03-31..2025-04-01"
        runs = [fbsa_db.allocate(count="visits"), fbsa_db.allocate(flight=flight)]
        runs.append(fbsa_db.plan(flight=flight))
        assert sql("SELECT max(part) FROM fbsa.incidence_billboard") == [(cores - 1,)]
        held = "SELECT billboard, starts_at, advertiser FROM fbsa_report.schedule WHERE run_id = %s"
        return [(one.advertisers, sorted(sql(held, one.run_id))) for one in runs]

    assert results(1) == results(3)


def test_the_server_runs_two_shards_side_by_side(town, database, sql):
    """The planner could as well run them one after the other, with the same result."""
    plans = []
    with psycopg.connect(database, autocommit=True) as connection:
        connection.add_notice_handler(lambda notice: plans.append(notice.message_primary))
        connection.execute(
            "LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0;"
            " SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice;"
            " SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 1"
        )
        for call in (
            "incidence_for('default')",
            "contacts('default')",
            "history(1, 100, NULL, NULL, false, true)",
            "passes_within(1, 100, NULL, NULL)",
        ):
            plans.clear()
            connection.execute(f"SELECT * FROM fbsa.{call}")
            assert any("Parallel Append" in plan for plan in plans), call
