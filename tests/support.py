"""Small helpers that tests and benchmarks share."""

import csv
import os
import time
from pathlib import Path

from fbsa_db.allocation.entries import instance_of
from fbsa_db.db import incidence
from fbsa_db.db.connection import transaction
from fbsa_db.db.inventory import probabilities_of
from fbsa_db.services.allocate.snapshot import take_snapshot
from fbsa_db.settings import RunSettings, checked

ROOT = Path(__file__).resolve().parents[1]


def shared_folder():
    given = os.environ.get("FBSA_TEST_DATA")
    return Path(given).resolve() if given else None


def write_csv(path, header, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return path


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def market_audience(market="default", **settings):
    """A market's snapshot and observed entries, to make instances from."""
    with transaction() as connection:
        snapshot = take_snapshot(connection, market, checked(RunSettings, **settings))
        incidence_id = incidence.observed_incidence(connection, snapshot.market, snapshot.question)
        return snapshot, incidence.pull_entries(connection, incidence_id, snapshot.billboards)


def with_demands(snapshot, entries, demands, probabilities=None):
    if probabilities is None:
        probabilities = probabilities_of(snapshot.billboards)
    return instance_of(
        entries, probabilities, snapshot.grid.periods, snapshot.people, demands, budgets=demands
    )
