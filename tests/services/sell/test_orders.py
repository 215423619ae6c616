"""Saving orders. A week of one screen has 60,480 plays, and 16,800 impressions for one order."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest

import fbsa_db
from fbsa_db import InputError, Refused, add_order, set_order
from fbsa_db.services.sell.orders import save_order
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import day, days, order

WEEK = "2027-03-01..2027-03-07"
BOOK = "SELECT advertiser, demand FROM fbsa_report.advertiser ORDER BY 1"
CHANGES = "SELECT count(*) FROM fbsa_report.order_change"


def plays(name, demand, **flags):
    return add_order(name, **{"flight": WEEK, "demand": demand, "unit": "plays"} | flags)


def refusal(save, *arguments, **flags):
    with pytest.raises(Refused) as raised:
        save(*arguments, **flags)
    return raised.value.result


def test_flags_are_read_as_cells_and_set_changes_only_what_is_given(screens, cli):
    screens("A1", "A2", Side=["East", "West"], Type=["LED", "LED"])
    said = cli(
        *("order", "add", "Bakery", "--flight", "1 Mar 2027 to 2030-03-01", "--demand", "1.5k"),
        *("--price", "€1,200", "--spot", "0:30", "--client", "Crust", "--hours", "7am-10am"),
        *("--days", "weekends", "--screens", "A2,A1", "--attributes", "Type=LED", "--priority"),
        *("2", "--exclude", "Side=West", "--creative", "a.mp4; b.mp4", "--hold", "2027-02-28"),
    )
    assert "Added 'Bakery': held until 2027-02-28, 1,500 impressions" in said
    expected = {"demand": 1500, "unit": "impressions", "budget": 1200, "spot_seconds": 30}
    expected |= {"ends_on": date(2030, 3, 1), "hours": "07:00-10:00", "days": "sat, sun"}
    expected |= {"billboards": "A1, A2", "attributes": "Type=LED", "exclude": "Side=West"}
    expected |= {"client": "Crust", "priority": 2, "creative": "a.mp4; b.mp4", "status": "held"}
    assert expected.items() <= fbsa_db.get_order("Bakery").items()

    cli("order", "set", "Bakery", "--hours", "", "--exclude", "", "--spot", "", "--price", "")
    found = set_order("Bakery", flight="..2027-03-14", demand="1 in 5", status="confirmed")
    expected |= {"hours": None, "exclude": None, "spot_seconds": None, "budget": 0}
    expected |= {"ends_on": day(13), "demand": 0.2, "unit": "share", "status": "booked"}
    assert (expected | {"starts_on": day(0), "hold_until": None}).items() <= found.terms.items()
    assert (found.outcome, found.changed) == ("changed", ["flight", "demand", "status"])
    assert set_order("Bakery", demand="0.1").terms["demand"] == 0.1

    for flags, cause in [
        ({"demand": 50}, "Bad demand: the order is a share"),
        ({"demand": ""}, "Bad demand"),
        ({"unit": "plays"}, "give --demand in plays too"),
        ({"flight": "..2027-02-01"}, "ends on 2027-02-01, before it starts"),
        ({"flight": "03/04/2027..05/04/2027"}, "Bad flight: .* day or the month first"),
        ({"flight": ""}, "Bad flight"),
        ({"price": "-1"}, "Bad price"),
        ({"spot": "15/30"}, "Bad spot"),
        ({"priority": "high"}, "Bad priority"),
        ({"status": "proposal"}, "Bad status"),
        ({"hold": "2027-02-27"}, "has lapsed: today is 2027-02-28"),
        ({"hold": "2027-03-01", "status": "booked"}, "cannot go with --status booked"),
        ({"hours": "late"}, "--hours 'late'"),
        ({"screens": "A3"}, "unknown billboard 'A3'. Did you mean"),
        ({"attributes": "Side=Eest"}, "Did you mean .*'Side=East'"),
        ({"zones": "Midtown"}, "unknown zone"),
        ({"name": " "}, "Bad name"),
        ({"client": "a\0b"}, "Bad client"),
        ({"cpm": "n/a"}, "Bad cpm"),
        ({"rate": 5}, "no setting 'rate'"),
    ]:
        with pytest.raises(InputError, match=cause):
            set_order("Bakery", **flags)
    assert "--demand is required" in cli("order", "add", "Cafe", "--flight", WEEK, code=2)
    assert "Did you mean 'Bakery'" in cli("order", "set", "Bakry", "--price", 1, code=2)


def test_free_is_saved_available_moves_others_and_more_overbooks(screens, cli, sql):
    screens("A1")
    for name in "AB":
        assert add_order(name, flight=days(0, 28), demand=45_000).check.fits
    asking = "order", "add", "C", "--flight", WEEK, "--demand"
    before = sql(CHANGES)

    said = cli(*asking, "16k", code=2)
    assert "'A', 'B' would move" in said and "add --move-others" in said
    refused = refusal(add_order, "C", flight=WEEK, demand="20k", move_others=True)
    assert (refused.outcome, refused.order_id, refused.needs) == ("refused", None, "overbook")
    assert refused.check.available == pytest.approx(16_800, rel=0.02)
    assert refused.check.free == pytest.approx(11_100, rel=0.03)
    assert sql(BOOK) == [("A", 45_000), ("B", 45_000)] and sql(CHANGES) == before

    assert json.loads(cli(*asking, "10k", "--json"))["outcome"] == "added"
    assert refusal(set_order, "C", demand="16k").needs == "move-others"
    assert "'A', 'B' will move" in cli("order", "set", "C", "--demand", "16k", "--move-others")
    assert "overbooked" in cli("order", "set", "C", "--demand", "20k", "--overbook")
    assert sql(BOOK)[-1] == ("C", 20_000)


def test_a_refusal_in_json_is_on_stdout(screens, capsys, monkeypatch):
    screens("A1")
    add_order("Half", flight=days(0, 28), demand="50%")
    arguments = ["fbsa", "order", "add", "More", "--flight", WEEK, "--demand", "60%", "--json"]
    monkeypatch.setattr(sys, "argv", arguments)
    with pytest.raises(SystemExit, match="2"):
        fbsa_db.cli.main()
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    assert (answer["outcome"], answer["check"]["fits"]) == ("refused", False)
    assert answer["check"]["available"] == pytest.approx(0.5, abs=0.01)
    assert "does not fit" in printed.err and "add --overbook" in printed.err


def test_only_what_takes_time_is_checked(screens, today):
    screens("A1")
    plays("Held", 30_000, hold=day(-1))
    plays("Gone", 20_000)
    assert refusal(plays, "Late", 20_000, hold=day(0)).needs == "overbook"
    assert set_order("Gone", status="cancelled").check is None
    assert plays("Bonus", 10**6, priority=-1).check is None
    plays("Late", 20_000)
    for name, flags in [
        ("Gone", {"status": "booked"}),
        ("Bonus", {"priority": 0}),
        ("Late", {"demand": 40_000}),
        ("Late", {"spot": "20s"}),
        ("Late", {"hours": "08:00-10:00"}),
        ("Late", {"flight": days(0, 2)}),
    ]:
        assert refusal(set_order, name, **flags).needs == "overbook"
    assert set_order("Late", flight=days(0, 8)).check.fits
    assert set_order("Held", status="booked").check.fits
    assert set_order("Held", hold=day(-1)).check is None

    today(day(0))
    assert plays("After", 35_000, flight=days(1, 7), move_others=True).check.fits
    assert refusal(set_order, "Held", hold=day(3)).needs == "overbook"
    with pytest.raises(InputError, match="has lapsed"):
        set_order("Held", status="held")
    plays("Over", 10**6, flight=days(1, 7), overbook=True)
    unchecked = {"name": "Big", "price": 5, "client": "X", "creative": "x.jpg", "demand": "900k"}
    assert set_order("Over", **unchecked).check is None


def test_an_order_is_saved_once_whatever_it_is_called(screens, sql):
    screens("A1")
    first = plays("Bakery", 59_000, client="Crust")
    set_order("Bakery", name="Bread")
    for name in ("Bread", "bread ", "Bakery"):
        again = plays(name, "59k", client="Crust")
        assert (again.outcome, again.order_id, again.name) == ("unchanged", first.order_id, "Bread")
        with pytest.raises(InputError, match=r"its demand\. Change it with `fbsa order set Bread`"):
            plays(name, 5, client="Crust")
    assert set_order("Bakery", name="Bread").outcome == "unchanged"
    assert sql(CHANGES) == [(2,)]

    order("Old", 1, first=7, count=7)
    for name in ("BREAD", "Bakery"):
        with pytest.raises(InputError, match="name of the order 'Bread'"):
            set_order("Old", name=name)
    sql("UPDATE fbsa.advertiser SET retired = TRUE WHERE name = 'Old'")
    with pytest.raises(InputError, match="is retired"):
        plays("Old", 1)
    assert set_order("Old", status="booked").check.fits
    assert set_order("Bread", name="bakery").name == "bakery"


def test_terms_from_sql_add_or_change(screens):
    screens("A1")
    terms = {"name": "Sale", "flight": WEEK, "demand": 100, "client": "Crust", "move-others": True}
    outcomes = [save_order("default", terms | more).outcome for more in ({}, {}, {"price": 9})]
    assert outcomes == ["added", "unchanged", "changed"]
    with pytest.raises(InputError, match="is for 'Crust'"):
        save_order("default", terms | {"client": "Cafe"})
    found = save_order("default", {"order": "Sale", "name": "Sale 2", "client": "Cafe"})
    assert found.changed == ["name", "client"]
    for bad, cause in [
        ({"order": "Nobody"}, "no order 'Nobody'"),
        ({"demand": 5}, 'need a "name"'),
    ]:
        with pytest.raises(InputError, match=cause):
            save_order("default", bad)


def test_days_that_are_past_get_a_warning(screens):
    screens("A1")
    assert "is a study" in plays("Typo", 100, flight="2026-03-01..2026-03-07").notes[0]
    assert "starts before 2027-03-01" in plays("Begun", 100, flight=days(-3, 10)).notes[0]
    # Three of its ten days are assumed, and a week is left.
    with pytest.raises(Refused, match=r"still needs 70,000 plays.* --demand of 90,\d+ in all"):
        set_order("Begun", demand=100_000)
    ended = set_order("Begun", flight=f"..{day(-1)}")
    assert ended.check is None and "no day left" in ended.notes[0]
    assert refusal(set_order, "Typo", demand=70_000).check.available <= 60_480
    with pytest.raises(Refused, match="Today is on air"):
        plays("Today", 1, flight=days(-1, 1))


def test_a_market_that_cannot_be_asked_takes_only_overbooking(database):
    fbsa_db.set_market(timezone="UTC")
    with pytest.raises(InputError, match=r"cannot be checked: .* no billboards.* add --overbook"):
        plays("Early", 100)
    assert "was not checked" in plays("Early", 100, overbook=True).notes[0]


def test_readers_list_and_show_but_meet_no_hidden_attribute(
    screens, today, read, cli, sql, database, monkeypatch
):
    screens("A1", Landlord=["Smith"], Side=["East"])
    plays("Bakery", 7000, price=700, attributes="Landlord=Smith")
    set_order("Bakery", name="Bread")
    fbsa_db.set_market(hide_attribute="landlord")

    with monkeypatch.context() as patch:
        patch.setenv("PGOPTIONS", "-c fbsa.is_reader=true")
        with pytest.raises(InputError, match="'LANDLORD' is hidden"):
            set_order("Bread", exclude="LANDLORD=Jones")
        assert set_order("Bread", attributes="Side=East").terms["attributes"] == (
            "(hidden); Side=East"
        )
    assert fbsa_db.get_order("Bread")["attributes"] == "Landlord=Smith; Side=East"

    read.grant()
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    today(day(2))
    [listed] = json.loads(cli("order", "list", "--json"))["orders"]
    assert (listed["delivered"], listed["earned"]) == pytest.approx((2000, 200))
    shown = cli("order", "show", "Bakery")
    assert "Smith" not in shown and "(hidden)" in shown
    assert [one["what"] for one in fbsa_db.get_order("Bread")["changes"]] == [
        *("added", "name", "attributes")
    ]
    assert "2,000" in cli("order", "list")
    assert "no market 'x'" in cli("order", "list", "--market", "x", code=2)


def test_twenty_sellers_at_once_never_oversell(screens, sql):
    """Six orders of 9,000 plays fit, and a seventh does not. Each is sent by two sellers."""
    screens("A1")

    def sell(number):
        try:
            return plays(f"Order {number // 2}", 9000).outcome
        except Refused:
            return "refused"

    with ThreadPoolExecutor(20) as sellers:
        outcomes = sorted(sellers.map(sell, range(20)))
    assert outcomes == ["added"] * 6 + ["refused"] * 8 + ["unchanged"] * 6
    assert len(sql(BOOK)) == 6


_KILLED = """
import os, sys, fbsa_db
from fbsa_db.services.sell import check
check.warm_up = lambda market: None
check.check_order = lambda *given, **named: os.kill(os.getpid(), 9)
fbsa_db.add_order("Half", flight=sys.argv[1], demand="50%", screens="A1", hours="08:00-10:00")
"""


def test_a_seller_that_is_killed_leaves_nothing(screens, sql):
    screens("A1")
    assert subprocess.run([sys.executable, "-c", _KILLED, WEEK], env=os.environ).returncode == -9
    for table in ("advertiser", "target_hours", "target_billboard", "order_change", "order_terms"):
        assert sql(f"TABLE fbsa.{table}") == []
    assert plays("Half", 59_000).outcome == "added"


def test_a_save_that_is_overtaken_is_tried_again(screens, sql):
    screens("A1")
    sql("""
        CREATE SEQUENCE public.tries;
        CREATE FUNCTION overtake() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('public.tries') = 1 THEN RAISE deadlock_detected; END IF;
            RETURN NULL;
        END $$;
        CREATE TRIGGER overtake AFTER INSERT ON fbsa.advertiser EXECUTE FUNCTION overtake()""")
    assert plays("Bonus", 5, priority=-1).outcome == "added"
    assert sql("SELECT last_value FROM tries") == [(2,)] and sql(BOOK) == [("Bonus", 5)]
