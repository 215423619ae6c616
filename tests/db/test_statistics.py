"""A new run is written and read without waste, whatever the planner knew before it."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import fbsa_db
from tests.support import wait_for

BILLBOARDS, ADVERTISERS = 400, 30
FLIGHT = "2025-03-17..2025-03-18"
PACKED = "assignment", "plan_billboard", "plan_order"
VIEWS = "advertiser_billboard advertiser_hour allocation billboard_result hour_result playlist"


@pytest.fixture
def grown(town, csv_file):
    """A market that is far larger than at its last runs, and whose inputs were never analyzed."""
    fbsa_db.allocate()
    fbsa_db.plan(flight=FLIGHT)
    places = [(f"n{number}", -74 + number % 3 / 100, 40.7) for number in range(BILLBOARDS)]
    fbsa_db.load_billboards(csv_file("id,lon,lat", *places), replace=True)
    orders = [(f"o{number}", 10) for number in range(ADVERTISERS)]
    fbsa_db.load_advertisers(csv_file("name,demand", *orders), replace=True)


def nodes(node):
    yield node
    for child in node.get("Plans", []):
        yield from nodes(child)


def explained(sql, query):
    [[[answer]]] = sql(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}")
    return answer["Plan"]


def expected_rows(sql, table, run_id):
    return explained(sql, f"SELECT FROM fbsa.{table} WHERE run_id = {run_id}")["Plan Rows"]


@pytest.mark.parametrize("make", [fbsa_db.allocate, fbsa_db.plan])
def test_the_views_of_a_new_run_do_not_unpack_it_for_each_advertiser(grown, sql, make):
    run_id = make(flight=FLIGHT).run_id
    for view in VIEWS.split():
        plan = explained(sql, f"SELECT * FROM fbsa_report.{view} WHERE run_id = {run_id}")
        # That view picks one element of a plan's arrays for each of its rows, and unpacks none.
        picks = view == "advertiser_billboard" and make is fbsa_db.plan
        most = plan["Actual Rows"] if picks else 2 * (BILLBOARDS + 3)
        for node in nodes(plan):
            if node.get("Relation Name") in PACKED:
                assert node["Actual Rows"] * node["Actual Loops"] <= most, view


@pytest.mark.parametrize("make", [fbsa_db.allocate, fbsa_db.plan])
def test_making_a_run_never_tries_every_pair_of_billboards(
    grown, server, csv_file, monkeypatch, make
):
    codes = [f"n{number}" for number in range(BILLBOARDS)]
    orders = [(f"o{number}", 10, ";".join(codes[number:])) for number in range(3)]
    fbsa_db.load_advertisers(csv_file("name,demand,billboards", *orders))
    booked = [(code, "2025-03-17 01:00", "2025-03-17 02:00", "Direct") for code in codes]
    fbsa_db.load_bookings(csv_file("billboard,start,end,advertiser", *booked))
    settings = "min_duration=0 nested_statements=on analyze=on timing=off format=json"
    options = [f"-c auto_explain.log_{one}" for one in settings.split()]
    monkeypatch.setenv(
        "PGOPTIONS", " ".join(["-c session_preload_libraries=auto_explain", *options])
    )
    start = server.log.stat().st_size
    make(flight=FLIGHT)
    log = server.log.read_bytes()[start:].decode()
    statements = [json.loads(one) for one in re.findall(r"plan:\n(\t\{.*?\n\t\})", log, re.S)]
    assert any("array_send" in one["Query Text"] for one in statements)
    for one in statements:
        for node in nodes(one["Plan"]):
            removed = sum(
                node.get(f"Rows Removed by {how}", 0) for how in ("Filter", "Join Filter")
            )
            assert removed * node["Actual Loops"] < BILLBOARDS**2 / 4, one["Query Text"]


def test_runs_that_are_pooled_later_get_statistics_too(grown, sql):
    fbsa_db.set_market(min_audience=1)
    run_id = fbsa_db.allocate().run_id
    fbsa_db.set_market(min_audience=5)
    assert expected_rows(sql, "pooled_billboard", run_id) == BILLBOARDS


def test_a_run_waits_its_turn_to_analyze(grown, database, sql):
    waiting = "SELECT FROM pg_locks WHERE NOT granted AND mode = 'ShareUpdateExclusiveLock'"
    with ThreadPoolExecutor() as pool, psycopg.connect(database) as other:
        other.execute("SELECT fbsa.after_run()")
        made = pool.submit(fbsa_db.allocate)
        wait_for(lambda: made.done() or sql(waiting))
    assert expected_rows(sql, "run_advertiser", made.result().run_id) == ADVERTISERS


def test_a_long_vacuum_costs_a_run_only_that_tables_statistics(grown, database, sql):
    sql("ALTER FUNCTION fbsa.after_run SET lock_timeout = '50ms'")
    with psycopg.connect(database) as vacuum:
        vacuum.execute("LOCK fbsa.assignment IN SHARE UPDATE EXCLUSIVE MODE")
        run_id = fbsa_db.allocate().run_id
    assert expected_rows(sql, "assignment", run_id) == 1
    assert expected_rows(sql, "run_billboard", run_id) == BILLBOARDS
