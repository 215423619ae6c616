"""The database refuses a packed day that does not fit its plan."""

import psycopg
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

FAULTS = {
    "day = day + 5": "not in its flight",
    "day = day - 5": "not in its flight",
    "holders = holders[2:]": "each position of each slot",
    "holders = holders || holders[:6]": "each position of each slot",
    "holders = '{}'": "each position of each slot",
    "holders = ARRAY[holders[:72], holders[73:144]]": "each position of each slot",
    "holders = array_fill(-1, ARRAY[cardinality(holders)], '{0}')": "each position of each slot",
    "holders[3] = 2": "each holder must",
    "holders[3] = -3": "each holder must",
    "holders[3] = NULL": "each holder must",
    "factors = factors || 1::real": "an element for each slot",
    "factors[2] = -1": "each factor",
    "factors[2] = 'NaN'": "each factor",
    "factors[2] = 'Infinity'": "each factor",
    "factors[2] = NULL": "each factor",
    "ads = NULL": "ads must be there",
    "ads = ads[2:]": "an element for each holder",
    "ads[1] = 9": "each ad must",
    "ads[1] = NULL": "each ad must",
    "holders[1] = -1, ads[1] = 1": "where nobody holds",
    "holders[1] = 0, ads[1] = -1": "where nobody holds",
}


def test_each_fault_is_refused_by_name(database, sql, csv_file):
    screens = csv_file("id,lon,lat,loop,weekly_impressions", ("A", -74, 40.7, 60, 5600))
    fbsa_db.load_billboards(screens, timezone="America/New_York")
    orders = ("Ant", 500, "plays", 10), ("Bee", 500, "plays", 20)
    fbsa_db.load_advertisers(csv_file("name,demand,unit,spot_seconds", *orders))
    fbsa_db.plan(flight="2025-11-01..2025-11-03")  # The 2nd has 25 hours.
    sql("UPDATE fbsa.plan_day SET factors[1] = 0")

    for change, said in FAULTS.items():
        with pytest.raises(psycopg.errors.CheckViolation, match=said):
            sql(f"UPDATE fbsa.plan_day SET {change} WHERE day = '2025-11-01'")
    sql("DELETE FROM fbsa.plan_day WHERE day > '2025-11-01'")
    copy = """INSERT INTO fbsa.plan_day (run_id, billboard_id, day, holders, ads, factors)
        SELECT run_id, billboard_id, day + %s, holders, ads, factors FROM fbsa.plan_day"""
    with pytest.raises(psycopg.errors.CheckViolation, match=r"Run 1 .* on 2025-11-02: holders"):
        sql(copy, 1)
    sql(copy, 2)
    assert sql("SELECT count(*) FROM fbsa.plan_day") == [(2,)]
