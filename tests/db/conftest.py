"""A panel in which each person has a weight of their own."""

import numpy as np
import pytest

import fbsa_db
from tests.db.readers import WEIGHTS


@pytest.fixture
def panel(database, csv_file):
    """Half of the people pass the hub between 8 and 11. The others each have a habit of their own.

    Only person 59 ever passes the hut, where the order Solo has all its time.
    """
    places = {name: (-74 + at / 100, 40.7) for at, name in enumerate(["hub", *"ABCDE", "hut"])}
    fbsa_db.load_billboards(csv_file("id,lon,lat", *((name, *at) for name, at in places.items())))
    rng, visits = np.random.default_rng(1), []
    for person, weight in enumerate(WEIGHTS):
        place = "hub" if person < 30 else "hut" if person == 59 else "ABCDE"[person % 5]
        hour = 8 + person % 3 if person < 30 else rng.integers(24)
        about = weight, "young" if person % 4 == 0 else ""
        visits += [
            (f"p{person}", *places[place], f"2025-03-{day:02} {hour:02}:20", *about)
            for day in range(3, 20)
            if rng.random() < 0.8
        ]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time,weight,segment", *visits))
    orders = [("Ant", 4000, 400, ""), ("Bee", 5000, 900, ""), ("Cat", 2500, 100, "young")]
    fbsa_db.load_advertisers(csv_file("name,demand,budget,segments", *orders))
    fbsa_db.set_market(loop="40s")


@pytest.fixture
def solo(panel, csv_file):
    fbsa_db.load_advertisers(csv_file("name,demand,budget,billboards", ("Solo", 1000, 1000, "hut")))
