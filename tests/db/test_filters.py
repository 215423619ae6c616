"""Over many rolls, a dashboard's filter reads only what it shows. Rows are counted, never time."""

from collections import Counter

import psycopg
import pytest

import fbsa_db
from tests.db.test_statistics import nodes
from tests.services.air.network import day, order

SCREENS, NIGHTS = 100, 9
LOG = """
    INSERT INTO fbsa.play (load_id, market_id, billboard_id, starts_at, ends_at, plays, advertiser)
    SELECT 1, 1, b.id, %s::date + n, %s::date + n + 1, 100, 'Wide'
    FROM fbsa.billboard AS b, generate_series(0, %s) AS n WHERE b.code <> 'S7'"""
READ = "SELECT seq_scan + idx_scan FROM pg_stat_xact_user_tables WHERE relname = 'play'"
STRETCHES = """
    SELECT run_id, advertiser, share, unnest(range_agg(tstzrange(starts_at, ends_at)))
    FROM fbsa_report.{view} WHERE billboard = 'S1' GROUP BY 1, 2, 3 ORDER BY 1, 2, 3, 4"""
LISTED = """
    SELECT run_id, advertiser, share, tstzrange(starts_at, ends_at)
    FROM fbsa_report.{view} WHERE billboard = 'S1' ORDER BY 1, 2, 3, 4"""


@pytest.fixture
def rolled(database, today, sql):
    today(day(-1))
    place = {"lon": 12.49, "loop": 60, "weekly_impressions": 5600}
    rows = [place | {"id": f"S{at}", "lat": 41 + at / 100} for at in range(SCREENS)]
    fbsa_db.load_billboards(rows, timezone="UTC")
    order("Wide", 8000 * SCREENS, unit="impressions")
    order("Local", "50%", billboards="S1")
    for number in range(8):
        order(f"Other {number}", 2000 * SCREENS)
    for night in range(NIGHTS):
        today(day(night - 1))
        fbsa_db.roll(days=3, publish=True)
    sql(LOG, day(0), day(0), NIGHTS - 3)
    sql("ANALYZE")


def work_of(connection, query):
    """Rows given, rows read by table, and how often an array or a function was unpacked."""
    [[[answer]]] = connection.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {query}")
    work = Counter(given=answer["Plan"]["Actual Rows"])
    for node in nodes(answer["Plan"]):
        rows = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
        work[node.get("Relation Name")] += rows * node["Actual Loops"]
        work[node.get("Function Name")] += node["Actual Loops"]
    return work


def test_filters_over_many_rolls(rolled, database, sql):
    # A pruned roll's stretches end with the days that it has kept.
    for kind in ("", "current_"):
        merged = sql(STRETCHES.format(view=f"{kind}allocation"))
        assert sql(LISTED.format(view=f"{kind}schedule")) == merged != []

    role = f"reader_of_{sql('SELECT current_database()')[0][0]}"
    sql(f"CREATE ROLE {role}; SELECT fbsa.grant_access('{role}', 'read')")
    slots, one_day = 3 * 24 * NIGHTS, f"starts_at >= '{day(1)}' AND starts_at < '{day(2)}'"
    for who in ("NONE", role):
        with psycopg.connect(database) as connection:
            connection.execute(f"SET ROLE {who}; SET timezone = 'UTC'")

            def work(query, connection=connection):
                found = work_of(connection, f"SELECT * FROM fbsa_report.{query}")
                assert found["given"], query
                return found

            local, screen = "WHERE advertiser = 'Local'", "WHERE billboard = 'S1'"
            found = work(f"pacing {local}")
            assert found["pace"] == 0 and found["order_day"] <= 10 * NIGHTS
            assert work(f"pacing_day WHERE day = '{day(5)}'")["plan_order"] == 0
            assert work(f"dark_screen WHERE day = '{day(5)}'")["plan_day"] <= 3
            assert work("dark_screen WHERE billboard = 'S7'")["plan_day"] <= 3 * NIGHTS
            assert connection.execute(READ).fetchall() == [(0,)]

            assert work(f"advertiser_billboard {local}")["plan_billboard"] <= 2 * NIGHTS
            assert work(f"advertiser_hour {local}")["unnest"] <= NIGHTS
            for base in ("allocation", "schedule", "playlist"):
                for view in (base, f"current_{base}"):
                    assert work(f"{view} {local}")["unnest"] <= slots, view
                    found = work(f"{view} {screen}")
                    assert found["unnest"] <= slots, view
                    found = work(f"{view} WHERE {one_day}")
                    assert found["unnest"] <= 3 * 24 * SCREENS, view  # Three rolls have it.
                    assert found["plan_billboard"] <= 24 * SCREENS, view
            assert work("current_playlist WHERE order_id = 2")["unnest"] <= slots
