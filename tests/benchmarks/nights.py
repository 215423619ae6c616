"""Tables, and nightly runs: python -m tests.benchmarks.nights [tables] [incidence] [keep]"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from statistics import mean, median

from sqlalchemy import text

import fbsa_db
from fbsa_db.services.study.synthetic import City
from tests.benchmarks.common import (
    command,
    load_new_york,
    say,
    scratch_server,
    settle,
    timed,
    write_tables,
)
from tests.benchmarks.runs import CITY

INSERT = """
    INSERT INTO fbsa.trajectory (market_id, code)
    SELECT 1, person::text FROM public.tonight
    EXCEPT SELECT market_id, code FROM fbsa.trajectory;
    INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, location)
    SELECT 1, t.id, v.time, v.geom
    FROM public.tonight AS v JOIN fbsa.trajectory AS t ON (t.market_id, t.code) = (1, person::text)
"""
MOVED = "SELECT count(*) FROM fbsa_report.run_difference WHERE run_id = %s AND other_run_id = %s"


def as_table(server, path):
    """The file's rows in public.checkins, with a geometry."""
    server.execute("CREATE TEMP TABLE raw (person int, lon float8, lat float8, time timestamptz)")
    with server.cursor().copy("COPY raw FROM STDIN (FORMAT csv, HEADER)") as copy:
        copy.write(path.read_bytes())
    server.execute(
        "CREATE TABLE public.checkins AS"
        " SELECT person, time, ST_Point(lon, lat, 4326) AS geom FROM raw; DROP TABLE raw"
    )


def load_once(path, *source):
    with scratch_server() as server:
        fbsa_db.load_billboards(CITY.billboards(), timezone="UTC")
        as_table(server, path)
        settle(server)
        return command("load", "trajectories", *source)


def tables(folder):
    path, table = write_tables(folder / "visits.csv", CITY.visits()), ("--table", "public.checkins")
    pairs = [(load_once(path, *table), load_once(path, path)) for _ in range(9)]
    ours, file = (median(seconds for seconds, _ in runs) for runs in zip(*pairs, strict=True))
    say("Load, 3 M visits from a table", ours, "from CSV", file)
    ratios = [table[0] / csv[0] for table, csv in pairs]
    print(f"Pair by pair: {min(ratios):.2f} to {max(ratios):.2f}")
    larger = write_tables(folder / "larger.csv", City(1483, 150_000, 12_000_000, 28).visits())
    peaks = pairs[0][0][1], load_once(larger, *table)[1]
    print("Peak memory for 3 M and 12 M rows: {:,.0f} and {:,.0f} MB".format(*peaks), flush=True)


def incidence(folder):
    """The visits come in time order, a hundredth each night."""
    with scratch_server() as server:
        fbsa_db.load_billboards(CITY.billboards(), timezone="UTC")
        as_table(server, write_tables(folder / "visits.csv", CITY.visits()))
        parts = [part / 100 for part in range(91, 101)]
        ends = server.execute(
            "SELECT percentile_disc(%s::float8[]) WITHIN GROUP (ORDER BY time) FROM checkins",
            [parts],
        ).fetchone()[0]

        def tonight(since, until):
            server.execute(
                "CREATE OR REPLACE VIEW public.tonight AS SELECT * FROM public.checkins"
                f" WHERE time > '{since}' AND time <= '{until}'"
            )

        def by_file():
            query = "COPY (SELECT person, time, geom FROM tonight) TO STDOUT (FORMAT csv, HEADER)"
            with server.cursor().copy(query) as copy:
                (folder / "night.csv").write_bytes(b"".join(copy))
            fbsa_db.load_trajectories(folder / "night.csv", shape="checkins")

        def build():
            return timed(lambda: server.execute("SELECT fbsa.incidence_for('default')"))[0]

        ways = {
            "file": by_file,
            "table": lambda: fbsa_db.load_trajectories(table="public.tonight", shape="checkins"),
            "`INSERT`": lambda: server.execute(INSERT),
        }
        tonight("-infinity", ends[0])
        ways["table"]()
        settle(server)
        build()
        times = {name: [] for name in ways}
        for night, name in enumerate([*ways] * 3):
            tonight(*ends[night : night + 2])
            ways[name]()
            times[name].append(build())
        rebuilds = []
        for _ in range(3):
            server.execute("DELETE FROM fbsa.incidence")
            settle(server)
            rebuilds.append(build())
        for name, seconds in times.items():
            say(f"Incidence of 1% more, by {name}", median(seconds), "a rebuild", median(rebuilds))


def thirty_nights(name, server, market, add):
    """`add` brings a night's visits. A fresh run is marked as a trial, so it is never the last."""
    runs = [(fbsa_db.allocate(market),) * 2]
    billboards = "SELECT billboards FROM fbsa_report.market"
    slots = 24 * server.execute(billboards).fetchone()[0]
    for night in range(30):
        add(night)
        steady, fresh = fbsa_db.allocate(market, keep="last"), fbsa_db.allocate(market)
        assert steady.details["keep_run_id"] == runs[-1][0].run_id
        server.execute("UPDATE fbsa.run SET trial = true WHERE id = %s", [fresh.run_id])
        runs.append((steady, fresh))
    kept, afresh = (
        [
            server.execute(MOVED, [a.run_id, b.run_id]).fetchone()[0] / slots
            for a, b in pairwise(row)
        ]
        for row in zip(*runs, strict=True)
    )
    fairness = min(steady.min_fairness / fresh.min_fairness for steady, fresh in runs)
    figures = mean(kept), max(kept), mean(afresh), fairness
    print(f"| {name} |", *(f"{one:.2%} |" for one in figures), flush=True)


def keep(folder):
    """Each night adds 1% of the first night's visits, in time order."""
    city = write_tables(folder / "visits.csv", CITY.visits())
    for name in ("New York", "New York, oversold", "3 M visits"):
        with scratch_server() as server:
            if name == "3 M visits":
                fbsa_db.load_billboards(CITY.billboards(), "nights", timezone="UTC")
                fbsa_db.load_advertisers(
                    [{"name": f"order {number}", "demand": 1e7} for number in range(20)], "nights"
                )
                as_table(server, city)
            else:
                load_new_york("nights")
                server.execute(
                    """CREATE TABLE public.checkins AS
                    SELECT t.code AS person, v.starts_at AS time, v.location AS geom
                    FROM fbsa.visit AS v JOIN fbsa.trajectory AS t ON t.id = v.trajectory_id;
                    DELETE FROM fbsa.trajectory"""
                )
            if name.endswith("oversold"):
                server.execute("UPDATE fbsa.advertiser SET demand = 10 * demand")
            server.execute(
                "CREATE TABLE public.numbered AS"
                " SELECT *, ntile(130) OVER (ORDER BY time) - 101 AS night FROM public.checkins"
            )

            def add(night, test="="):
                rows = f"SELECT person, time, geom FROM public.numbered WHERE night {test} {night}"
                fbsa_db.load_trajectories(text(rows), "nights", shape="checkins")

            add(0, "<")
            thirty_nights(name, server, "nights", add)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["tables", "incidence", "keep"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"tables": tables, "incidence": incidence, "keep": keep}[part](Path(scratch))
