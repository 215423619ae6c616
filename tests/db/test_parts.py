"""A billboard's entries in several rows, as when they are too many for one."""

import pytest

import fbsa_db
from fbsa_db.db import incidence
from tests.kept import kept_connections  # noqa: F401

MOST = """SELECT max(cardinality(slot_indexes)), sum(cardinality(slot_indexes))
    FROM fbsa.incidence_billboard"""


def limit_parts(sql, entries):
    sql(f"CREATE OR REPLACE FUNCTION fbsa.entries_per_part() RETURNS integer RETURN {entries}")


def test_runs_are_the_same_in_parts(town, sql, monkeypatch):
    def runs():
        flight = "2025-03-17..2025-03-18"
        made = [fbsa_db.allocate(count="visits"), fbsa_db.allocate(flight=flight)]
        assert all(row["agrees"] for one in made for row in fbsa_db.audit(one.run_id))
        return [order.influence for one in made for order in one.advertisers]

    whole, [(most, entries)] = runs(), sql(MOST)
    sql("DELETE FROM fbsa.incidence")
    limit_parts(sql, 10)
    monkeypatch.setattr(incidence, "ENTRIES_PER_PART", 3)
    assert runs() == pytest.approx(whole)
    assert sql(MOST)[0][0] < most
    assert sql(MOST)[0][1] == entries
    assert sql("SELECT FROM fbsa.incidence_billboard WHERE rates IS NOT NULL AND part > 0")


def test_one_long_stay_is_spread_over_parts(town, sql, csv_file):
    stay = ("guard", -74, 40.7, "2025-03-20 00:00", "2025-03-20 20:00")
    fbsa_db.load_trajectories(csv_file("user,lon,lat,start,end", stay))
    limit_parts(sql, 500)
    sql("SELECT fbsa.incidence_for('default', slot => '1 min')")
    [(most, entries)] = sql(MOST)
    assert most <= 500
    assert entries == 168 + 1200
