"""Later ends. A day of one screen has 8,640 plays, and 2,400 impressions for one order."""

import json
import os
import subprocess
import sys

import pytest

import fbsa_db
from fbsa_db import Refused, set_order
from fbsa_db.services.sell import later_ends
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import block, day, ledger, order
from tests.support import answering

HEAVY = """
import sys, fbsa_db
assert not fbsa_db.pacing().make_goods and not fbsa_db.get_order('Ant')['make_good']
assert not {'numpy', 'numba', 'sqlalchemy.orm'} & sys.modules.keys()
"""


def make_goods():
    found = fbsa_db.pacing().make_goods
    return {one["advertiser"]: one["ends_on"] or one["outcome"] for one in found}


def test_each_date_is_the_first_that_is_accepted_and_ends_met(screens, today, cli, monkeypatch):
    screens("A", "B", "C", "D", "E")
    order("Ant", 7 * 8640, count=7, screens="A")
    order("Next", 3 * 8640, first=7, count=3, screens="A")
    order("Bee", 2 * 2400, count=7, unit="impressions", screens="B", days="mon,tue")
    order("Cat", 7 * 1000, count=7, screens="C")
    order("Dog", "100%", count=7, screens="D")
    order("Eel", 3 * 8640, count=3, screens="E")
    order("Full", "100%", first=3, count=400, screens="E")
    fbsa_db.roll(days=7, publish=True)
    subprocess.run([sys.executable, "-c", HEAVY], check=True)
    today(day(3))
    block(1, 2, "A", "B", "C", "D", "E")

    # Ant lost two days, and the three after its end are sold. Bee lost a Tuesday.
    expected = {"Ant": day(11), "Bee": day(7), "Cat": "roll", "Dog": "share", "Eel": "sold_out"}
    assert make_goods() == expected
    said = " ".join(cli("pacing").split())
    assert "Ant --flight ..2027-03-12" in said and "These dates hold together." in said
    assert "only makes a share larger 1,000.00 714.29 714.29" in said
    shown = json.loads(cli("order", "show", "Ant", "--json"))["make_good"]
    assert (shown["outcome"], shown["ends_on"]) == ("extend", "2027-03-12")

    monkeypatch.setattr(later_ends, "_MOST_EDGES", 0)
    set_order("Ant", price=500)
    assert "Only the worst were weighed" in cli("pacing")
    monkeypatch.setattr("fbsa_db.services.sell.make_goods._MOST_LISTED", 5)
    assert "too large" in cli("pacing") and "..2027-03-12" in cli("order", "show", "Ant")

    with pytest.raises(Refused):
        set_order("Ant", flight=f"..{day(10)}")
    for name in ("Ant", "Bee"):
        set_order(name, flight=f"..{expected[name]}")
    fbsa_db.roll(days=9, publish=True)
    today(day(12))
    fills = ledger("projected_fill")
    assert min(fills[name] for name in ("Ant", "Next", "Bee", "Cat")) >= 0.9999


def test_orders_that_have_ended_take_turns_and_roles_ask_the_worker(
    screens, today, read, sql, cli, monkeypatch
):
    screens("A")
    order("Ant", 4 * 4320, count=4)
    order("Bee", 4 * 4320, count=4)
    fbsa_db.roll(days=7, publish=True)
    today(day(5))
    block(0, 2, "A")
    # Each lacks a whole day of the screen.
    assert make_goods() == {"Ant": day(6), "Bee": day(7)}
    assert fbsa_db.get_order("Bee")["make_good"]["ends_on"] == day(6)

    read.grant()
    with monkeypatch.context() as as_role:
        as_role.setenv("FBSA_DATABASE_URL", read.url)
        assert "needs the rights `sell`" in cli("pacing")
    sql("SELECT fbsa.grant_access(%s, 'sell')", read.role)
    with answering():
        line = [sys.executable, "-m", "fbsa_db", "pacing", "--json"]
        done = subprocess.run(
            line, env=os.environ | {"FBSA_DATABASE_URL": read.url}, capture_output=True, check=True
        )
    found = json.loads(done.stdout)["make_goods"]
    assert [(one["ends_on"], one["cause"]) for one in found] == [
        (str(day(6)), None),
        (str(day(7)), None),
    ]
    today(day(60))
    assert make_goods() == {}


def test_no_date_gives_reach_beyond_the_audience(regulars, today, sql):
    order("Ant", 180, count=7, unit="reach")
    order("Bee", 90, count=2, unit="reach")
    fbsa_db.roll(days=7, publish=True)
    today(day(2))
    block(0, 2, "A")
    found = make_goods()
    assert found["Ant"] == "capacity"
    set_order("Bee", flight=f"..{found['Bee']}")
    fbsa_db.roll(days=14, publish=True)
    today(day(17))
    assert ledger("projected_fill")["Bee"] >= 0.9999


def test_a_reader_gets_no_date_that_rests_on_few_people(regulars, today, monkeypatch):
    fbsa_db.set_market(min_audience=15)
    order("Ten", 20, count=4, unit="impressions", hours="08:00-09:00")
    order("All", 200, count=4, unit="impressions")
    today(day(4))
    block(0, 2, "A")
    # Each lacks what one day gives it.
    assert make_goods() == {"Ten": day(5), "All": day(5)}
    monkeypatch.setenv("PGOPTIONS", "-c fbsa.is_reader=true")
    assert make_goods() == {"Ten": "pooled", "All": day(5)}
