import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401


@pytest.fixture
def rome(database, csv_file):
    """Two screens with twelve positions. Ten people pass A1 in each of five hours, every day."""
    fbsa_db.load_billboards(csv_file("id,lat,lon", ("A1", 41.89, 12.49), ("A2", 41.90, 12.50)))
    visits = [
        (f"u{person}", 41.89, 12.49, f"2027-02-{day:02} {8 + person:02}:10", 10)
        for person in range(5)
        for day in range(1, 15)
    ]
    fbsa_db.load_trajectories(csv_file("user_id,lat,lon,time,weight", *visits))
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget", ("Alba", 100, 300), ("Bruma", 100, 600))
    )
    fbsa_db.set_market(loop="60s", spot="5s")


@pytest.fixture
def book(csv_file):
    """Loads lines of text as the whole book."""

    def load(header, *lines, replace=True, **flags):
        rows = (line.split(",") for line in lines)
        return fbsa_db.load_advertisers(csv_file(header, *rows), replace=replace, **flags)

    return load
