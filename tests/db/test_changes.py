"""Every change to an order is kept, and an order stays itself under a new name."""

import psycopg
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

FLIGHT = "2027-03-01..2027-03-07"
CHANGES = (
    "SELECT advertiser, what, was, became FROM fbsa_report.order_change"
    " WHERE change_id > 2 ORDER BY change_id"
)


def test_a_load_leaves_only_what_it_changed(town, sql, csv_file):
    assert sql(CHANGES.replace("> 2", "> 0")) == [
        (name, "added", None, name) for name in ("Ant", "Bee")
    ]
    header = "name,demand,budget,hours"
    for demand in (4, 4, 5):
        rows = ("Bee", 10, 1000, ""), ("Ant", demand, 400, "07:00-10:00")
        last = fbsa_db.load_advertisers(csv_file(header, *rows))
    fbsa_db.undo_load(last.load_id)
    fbsa_db.load_advertisers(csv_file(header, rows[0]), replace=True)
    assert sql(CHANGES) == [
        ("Ant", "hours", None, "07:00-10:00"),
        ("Ant", "demand", "4", "5"),
        ("Ant", "demand", "5", "4"),
        ("Ant", "retired", "false", "true"),
    ]


def test_plain_sql_is_kept_with_its_role(town, sql, read, cli):
    cli("db", "grant", read.role, "load")
    with psycopg.connect(read.url) as connection:
        connection.execute("UPDATE fbsa.advertiser SET name = 'Asp', budget = 1 WHERE id = 1")
        connection.execute("UPDATE fbsa.advertiser SET budget = 400 WHERE id = 1")
        connection.execute("INSERT INTO fbsa.target_day VALUES (1, 6), (1, 7)")
    sql(f"SET ROLE {read.role}; DELETE FROM fbsa.advertiser WHERE id = 2; RESET ROLE")
    assert sql(CHANGES) == [
        ("Asp", "days", None, "sat, sun"),
        ("Asp", "name", "Ant", "Asp"),
        ("Bee", "deleted", "Bee", None),
    ]
    roles = "SELECT DISTINCT changed_by FROM fbsa_report.order_change WHERE change_id > 2"
    assert sql(roles) == [(read.role,)]
    with psycopg.connect(read.url) as connection, pytest.raises(psycopg.ProgrammingError):
        connection.execute("DELETE FROM fbsa.order_change")


def test_a_change_that_is_rolled_back_is_none(town, sql):
    sql("BEGIN; UPDATE fbsa.advertiser SET demand = 7; ROLLBACK")
    sql("UPDATE fbsa.advertiser SET demand = demand")
    assert sql(CHANGES) == sql("TABLE fbsa.written_orders") == []


def test_a_reader_sees_no_hidden_attribute_in_a_change(town, sql, read):
    fbsa_db.set_market(hide_attribute="side")
    sql("INSERT INTO fbsa.target_attribute VALUES (1, 'Side', 'East', FALSE)")
    assert sql(CHANGES) == [("Ant", "attributes", None, "Side=East")]
    assert read(CHANGES) == [("Ant", "attributes", "(hidden)", "(hidden)")]


def test_a_renamed_order_keeps_its_positions_and_its_logs(town, sql, csv_file):
    first = fbsa_db.plan(flight=FLIGHT)
    log = csv_file("billboard,advertiser,time,plays", ("A", "Ant", "2027-03-01 08:00", 60))
    fbsa_db.load_plays(log)
    sql("UPDATE fbsa.advertiser SET name = 'Asp' WHERE name = 'Ant'")
    second = fbsa_db.plan(flight=FLIGHT, keep=first.run_id)
    assert [(one.advertiser, one.order_id) for one in second.advertisers] == [
        ("Asp", 1),
        ("Bee", 2),
    ]
    assert (
        sql("SELECT * FROM fbsa_report.run_difference WHERE run_id = 2 AND other_run_id = 1") == []
    )
    assert fbsa_db.load_plays(log).rows_added == 0
    fbsa_db.load_plays(csv_file("billboard,advertiser,time", ("B", "Ant", "2027-03-01 08:00")))
    assert sql("SELECT order_id, sum(plays) FROM fbsa.play GROUP BY 1") == [(1, 61)]


def test_an_order_of_a_trial_has_no_id(town):
    trial = fbsa_db.plan(flight=FLIGHT, with_=[{"name": "Cat", "demand": 3}])
    assert [one.order_id for one in trial.advertisers] == [1, 2, None]


def test_a_file_says_which_screens_send_logs(database, csv_file, sql):
    rows = ("A", 41, 12, "no"), ("B", 41, 13, "Yes"), ("C", 41, 14, "")
    fbsa_db.load_billboards(csv_file("id,lat,lon,Sends logs", *rows))
    found = sql("SELECT sends_logs FROM fbsa_report.billboard ORDER BY billboard")
    assert found == [(False,), (True,), (True,)]
