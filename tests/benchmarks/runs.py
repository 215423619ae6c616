"""Whole commands, from cold: python -m tests.benchmarks.runs [gps] [visits] [network]

Cold means that no incidence is stored. The loops are compiled beforehand, as they are from a
machine's second run on. `gps` needs this project's git history, and `network` 16 GB of memory.
"""

import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

import fbsa_db
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import (
    PAIRS,
    command,
    psql,
    released,
    say,
    scratch_server,
    settle,
    write_tables,
)
from tests.benchmarks.streets import fixes
from tests.support import write_csv

FIRST_RELEASE = "2b0cc88"
CITY = City(1483, 150_000, 3_000_000, 28)
TAXIS = 745  # They make 10 million fixes.
FLIGHT = "2025-02-03..2025-03-02"
FINGERPRINT = """
    SELECT count(*), sum(hashtext(b.code || ' ' || e.slot_index || ' ' || t.code))
    FROM fbsa.entries(fbsa.incidence_for('default')) AS e
    JOIN fbsa.billboard AS b ON b.id = e.billboard_id
    JOIN fbsa.trajectory AS t ON t.id = e.trajectory_id
"""
LINES = """
    CREATE TABLE lines AS
    SELECT trajectory_id, starts_at, ST_MakeLine(location, next)::geography AS line
    FROM (
        SELECT *, lead(location) OVER w AS next, lead(starts_at) OVER w - starts_at AS gap
        FROM fbsa.visit WHERE market_id = 1
        WINDOW w AS (PARTITION BY trajectory_id ORDER BY starts_at)
    ) AS leg
    WHERE gap <= '120 s'
"""
NEAR_LINES = """
    CREATE TABLE near AS SELECT b.id, l.trajectory_id, l.starts_at
    FROM fbsa.billboard AS b JOIN lines AS l ON ST_DWithin(b.location::geography, l.line, 100)
    WHERE b.market_id = 1
"""


def load_orders(folder, count, market="default"):
    """For reach, with demands too large to cap them."""
    rows = [(f"order {number}", 1e7, 1) for number in range(count)]
    path = write_csv(folder / "orders.csv", "name,demand,budget", rows)
    command("load", "advertisers", path, "--market", market)


def load(folder, city, movement, *flags, market="default"):
    """The seconds and megabytes of the movement's load."""
    boards = write_tables(folder / "billboards.csv", iter([city.billboards()]))
    command("load", "billboards", boards, "--timezone", "UTC", "--market", market)
    load_orders(folder, 20, market)
    return command("load", "trajectories", movement, *flags, "--market", market)


def warm_up(folder, *commands):
    load(folder, City(), write_tables(folder / "small.csv", City().visits()), market="small")
    for one in commands:
        command(one, "--market", "small", *(["--flight", FLIGHT] * (one == "plan")))


def cold(server, *arguments):
    server.execute("DELETE FROM fbsa.run; DELETE FROM fbsa.incidence")
    settle(server)
    return command(*arguments)


def cold_plan(server, flight=FLIGHT):
    fbsa_db.set_market(loop="60s")
    return cold(server, "plan", "--flight", flight)


def say_growth(what, ten, one):
    say(f"`plan`, ten times the {what}", ten[0], "a tenth of them", one[0])
    print(f"Python's peak memory: {ten[1]:,.0f} and {one[1]:,.0f} MB", flush=True)


@contextmanager
def first_release():
    with released(FIRST_RELEASE) as using_it, using_it():
        url = subprocess.check_output([sys.executable, "-m", "fbsa_db", "db", "url"], text=True)
        with psycopg.connect(url.strip(), autocommit=True) as server:
            assert server.execute("TABLE fbsa.alembic_version").fetchall() == [("0006",)]
            yield server


def allocate_fixes(server, folder, path):
    load(folder, CITY, path, "--shape", "fixes")  # The first release would see check-ins.
    warm_up(folder, "allocate")
    return cold(server, "allocate")[0], server.execute(FINGERPRINT).fetchone()


def against_lines(server):
    ours = psql("CREATE TABLE passes AS SELECT * FROM fbsa.passes_within(1, 100, NULL, NULL)")
    lines = psql(LINES)
    index = psql("CREATE INDEX ON lines USING gist (line); ANALYZE lines")
    join = psql(NEAR_LINES)
    counts = server.execute("SELECT (SELECT count(*) FROM passes), (SELECT count(*) FROM near)")
    passes, near = counts.fetchone()
    print(f"{passes:,} passes on the plane, and {near:,} on the spheroid")
    assert abs(passes - near) < 1e-4 * near
    say("Passes in SQL", ours, "lines, a GiST index, `ST_DWithin`", lines + index + join)
    say("Passes in SQL", ours, "`ST_DWithin`, lines and index ready", join)
    server.execute("DROP TABLE passes, lines, near")


def gps(folder):
    path = write_tables(folder / "fixes.csv", fixes(CITY, TAXIS))
    with first_release() as server:
        before, entries = allocate_fixes(server, folder, path)
    with scratch_server() as server:
        seconds, same = allocate_fixes(server, folder, path)
        assert same == entries
        say("`allocate`, 10 M fixes", seconds, f"commit {FIRST_RELEASE}", before)
        against_lines(server)
        warm_up(folder, "plan")
        ten = cold_plan(server)
    with scratch_server() as server:
        load(folder, CITY, write_tables(path, fixes(CITY, TAXIS // 10)))
        say_growth("fixes", ten, cold_plan(server))


def visits(folder):
    nameless = (table.drop_columns("person") for table in CITY.visits())
    with scratch_server():
        without_ids = load(folder, CITY, write_tables(folder / "nameless.csv", nameless))
    with scratch_server() as server:
        with_ids = load(folder, CITY, write_tables(folder / "visits.csv", CITY.visits()))
        say("Load, 3 M rows without ids", without_ids[0], "with ids", with_ids[0])
        settle(server)
        index = psql("CREATE INDEX plain ON fbsa.visit USING gist ((location::geography)); ANALYZE")
        join = psql(f"CREATE TABLE pairs AS {PAIRS}")
        server.execute("DROP INDEX fbsa.plain; DROP TABLE pairs")
        warm_up(folder, "allocate", "plan")
        seconds = min(cold(server, "allocate")[0] for _ in range(2))
        say("`allocate`, 3 M visits", seconds, "a GiST index, then `ST_DWithin`", index + join)
        say("`allocate`, 3 M visits", seconds, "`ST_DWithin`, index ready", join)
        one = min(cold_plan(server) for _ in range(2))
        say("`plan`, 3 M visits", one[0], "that `allocate`", seconds)
        load_orders(folder, 200)
        say_growth("orders", cold_plan(server), one)


def network(folder):
    country = City(50_000, 500_000, 10_000_000, 28)
    with scratch_server() as server:
        seconds, megabytes = load(
            folder, country, write_tables(folder / "visits.csv", country.visits())
        )
        print(f"Load: {seconds:.0f} s, {megabytes:,.0f} MB", flush=True)
        warm_up(folder, "allocate", "plan")
        for name, run in (
            ("allocate", lambda: cold(server, "allocate")),
            ("plan, 7 days", lambda: cold_plan(server, "2025-02-03..2025-02-09")),
            ("plan, 28 days", lambda: cold_plan(server)),
        ):
            seconds, megabytes = run()
            stored = server.execute(
                "SELECT pg_total_relation_size('fbsa.plan_day') / 2 ^ 20, min(min_fairness)"
                " FROM fbsa_report.run"
            ).fetchone()
            print(
                f"{name}: {seconds:.0f} s, {megabytes:,.0f} MB; {stored[0]:,.0f} MB of plan on"
                f" disk; fairness {stored[1]:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["gps", "visits"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"gps": gps, "visits": visits, "network": network}[part](Path(scratch))
