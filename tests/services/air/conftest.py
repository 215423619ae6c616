"""Screens whose audience is known: a week of one has 60,480 plays and 33,600 impressions."""

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import day


@pytest.fixture
def screens(database, today):
    def load(*names, **columns):
        fbsa_db.load_billboards(
            [
                {"id": name, "lat": 41.89 + at / 100, "lon": 12.49, "loop": 60}
                | {"weekly_impressions": 5600}
                | {key: values[at] for key, values in columns.items()}
                for at, name in enumerate(names)
            ],
            timezone="UTC",
        )

    today(day(-1))
    return load


@pytest.fixture
def regulars(database, today):
    """One screen, which the same 100 people pass every day."""
    today(day(-1))
    fbsa_db.load_billboards([{"id": "A", "lat": 41.89, "lon": 12.49, "loop": 60}], timezone="UTC")
    fbsa_db.load_trajectories(
        [
            {"user_id": person, "lat": 41.89, "lon": 12.49}
            | {"time": f"{day(-back)} {8 + person % 10:02}:30"}
            for person in range(100)
            for back in range(2, 30)
        ]
    )
    fbsa_db.set_market(holidays="none")


@pytest.fixture
def log(sql):
    """Loads what the screens that are not dark log of what is published."""

    def load(first, end, dark=()):
        rows = sql(
            """SELECT billboard, coalesce(advertiser, 'filler'), starts_at, count(*) * 60
            FROM fbsa_report.current_playlist
            WHERE billboard <> ALL(%s::text[]) AND starts_at >= %s AND starts_at < %s
            GROUP BY 1, 2, 3""",
            *(list(dark), day(first), day(end)),
        )
        names = "screen", "advertiser", "time", "plays"
        return fbsa_db.load_plays([dict(zip(names, row, strict=True)) for row in rows])

    return load


@pytest.fixture
def fire(sql, cli):
    def schedules(name="%"):
        sql("UPDATE fbsa.schedule SET next_at = now() WHERE name LIKE %s", name)
        return cli("worker", "--drain")

    return schedules
