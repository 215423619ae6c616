"""Files and sellers share one book. Orders here are preemptible, so that none needs a check."""

import re
import threading

import pytest

import fbsa_db
from fbsa_db import InputError, add_order, load_advertisers, set_order, undo_load
from tests.kept import kept_connections  # noqa: F401
from tests.support import wait_for

WEEK = "2027-03-01..2027-03-07"
BOOK = "SELECT advertiser, demand, budget FROM fbsa_report.advertiser ORDER BY 1"
BOOKED = (
    "SELECT a.name, k.share FROM fbsa.booking AS k"
    " LEFT JOIN fbsa.advertiser AS a ON k.advertiser_id = a.id"
)


@pytest.fixture(autouse=True)
def market(screens):
    screens("A1")


def row(name, demand=100, budget=10, **more):
    terms = {"name": name, "demand": demand, "budget": budget, "flight": WEEK}
    return terms | {"unit": "plays", "priority": -1} | more


def test_replace_spares_a_sellers_order_until_a_file_has_listed_it(sql):
    add_order("Walk-in", flight=WEEK, demand=100, unit="plays", price=10, priority=-1)
    loaded = load_advertisers([row("Ant")], replace=True)
    assert "Not listed, but kept: 1 order that sellers entered: 'Walk-in'." in loaded.notes
    listing = load_advertisers([row("Ant"), row("Walk-in")], replace=True)
    assert listing.rows_added == 0
    undo_load(listing.load_id)
    assert load_advertisers([row("Ant")], replace=True).load_id is None

    notes = " ".join(load_advertisers([row("Walk-in", 50)]).notes)
    assert re.search("'Walk-in' was entered by .*, and this changes its demand", notes)
    assert load_advertisers([row("Ant")], replace=True).rows_removed == 1
    assert sql(BOOK) == [("Ant", 100, 10)]


def test_a_load_asks_before_it_reverts(sql, cli, csv_file):
    def load(*flags, ant=(100, 10), code=0):
        rows = ("Ant", *ant, WEEK, "plays", -1), ("Bee", 7, 7, WEEK, "plays", -1)
        path = csv_file("name,demand,budget,flight,unit,priority", *rows)
        return cli("load", "advertisers", path, "--replace", *flags, code=code)

    load()
    set_order("Ant", demand=200, creative="new.jpg")
    [(role,)] = sql("SELECT current_user")
    said = load(code=2)
    assert re.search(
        rf"'Ant': demand set by {role} on \d+-\d+-\d+ [\d:]+Z to 200 plays, not 100 plays", said
    )
    assert "--sellers ___" in said and "creative" not in said
    assert "Nothing in these 2 rows is new" in load("--sellers", "keep")
    load("--sellers", "keep", ant=(100, 20))
    assert sql(BOOK)[0] == ("Ant", 200, 20)
    load("--sellers", "revert")
    assert sql(BOOK)[0] == ("Ant", 100, 10)

    # Once the file has caught up, it may go on to change that term.
    set_order("Ant", demand=300)
    assert "sellers" not in load(ant=(300, 10)) + load(ant=(400, 10))
    set_order("Ant", price=99)
    sql("UPDATE fbsa.advertiser SET budget = 98 WHERE name = 'Ant'")
    load()

    with pytest.raises(InputError, match="'Ant', which would be retired: creative set by"):
        load_advertisers([row("Bee")], replace=True)
    assert load_advertisers([row("Bee")], replace=True, sellers="keep").rows_removed == 0
    set_order("Ant", status="cancelled")
    assert load_advertisers([row("Bee")], replace=True).rows_removed == 0


@pytest.mark.parametrize(
    "rows",
    [
        [row("Duna")],
        [row("Duna", number="IO-1"), row("Duna", number="IO-2")],
        [row("Duna", flight="2027-02-01..2027-02-07"), row("Duna")],
    ],
    ids=["by name", "by number", "by first day"],
)
def test_a_file_knows_an_order_that_a_seller_has_renamed_and_moved(sql, rows):
    load_advertisers(rows)
    set_order(sql(BOOK)[-1][0], name="Spring")
    assert load_advertisers(rows, replace=True).load_id is None
    set_order("Spring", name="Summer", flight="2027-06-01..2027-06-07", client="Danube")
    with pytest.raises(InputError, match=r"'Summer': flight set by .* not 2027-03-01\.\."):
        load_advertisers(rows)
    assert load_advertisers(rows, sellers="keep").load_id is None
    load_advertisers(rows, sellers="revert")
    assert len(sql(BOOK)) == len(rows)
    assert str(fbsa_db.get_order("Summer")["starts_on"]) == "2027-03-01"


def test_an_undo_asks_and_follows_a_new_name(sql, cli):
    first = load_advertisers([row("Ant"), row("Bee")]).load_id
    second = load_advertisers([row("Ant", 150, 15)]).load_id
    set_order("Ant", name="Asp")
    third = load_advertisers([row("Asp", 160, 15)]).load_id
    with pytest.raises(InputError, match=f"Load {third} changed the same"):
        undo_load(second)
    undo_load(third)

    set_order("Asp", price=99)
    assert "'Asp': price set by" in cli("load", "undo", second, code=2)
    assert "Kept what sellers" in cli("load", "undo", second, "--sellers", "keep")
    assert sql(BOOK) == [("Asp", 100, 99), ("Bee", 100, 10)]
    with pytest.raises(InputError, match=r"'Asp', which would be removed: name set .*; price set"):
        undo_load(first)
    undo_load(first, sellers="revert")
    assert sql(BOOK) == []


def test_bookings_follow_a_new_name(sql):
    def book(share):
        dates = {"start": "2027-03-01", "end": "2027-03-07"}
        rows = [{"billboard": "A1", "advertiser": "Ant", "share": share} | dates]
        return fbsa_db.load_bookings(rows).load_id

    load_advertisers([row("Ant")])
    first = book("25%")
    second = book("50%")
    set_order("Ant", name="Asp")
    assert book("50%") is None
    undo_load(second)
    assert sql(BOOKED) == [("Asp", 0.25)]
    undo_load(first)
    assert sql(BOOKED) == []


def test_a_load_waits_for_a_seller_before_it_reads_the_book(sql):
    load_advertisers([row("Ant")])
    sql("BEGIN; SELECT fbsa.take_turn(1)")
    loading = threading.Thread(target=load_advertisers, args=([{"name": "Ant", "demand": 5}],))
    loading.start()
    wait_for(lambda: sql("SELECT FROM pg_locks WHERE NOT granted"))
    sql("UPDATE fbsa.advertiser SET budget = 77; COMMIT")
    loading.join()
    assert sql(BOOK) == [("Ant", 5, 77)]


def test_an_oversold_file_is_loaded_and_says_so(read, cli, sql, monkeypatch):
    cli("db", "grant", read.role, "load")
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    fitting = load_advertisers([row("Ant", 40_000, priority=0)]).notes[-1]
    tried = load_advertisers([row("Bee", 40_000, priority=0)], dry_run=True).notes[-1]
    loaded = load_advertisers([row("Bee", 40_000, priority=0)])
    assert loaded.load_id and loaded.notes[-1] == tried != fitting
    assert "The book fits" in fitting and "'Bee' at 75.6%" in tried  # 60,480 of 80,000.
    sql(f"REVOKE ALL ON fbsa.live_booking FROM {read.role}")
    assert "cannot tell" in load_advertisers([row("Bee", 5, priority=0)]).notes[-1]
    assert sql(BOOK)[1] == ("Bee", 5, 10)
