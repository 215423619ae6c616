"""A price is a budget, or else a CPM. Orders here are preemptible, so that none needs a check."""

from decimal import Decimal

import pytest

import fbsa_db
from fbsa_db import InputError, add_order, load_advertisers, set_order
from fbsa_db.services.sell.orders import save_order
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import day

WEEK = "2027-03-01..2027-03-07"


def load(name="Ant", sellers=None, **more):
    row = {"name": name, "impressions": 8000, "flight": WEEK, "priority": -1} | more
    return " ".join(load_advertisers([row], sellers=sellers).notes)


def price(name="Ant"):
    found = fbsa_db.get_order(name)
    return found["price"], found["cpm"]


def test_a_cpm_from_a_flag_to_a_run(screens, cli, today):
    screens("A1")
    fbsa_db.set_market(currency="KWD")
    asking = "order", "add", "Ant", "--flight", WEEK, "--priority", -1, "--demand"
    assert "not both" in cli(*asking, "8k", "--cpm", 5, "--price", 40, code=2)
    assert "A share has no thousands" in cli(*asking, "20%", "--cpm", 5, code=2)
    assert "for 100.000, at a CPM of 12.500." in cli(*asking, "8k", "--cpm", "12.50")
    assert set_order("Ant", demand=4000).terms["price"] == 50
    with pytest.raises(InputError, match="A share has no thousands"):
        set_order("Ant", demand="20%")

    add_order("Bee", flight=WEEK, demand=100, priority=-1, price=7, hold=day(-1))
    trial = fbsa_db.plan(with_=[{"name": "Cat", "impressions": 1000, "flight": WEEK, "CPM": 3}])
    assert [(one.budget, one.payment) for one in trial.advertisers] == [(50, 50), (7, 0), (3, 3)]
    today(day(0))
    listed = [line.split() for line in cli("order", "list").splitlines()]
    assert listed[1][-4:] == ["12.500", "50.000", "0.000", "KWD"] and listed[2][1] == "lapsed"

    assert set_order("Ant", price=0).changed == ["price"] and price() == (0, None)
    set_order("Ant", price=30)
    assert save_order("default", {"order": "Ant", "cpm": 2}).terms["budget"] == 0
    assert price() == (Decimal("8.000"), 2)
    assert {"cpm", "budget"} <= {one["what"] for one in fbsa_db.get_order("Ant")["changes"]}


def test_loads_warn_of_two_prices_and_guard_a_sellers(screens):
    screens("A1")
    assert "Warning" not in load(budget=26.67, cpm=3.33)
    assert "is the price, for 'Ant' (26.67, not 80.00)" in load(cpm=10)
    assert "Warning" not in load(budget=None, cpm=10) and price() == (80, 10)
    assert "no revenue" not in load(budget="n/a")
    assert "Give a budget to 'Bee'" in load("Bee", impressions=None, share="5%", cpm=10)
    for missing in (float("nan"), "NaN", "n/a", "", None):
        assert "no budget, and so no revenue: 'Cat'" in load("Cat", budget=missing)

    set_order("Ant", price=60)
    with pytest.raises(InputError, match=r"price set by .* to 60, not a CPM of 10"):
        load(cpm=10)
    load(cpm=10, sellers="keep")
    assert price() == (60, None)
    load(cpm=10, sellers="revert")
    assert price() == (80, 10)
