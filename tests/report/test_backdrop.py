"""The views behind the maps, and how much of them goes into a page."""

import uuid

import psycopg
import pytest

import fbsa_db
from fbsa_db.db.connection import transaction
from fbsa_db.report.backdrop import Backdrop

LEVELS = "SELECT level FROM fbsa_report.audience_grid WHERE market = 'default' ORDER BY latitude"


def load_crowds(csv_file, longitude, *sizes):
    """They stand 220 m apart, from south to north, and each of them comes three times."""
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("A", longitude, 40.7)))
    visits = [
        (f"{crowd} {person}", longitude, 40.7 + crowd / 500, f"2025-03-0{day} 12:00", 1000)
        for crowd, size in enumerate(sizes)
        for person in range(size)
        for day in (1, 2, 3)
    ]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time,weight", *visits))


def test_a_cell_needs_five_people_or_the_markets_least_and_gives_no_count(sql, csv_file):
    load_crowds(csv_file, -74, 4, 5, 9, 10, 45)
    for least, levels in ((1, [1, 1, 2, 4]), (5, [1, 1, 2, 4]), (10, [1, 3]), (46, [])):
        sql("UPDATE fbsa.market SET min_audience = %s", least)
        assert [level for (level,) in sql(LEVELS)] == levels


def test_a_reader_sees_the_same_cells_and_no_plan_tells_of_others(database, sql, csv_file, cli):
    load_crowds(csv_file, -74, 1, 5)
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("A", 2, 48)), "other")
    sql(f"CREATE ROLE {(role := f'r{uuid.uuid4().hex}')} LOGIN")
    cli("db", "grant", role, "read")
    with psycopg.connect(database, user=role) as reader:
        assert reader.execute(LEVELS).fetchall() == [(1,)]
        plan = "\n".join(line for (line,) in reader.execute(f"EXPLAIN ANALYZE {LEVELS}"))
    [scan] = [line for line in plan.splitlines() if "busy_cells" in line]
    assert "loops=1)" in scan
    assert "visit" not in plan


def test_a_market_across_the_date_line(sql, csv_file):
    load_crowds(csv_file, 179.999, 5)
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("B", -179.999, 40.7)))
    [cell] = sql("SELECT longitude, latitude, latitude_step FROM fbsa_report.audience_grid")
    assert cell == pytest.approx((179.999, 40.7, 0.0009), abs=0.0006)


def test_a_large_market_is_sampled_the_same_way_each_time(town, sql):
    sql("INSERT INTO fbsa.visit SELECT v.* FROM fbsa.visit AS v, generate_series(1, 200)")
    [(first,)], [(again,)] = (sql("SELECT count(*) FROM fbsa.sample_visits(1, 5000)") for _ in "12")
    assert 2500 < first == again < 10_000


def test_detailed_zones_are_thinned_and_far_ones_left_out(town, sql):
    sql("""
        INSERT INTO fbsa.zone (market_id, name, area)
        SELECT 1, n, st_multi(st_buffer(st_point(-74 + n / 1e5, 40.7, 4326), 0.004, 200))
        FROM generate_series(1, 500) AS n
        UNION SELECT 1, 0, st_multi(st_buffer(st_point(-73, 40.7, 4326), 0.004))""")
    with transaction() as connection:
        place = [{"longitude": -74, "latitude": 40.7}]
        drawn = Backdrop.read(connection, "default", place, []).datasets
    assert {row["zone"] for row in drawn["names"]} == {str(n) for n in range(1, 501)}
    assert 6000 < sum(len(row["x"]) for row in drawn["outlines"]) <= 12_000
