"""Plain INSERTs, in SQL and through the public models, work as well as a load."""

from datetime import UTC, datetime, timedelta

import psycopg
import pytest
import sqlalchemy as sa
from geoalchemy2 import WKTElement
from sqlalchemy.orm import Session

import fbsa_db
from fbsa_db import models
from tests.test_surface import TABLES

ENTRIES = "SELECT * FROM fbsa.entries(fbsa.incidence_for('default', count => 'visits'))"
VISIT = """INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, location)
    VALUES (1, 1, %s, ST_Point(-74, 40.7, 4326))"""
LAYERS = """SELECT i.base_id, sum(cardinality(b.slot_indexes)) FROM fbsa.incidence AS i
    JOIN fbsa.incidence_billboard AS b ON b.incidence_id = i.id GROUP BY i.id ORDER BY i.id"""


def is_as_rebuilt(sql):
    layered = sorted(sql(ENTRIES))
    sql("DELETE FROM fbsa.incidence")
    return layered == sorted(sql(ENTRIES))


def test_new_visits_only_add_to_incidence(town, sql, csv_file):
    sql(ENTRIES)
    sql(VISIT, "2025-03-20 08:00Z")
    sql(ENTRIES)
    sql(VISIT, "2025-03-01 08:00Z")
    fbsa_db.load_trajectories(csv_file("user,lon,lat,time", ("new", -74, 40.7, "2025-03-21 09:00")))
    sql("""INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, ends_at, location)
        VALUES (1, 2, '2025-03-22 08:10Z', '2025-03-22 10:10Z', ST_Point(-74, 40.7, 4326))""")
    sql(ENTRIES)
    assert sql(LAYERS) == [(None, 168), (1, 1), (2, 5)]
    assert is_as_rebuilt(sql)


def test_an_insert_that_commits_late_is_not_missed(town, database, sql):
    with psycopg.connect(database) as slow:
        slow.execute(VISIT, ["2025-03-20 08:00Z"])
        sql(VISIT, "2025-03-21 09:00Z")
        assert len(sql(ENTRIES)) == 169
    assert len(sql(ENTRIES)) == 170
    assert is_as_rebuilt(sql)


@pytest.mark.parametrize("time", ["NULL", "'1999-01-01Z'", "'2999-01-01Z'"])
def test_whatever_a_row_says_of_when_it_came(town, sql, time):
    sql(ENTRIES)
    sql(f"""INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, location, inserted_at)
        VALUES (1, 1, '2025-03-20Z', ST_Point(-74, 40.7, 4326), {time}),
            (1, 1, '2025-03-21Z', ST_Point(-74, 40.7, 4326), DEFAULT)""")
    assert len(sql(ENTRIES)) == 170


def test_a_repeated_visit_counts_once_everywhere(town, sql, town_files):
    def everything():
        flight = {"flight": "2025-03-17..2025-03-23"}
        runs = fbsa_db.allocate(count="visits"), fbsa_db.allocate(**flight), fbsa_db.plan(**flight)
        return (
            [(run.advertisers, run.details["notes"]) for run in runs],
            fbsa_db.avails(**flight),
            sorted(sql("SELECT * FROM fbsa.contacts('default')")),
            sorted(sql(ENTRIES)),
            sql("SELECT * FROM fbsa_report.market"),
            sorted(sql("SELECT * FROM fbsa_report.audience_grid")),
        )

    before = everything()
    # So many on most days that the others would look like gaps in the data.
    sql("""INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, ends_at, location)
        SELECT market_id, trajectory_id, starts_at, starts_at, location
        FROM fbsa.visit, generate_series(1, 30) WHERE starts_at < '2025-03-14'""")
    assert everything() == before
    assert fbsa_db.erase("p0") == 14
    assert sql("SELECT fbsa.prune_visits('default', '1 day')") == [(154,)]


def test_a_load_counts_its_repeats_once(database, csv_file):
    visit = ("me", -74, 40.7, "2025-03-21 09:00")
    result = fbsa_db.load_trajectories(csv_file("user,lon,lat,time", visit, visit))
    assert any(note.startswith("Understood: 1 visit of 1 person") for note in result.notes)


def test_new_yorks_contacts(new_york, sql):
    assert sql("SELECT count(*) FROM fbsa.contacts('default')") == [(108_728,)]


def test_the_models_are_the_tables_that_users_may_write():
    assert {getattr(models, name).__tablename__ for name in models.__all__} == {*TABLES.split()}


def test_the_engine_and_the_models(town, database, sql):
    sql(ENTRIES)
    sql(f"ALTER DATABASE {sql('SELECT current_database()')[0][0]} SET search_path = elsewhere")
    start, here = datetime(2025, 4, 1, tzinfo=UTC), WKTElement("POINT(-74 40.7)", 4326)
    changes = sql("SELECT count(*) FROM fbsa.visit_change")[0][0]
    with Session(fbsa_db.engine()) as session:
        person = models.Trajectory(market_id=1, code="by hand")
        session.add(person)
        session.flush()
        mine = {"market_id": 1, "trajectory_id": person.id, "location": here}
        session.add_all(models.Visit(**mine, starts_at=start + timedelta(day)) for day in range(5))
        session.commit()
        near = sa.select(models.Visit).where(models.Visit.location.ST_DWithin(here, 0.001))
        found = session.scalars(near.where(models.Visit.starts_at >= start)).all()
        assert len(found) == 5
        assert sql("SELECT count(*) FROM fbsa.visit_change") == [(changes + 1,)]
        sql(ENTRIES)
        assert sql(LAYERS)[-1] == (1, 5)
        session.delete(found[0])
        session.commit()
    assert len(sql(ENTRIES)) == 172
    other = fbsa_db.load_trajectories(
        sa.select(models.Visit.trajectory_id, models.Visit.starts_at, models.Visit.location),
        "other",
        from_database=fbsa_db.engine(),
    )
    assert other.rows_added == 172


@pytest.mark.parametrize(
    "command",
    [
        ["allocate"],
        ["plan", "--flight", "2025-03-17..2025-03-23"],
        ["avails", "--flight", "2025-03-17..2025-03-23"],
        ["schedule", "add", "nightly", "--cron", "@daily"],
        ["load", "plays", "FILE"],
        ["load", "counts", "FILE"],
        ["load", "bookings", "FILE"],
    ],
)
def test_a_market_with_no_time_zone_is_told_just_that(town, sql, cli, csv_file, command):
    sql("UPDATE fbsa.market SET timezone = NULL")
    path = csv_file("billboard,start,end", ("A", "2025-03-17 08:00", "2025-03-17 09:00"))
    said = cli(*(path if word == "FILE" else word for word in command), code=2)
    assert "no time zone" in said
    assert "--timezone" in said
    assert "billboards" not in said
