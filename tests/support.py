"""Small helpers that tests and benchmarks share."""

import csv
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from fbsa_db.allocation.entries import Offer
from fbsa_db.db import incidence
from fbsa_db.db.connection import transaction
from fbsa_db.services.run.snapshot import find_scope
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
    """A market's offer and observed entries, to make instances from."""
    with transaction() as connection:
        scope = find_scope(connection, market, checked(RunSettings, **settings))
        incidence_id = incidence.observed_incidence(connection, scope.market, scope.question)
        return scope.offer, incidence.pull_entries(connection, incidence_id, scope.billboards)


def with_demands(offer, entries, demands, probabilities=None):
    demands = np.asarray(demands, float)
    if probabilities is not None:
        offer = replace(offer, probabilities=probabilities)
    valuations = np.zeros(len(demands), int)
    return Offer(
        offer.probabilities, offer.periods, offer.people, demands, valuations, demands
    ).instance(entries)
