"""Pacing, the pages and a bill, from a cold shell: python -m tests.benchmarks.pages

240 screens, 30 orders and a month of hourly logs, beside the last release. Then nine more such
months. Commands take turns, and medians are given. It needs this project's git history.
"""

import os
import tempfile
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import psycopg

from fbsa_db.db.connection import database_url
from tests.benchmarks import planner
from tests.benchmarks.common import command, released, say, scratch_server, settle

MONTHS = [date(2025, month, 1) for month in range(2, 12)]
# The release needs a run for each.
BASELINES = {
    "`pacing RUN`": "`pacing RUN`",
    "`pacing`": "`pacing RUN`",
    "`pacing --no-make-goods`": "`pacing RUN`",
    "`report RUN`": "`report RUN`",
    "`report`": "`report RUN`",
    "`report RUN --order`": "`report RUN --order`",
    "`report --order`": "`report RUN --order`",
}
# What a plan has, by screen and hour. On 2% of its days a screen is dark.
LOG = """
    COPY (
        SELECT billboard, advertiser, starts_at AS start, ends_at AS end, round(plays) AS plays
        FROM fbsa_report.allocation
        WHERE run_id = {run} AND abs(hashtext(billboard || starts_at::date)) % 100 >= 2
    ) TO STDOUT (FORMAT csv, HEADER)
"""
# Its flight is the longest of those for reach, the unit that costs most.
LONGEST = """
    SELECT advertiser FROM fbsa_report.advertiser_result WHERE run_id = %s AND unit = 'reach'
    ORDER BY ends_on - starts_on DESC, advertiser LIMIT 1
"""


def book_of(folder, month):
    """The same orders in each month, under names of their own."""
    if not (path := folder / "30-0.9.csv").exists():
        planner.books(folder, list(planner.random_orders(30)), planner.FLIGHT, 0.9)
    shift = month - planner.FIRST
    demands = [line.split(",")[5] for line in path.read_text().splitlines()[1:]]
    orders = [
        one
        | {"name": f"{one['name']}, {month:%B}", "demand": demand, "creative": "a.jpg;b.jpg"}
        | {"start": one["start"] + shift, "end": one["end"] + shift}
        for one, demand in zip(planner.random_orders(30), demands, strict=True)
    ]
    return planner.write_book(folder / f"{month}.csv", orders)


def play(folder, month):
    """Plans and publishes a month, and loads its logs. Gives the run, and an order of it."""
    os.environ["FBSA_TODAY"] = str(month - timedelta(1))
    command("load", "advertisers", book_of(folder, month), *["--replace"] * (month == MONTHS[0]))
    command("plan", "--flight", f"{month}..{month + timedelta(planner.DAYS - 1)}")
    with psycopg.connect(database_url(), autocommit=True) as connection:
        [run] = connection.execute("SELECT max(run_id) FROM fbsa_report.run").fetchone()
        command("publish", run)
        os.environ["FBSA_TODAY"] = str((month + timedelta(31)).replace(day=1))
        with connection.cursor().copy(LOG.format(run=run)) as copy:
            (folder / "log.csv").write_bytes(b"".join(copy))
        command("load", "plays", folder / "log.csv")
        return run, connection.execute(LONGEST, [run]).fetchone()[0]


def commands(folder, month, run, order):
    page = "--output", folder / "page.html"
    return {
        "`pacing RUN`": ("pacing", run),
        "`pacing`": ("pacing",),
        "`pacing --no-make-goods`": ("pacing", "--no-make-goods"),
        "`report RUN`": ("report", run, *page),
        "`report`": ("report", *page),
        "`report RUN --order`": ("report", run, "--order", order, *page),
        "`report --order`": ("report", "--order", order, *page),
        "`bill --month`": ("bill", "--month", f"{month:%Y-%m}"),
    }


def seconds(line):
    return command(*line)[0]


def beside_the_release(connection, folder):
    ours = commands(folder, MONTHS[0], *play(folder, MONTHS[0]))
    settle(connection)
    with released(planner.LAST_RELEASE) as using_it:

        def as_released(line):
            with using_it():
                return seconds(line)

        with using_it():
            planner.load_city(folder)
            theirs = commands(folder, MONTHS[0], *play(folder, MONTHS[0]))
            with psycopg.connect(database_url(), autocommit=True) as other:
                settle(other)
        cases = {name: partial(seconds, line) for name, line in ours.items()}
        cases |= {(name,): partial(as_released, theirs[name]) for name in BASELINES.values()}
        found = planner.medians(cases)
    for name, was in BASELINES.items():
        say(name, found[name], f"{was} at {planner.LAST_RELEASE}", found[(was,)])
    say("`bill --month`", found["`bill --month`"], "`pacing`", found["`pacing`"])
    return found


def main():
    with scratch_server() as connection, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        planner.load_city(folder)
        first = beside_the_release(connection, folder)
        for month in MONTHS[1:]:
            latest = commands(folder, month, *play(folder, month))
        settle(connection)
        found = planner.medians({name: partial(seconds, line) for name, line in latest.items()})
        for name in latest:
            say(f"{name}, after {len(MONTHS)} months", found[name], "after one", first[name])


if __name__ == "__main__":
    main()
