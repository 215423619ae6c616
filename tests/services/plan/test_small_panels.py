"""Commands agree with each other also where the holdout days differ from the forecast."""

import numpy as np
import pytest

import fbsa_db

WEEK = "2027-03-01..2027-03-07"
HEADER = "name,demand,unit,screens"
BOOK = "R,600,reach,", "I,2000,impressions,", "P,40000,plays,", "S,20%,share,S1"


@pytest.fixture(params=[(0, "60s"), (1, "none"), (2, "none")], ids=str)
def panel(database, csv_file, book, request):
    """150 people with loose habits pass four screens."""
    rng, screens = np.random.default_rng(request.param[0]), np.arange(4)
    fbsa_db.load_billboards(
        csv_file("id,lat,lon", *((f"S{n}", 41.89 + n / 100, 12.49) for n in screens))
    )
    homes, hours, chances = rng.choice(screens, 150), rng.integers(7, 20, 150), rng.random(150) ** 2
    days, people = np.nonzero(rng.random((56, 150)) < chances)
    places = np.where(rng.random(len(days)) < 0.7, homes[people], rng.choice(screens, len(days)))
    times = hours[people] + rng.integers(-2, 4, len(days))
    visits = [
        (person, 41.89 + place / 100, 12.49, f"2027-02-{day // 2 + 1:02} {hour:02}:30", 10)
        for person, place, day, hour in zip(people, places, days, times, strict=True)
    ]
    fbsa_db.load_trajectories(csv_file("user_id,lat,lon,time,weight", *visits))
    fbsa_db.set_market(loop=request.param[1])
    book(HEADER, *BOOK)


def test_plays_that_are_available_can_be_booked(panel, book):
    available = int(fbsa_db.avails(flight=WEEK, unit="plays").available)
    assert available > 100_000
    book(HEADER, *BOOK, f"New,{available},plays,")
    assert fbsa_db.plan(flight=WEEK, method="fill").satisfied == 5


def test_keep_moves_nothing_if_nothing_has_changed(panel):
    for leftover in ("110%", "unsold"):
        first = fbsa_db.plan(flight=WEEK, leftover=leftover)
        assert first.satisfied == 4
        again = fbsa_db.plan(flight=WEEK, leftover=leftover, keep=first.run_id)
        assert again.advertisers == first.advertisers
