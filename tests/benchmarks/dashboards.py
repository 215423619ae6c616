"""A reader's filtered queries, among few runs and many: python -m tests.benchmarks.dashboards

First there is one plan and one allocation, both published. Then 48 more are stored, of later weeks.
A copy of the first state and the second are asked in turns.
"""

from datetime import date, timedelta
from functools import partial

import numpy as np
import psycopg

import fbsa_db
from fbsa_db.db.connection import database_url
from fbsa_db.services.operate.upkeep import grant
from tests.benchmarks.common import load_new_york, scratch_server, settle, timed

FIRST = date(2013, 3, 4)
BILLBOARD = "billboard = 'mn-09-152858'"
BY_BILLBOARD = "allocation schedule playlist billboard_result run_map advertiser_billboard"
BY_ADVERTISER = (
    "allocation schedule playlist advertiser_result advertiser_billboard advertiser_hour"
)


def queries(advertiser):
    """Run 1 is the plan, and run 2 the allocation."""
    order = f"advertiser = '{advertiser}'"
    for run_id in (1, 2):
        start = FIRST + timedelta(weeks=4 * (run_id - 1), days=9)
        day = f"starts_at >= '{start}' AND starts_at < '{start + timedelta(days=1)}'"
        for views, condition in ((BY_BILLBOARD, BILLBOARD), (BY_ADVERTISER, order)):
            for view in views.split():
                yield f"{view} WHERE run_id = {run_id} AND {condition}"
        for view in (
            "billboard_result",
            "hour_result",
            "day_hour_result",
            "pacing",
            "current_run_map",
        ):
            yield f"{view} WHERE run_id = {run_id}"
        for view in ("run_map", "current_run_map"):
            yield f"{view} WHERE map_id = {(run_id << 32) + 5}"
        for view in ("allocation", "schedule", "playlist"):
            yield f"{view} WHERE {day}"
            yield f"current_{view} WHERE {day} AND {order}"
    for view in ("allocation", "schedule", "playlist", "billboard_result", "run_map"):
        yield f"current_{view} WHERE {BILLBOARD}"
    yield f"current_advertiser_result WHERE {order}"


def add_run(number):
    first = FIRST + timedelta(weeks=4 * number)
    make = fbsa_db.allocate if number % 2 else fbsa_db.plan
    return make(flight=f"{first}..{first + timedelta(days=27)}", smoothing="1h").run_id


def measure(readers, statement):
    """Its rows, and each reader's best seconds. Every column is worked out, and none is sent."""
    explained = f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) SELECT * FROM fbsa_report.{statement}"

    def in_turns():
        found = [timed(lambda one=one: one.execute(explained).fetchone()) for one in readers]
        (rows,) = {answer[0][0]["Plan"]["Actual Rows"] for _, answer in found}
        return rows, [seconds for seconds, _ in found]

    rows, first = in_turns()
    # The least noise is a large part of a quick query, so those are tried more often.
    tries = [in_turns()[1] for _ in range(2 if max(first) > 1 else 5 if max(first) > 0.1 else 25)]
    return rows, *np.min(tries, axis=0)


def build(server):
    load_new_york()
    fbsa_db.set_market(loop="60s")
    for number in range(2):
        fbsa_db.publish(add_run(number))
    server.execute("CREATE ROLE dashboards LOGIN")
    grant("dashboards", "read")
    server.execute("VACUUM ANALYZE")
    server.execute(f"CREATE DATABASE few TEMPLATE {server.info.dbname}")
    for number in range(2, 50):
        add_run(number)
    settle(server)


def main():
    with scratch_server() as server:
        build(server)
        connect = partial(
            psycopg.connect,
            database_url(),
            user="dashboards",
            autocommit=True,
            prepare_threshold=None,
        )
        with connect(dbname="few") as few, connect() as many:
            for statement in queries(fbsa_db.get_run(1).advertisers[0].advertiser):
                rows, before, after = measure([few, many], statement)
                times = f"{before:.3f} s | {after:.3f} s | {after / before:.2f}"
                print(f"| {statement} | {rows:,.0f} | {times} |", flush=True)


if __name__ == "__main__":
    main()
