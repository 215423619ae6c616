"""Months close only once they have ended by the real clock, so these tests stand in 2025."""

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401


@pytest.fixture
def screens(database, today):
    """A and B: a week of one has 60,480 plays and 33,600 impressions."""
    today("2025-02-20")
    fbsa_db.load_billboards(
        [
            {"id": name, "lat": 41.89 + at / 100, "lon": 12.49, "loop": 60}
            | {"weekly_impressions": 5600}
            for at, name in enumerate("AB")
        ],
        timezone="Europe/Rome",
    )
    fbsa_db.set_market(currency="eur", holidays="none")
