"""Avails on screens whose week has 60,480 plays and 33,600 impressions, 16,800 for one order."""

import json

import psycopg
import pytest

import fbsa_db
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.sell import cuts, network, weighing
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import block, day, days, ledger, order, published

WEEK = days(0, 7)


@pytest.fixture(params=["dated", "merged"])
def both_ways(request, monkeypatch):
    """A large book is weighed on merged days."""
    if request.param == "merged":
        monkeypatch.setattr(weighing, "PARAMETERS", PARAMETERS._replace(dated_slots=0))


def test_known_answers_for_shares(screens, sql, both_ways):
    screens("A", "B", "C")
    order("Half", "50%", screens="A")
    asked = fbsa_db.avails(flight=days(7, 7), unit="share", screens="A")
    assert (asked.available, asked.free, asked.contending) == (0.5, 0.5, ["Half"])
    sql("DELETE FROM fbsa.advertiser")
    order("All", "40%", count=7)
    order("Second", 16_000, count=7, unit="impressions", screens="B")
    assert fbsa_db.avails(flight=WEEK, unit="share", screens="A").available == 0.6
    most = 0.6 - 16_000 / 33_600
    assert 0.98 * most <= fbsa_db.avails(flight=WEEK, unit="share").available <= most


def test_known_answers_for_free_and_after_an_outage(screens, sql, today, log, both_ways):
    screens("A")
    order("A", 45_000, unit="impressions")
    order("B", 45_000, unit="impressions")
    asked = fbsa_db.avails(flight=WEEK, demand="12k")
    assert (asked.capacity, asked.available) == pytest.approx((16_800, 16_800))
    assert 0.985 * 11_100 <= asked.free <= 11_100
    assert (asked.fits, sorted(asked.would_move)) == (True, ["A", "B"])

    sql("UPDATE fbsa.advertiser SET demand = 33600")
    published(0, 28)
    today(day(13))
    block(0, 14, "A")
    assert fbsa_db.avails(flight=days(14, 14)).available < 1


def test_what_has_played_is_not_kept_again(screens, today, both_ways):
    screens("A")
    order("Ant", 2 * 60_480)
    published(0, 14, leftover="unsold")
    today(day(6))
    asked = {"flight": days(0, 28), "unit": "plays"}
    found = fbsa_db.avails(**asked)
    assert found.capacity == 3 * 60_480 and found.notes == [f"Days before {day(7)} hold nothing."]
    assert found.available == pytest.approx(1.5 * 60_480, rel=0.005)
    assert fbsa_db.avails(**asked, from_=day(14)).available == pytest.approx(60_480, rel=0.006)
    early = fbsa_db.avails(**asked, from_=day(2))
    assert early.available == found.available and "--from is moved" in early.notes[0]
    assert fbsa_db.avails(flight=days(0, 7), demand=1).fits is False


def test_time_that_a_short_order_could_use_is_not_on_offer(screens, both_ways):
    screens("A", "B")
    order("Ant", 10**6, screens="A")
    order("Bee", 60_480, screens="A")
    assert fbsa_db.avails(flight=WEEK, unit="plays", screens="A").available == 0
    assert fbsa_db.avails(flight=WEEK, unit="share").available == 0
    assert fbsa_db.avails(flight=WEEK, unit="plays").available == 60_480


def test_a_long_order_or_a_bad_one_stops_no_question(screens):
    screens("A")
    order("Years", 156 * 30_240, count=156 * 7)
    order("Ages", "10%", first=-7, count=20_000)
    order("Lost", 1000, zones="Atlantis")
    order("People", 100, unit="reach")
    found = fbsa_db.avails(flight=days(700, 7), unit="plays")
    assert found.free == pytest.approx(0.4 * 60_480, rel=0.02)
    assert found.available == pytest.approx(0.9 * 60_480, rel=0.01)
    assert "'Lost', 'People'" in fbsa_db.avails(flight=WEEK).notes[0]


def test_a_busy_week_in_a_merged_run_is_seen(screens, monkeypatch):
    """The book has more changes than runs, and the share must fit beside the fullest day."""
    monkeypatch.setattr(weighing, "PARAMETERS", PARAMETERS._replace(dated_slots=0))
    for sizes in ("USUAL", "LARGEST"):
        monkeypatch.setattr(cuts, sizes, cuts.USUAL._replace(edges=0))
    screens("A")
    rows = [
        {"name": f"Week {n}", "demand": f"{10 + 50 * (n == 23)}%"}
        | dict(zip(("start", "end"), map(str, days(7 * n, 7)), strict=True))
        for n in range(30)
    ]
    fbsa_db.load_advertisers(rows)
    order("Long", 30 * 0.87 * 60_480, count=210)
    assert fbsa_db.avails(flight=days(7 * 23, 7), unit="share").available <= 0.4
    # All of the book leaves 0.4 of a week, and each order may round up by 60 plays.
    found = fbsa_db.avails(flight=days(7 * 20, 7), unit="plays")
    assert found.free < 0.99 * 0.4 * 60_480 - 32 * 60 < found.available < 0.4 * 60_480
    assert "too many large orders" in fbsa_db.avails(flight=days(0, 210), unit="plays").notes[0]


def test_small_orders_are_merged_but_no_day_of_a_large_one_is(screens, monkeypatch):
    monkeypatch.setattr(weighing, "PARAMETERS", PARAMETERS._replace(dated_slots=0))
    monkeypatch.setattr(cuts, "USUAL", cuts.USUAL._replace(edges=0))
    screens("A", "B")

    def row(name, demand, screen, first):
        terms = {"name": name, "demand": demand, "unit": "share" if "%" in demand else "plays"}
        return terms | {"screens": screen, "start": str(day(first)), "end": str(day(first))}

    rows = [row(f"Whole {n}", "100%" if n % 4 else "8640", "A", n) for n in range(0, 60, 2)]
    fbsa_db.load_advertisers(rows + [row(f"Small {n}", "60", "B", n) for n in range(60)])
    found = fbsa_db.avails(flight=days(0, 60), screens="A")
    assert 0.98 * 30 * 2400 <= found.available <= 30 * 2400
    notes = fbsa_db.load_advertisers([row(name, "6000", "B", 50) for name in "XY"]).notes
    assert "does not fit" in notes[-1]


def test_a_day_on_which_clocks_change_has_its_own_hours(database, today, both_ways):
    fbsa_db.load_billboards([{"id": "A", "lat": 41.89, "lon": 12.49, "loop": 60}])
    for date, hours, night in (("2027-03-28", 23, 2), ("2027-10-31", 25, 4)):
        asked = {"flight": (date, date), "unit": "plays"}
        assert fbsa_db.avails(**asked).available == 360 * hours
        assert fbsa_db.avails(**asked, hours="01:00-04:00").available == 360 * night


def test_a_question_only_reads_and_is_kept_warm(screens, database, monkeypatch):
    screens("A")
    order("Ant", 30_000, unit="impressions")
    url = psycopg.conninfo.make_conninfo(database, options="-c default_transaction_read_only=on")
    monkeypatch.setenv("FBSA_DATABASE_URL", url)
    first = fbsa_db.avails(flight=WEEK)
    with monkeypatch.context() as patch:
        patch.setattr(network.AudienceHistory, "read", None)
        patch.setattr(weighing.Sold, "of", None)
        assert fbsa_db.avails(flight=days(7, 3), hours="07:00-10:00").available > 0
    monkeypatch.setattr(network, "_NETWORKS", network.Latest(1))
    assert fbsa_db.avails(flight=WEEK) == first


def test_a_breakdown_adds_up_and_has_a_list_price(screens, cli, both_ways):
    screens("A", "B", cost_per_hour=(6, 12))
    order("Half", "50%", first=2, count=2, screens="B")
    block(6, 1, "A")
    asked = {"flight": WEEK, "unit": "plays"}
    rows = fbsa_db.avails(**asked, by="day").breakdown
    assert [row["day"] for row in rows] == [str(day(n)) for n in range(7)]
    assert [row["capacity"] / 8640 for row in rows] == pytest.approx([2] * 6 + [1])
    assert [row["free"] / 8640 for row in rows] == pytest.approx([2, 2, 1.5, 1.5, 2, 2, 1], 0.005)
    rows = fbsa_db.avails(flight=WEEK, unit="share", by="screen").breakdown
    assert {row["billboard"]: row["available"] for row in rows} == pytest.approx(
        {"A": 1, "B": 6 / 7}, abs=1e-4
    )

    # An hour of B has 200 impressions, and costs 12.
    flags = "avails", "--flight", f"{day(7)}..{day(13)}", "--screens", "B"
    found = json.loads(cli(*flags, "--demand", "5000", "--json"))
    assert (found["list_price"], found["list_cpm"]) == pytest.approx((300, 60))
    said = cli(*flags, "--demand", "20k", "--by", "screen")
    assert "No: the most that fits is 16,800, and not 20,000 impressions." in said
    assert "Yes, 25.00% fits." in cli(*flags, "--demand", "25%")


def test_a_range_is_that_of_a_plan(new_york, book, sql):
    fbsa_db.set_market(loop="60s")
    asked = {"flight": "2013-01-07..2013-01-13"}
    sql("DELETE FROM fbsa.advertiser")
    for unit in ("impressions", "reach"):
        found = fbsa_db.avails(**asked, unit=unit)
        book("name,demand,unit", f"A,{found.available},{unit}")
        [planned] = fbsa_db.plan(**asked).advertisers
        assert planned.satisfied
        assert (found.available_low, found.available_high) == pytest.approx(
            (planned.promised_low, planned.promised_high), rel=0.03
        )
        sql("DELETE FROM fbsa.advertiser")


def test_a_reader_is_shown_no_figure_of_too_few_people(town, database, monkeypatch):
    """Each screen has four people, each at an hour of its own."""
    asked = {"flight": "2025-03-17..2025-03-23"}
    fbsa_db.load_advertisers([{"name": "Ant", "demand": 1, "unit": "plays"}], replace=True)
    fbsa_db.load_trajectories(
        [
            {"user_id": "p0", "lon": -74, "lat": 40.7, "time": f"2025-03-{n:02} 21:30"}
            for n in range(3, 17)
        ]
    )
    exact = fbsa_db.avails(**asked, by="screen")
    assert len({round(row["capacity"]) for row in exact.breakdown}) == 2 and not exact.pooled
    url = psycopg.conninfo.make_conninfo(database, options="-c fbsa.is_reader=true")
    monkeypatch.setenv("FBSA_DATABASE_URL", url)
    shown = fbsa_db.avails(**asked, by="screen")
    assert shown.pooled and shown.capacity == exact.capacity
    assert [row["capacity"] for row in shown.breakdown] == pytest.approx(
        [exact.capacity / 3] * 3, abs=1e-4
    )
    thin = fbsa_db.avails(**asked, screens="A", demand=1)
    assert (thin.capacity, thin.available, thin.fits, thin.pooled) == (0, 0, False, True)
    assert fbsa_db.avails(**asked, screens="A", unit="plays").capacity > 0


def test_a_saved_order_is_in_the_calendar_at_once(regulars, sql):
    """Of the day's 100 passes, the whole screen's six positions meet each twice."""
    fbsa_db.add_order("Ant", flight=WEEK, demand=350)
    rows = sql("SELECT booked_share FROM fbsa_report.availability WHERE day = %s", day(3))
    assert rows == [(pytest.approx(350 / (2 * 700), rel=0.02),)]


def test_all_that_is_offered_is_met_week_by_week(screens, today):
    screens("A", "B", weekly_impressions=(20_000, 2000))
    for name, unit, first, count, part in (
        ("Ant", "impressions", 0, 21, 0.6),
        ("Bee", "plays", 3, 14, 0.7),
        ("Cat", "share", 7, 7, 0.5),
        ("Dog", "impressions", 7, 10, 1),
    ):
        terms = {"flight": days(first, count), "unit": unit}
        most = fbsa_db.avails(**terms).available * part
        fbsa_db.add_order(name, **terms, demand=most, move_others=True)
    assert fbsa_db.plan().satisfied == 4
    for night in (-1, 6, 13):
        today(day(night))
        fbsa_db.roll(days=7, publish=True)
    today(day(21))
    assert min(ledger("projected_fill").values()) >= 1 - 1e-6


def test_what_would_oversell_in_a_roundabout_way_is_checked(screens):
    screens("A", "B", banned_categories=("beer", ""))
    on_a = {"flight": WEEK, "screens": "A"}
    for no_time in ({"category": "beer"}, {"spot": 90}, {"hours": "07:30-08:30"}):
        with pytest.raises(fbsa_db.Refused, match="most that fits is 0"):
            fbsa_db.add_order("Idle", **on_a, demand="50%", **no_time)
    fbsa_db.add_order("Long", **on_a, demand="60%", spot=20)
    fbsa_db.add_order("Rest", **on_a, demand="39%")
    with pytest.raises(fbsa_db.Refused):  # It would take 80% of the positions.
        fbsa_db.set_order("Long", spot=15)

    dates = {"start": str(day(0)), "end": str(day(6))}
    fbsa_db.load_bookings([{"billboard": "B", "advertiser": "Early", "share": "50%"} | dates])
    fbsa_db.add_order("Early", flight=WEEK, screens="B", demand="80%")
    fbsa_db.set_order("Early", name="Renamed")
    assert fbsa_db.avails(flight=WEEK, screens="B", unit="share").available == 0.2

    endless = [{"name": one, "demand": "70%", "start": str(day(40))} for one in "XY"]
    assert "does not fit" in fbsa_db.load_advertisers(endless).notes[-1]


def test_an_order_that_cannot_be_checked_is_saved_only_as_overbooked(database):
    fbsa_db.load_billboards([{"id": "A", "lat": 41.89, "lon": 12.49}])
    with pytest.raises(fbsa_db.InputError, match=r"cannot be checked.*no visits.*--overbook"):
        fbsa_db.add_order("Ant", flight=WEEK, demand=1000)
    assert (
        "not checked" in fbsa_db.add_order("Ant", flight=WEEK, demand=1000, overbook=True).notes[0]
    )


def test_later_files_undo_neither_a_cancellation_nor_what_is_to_be_kept(screens):
    screens("A")
    order("Ant", 100)
    fbsa_db.set_order("Ant", status="cancelled")
    fbsa_db.add_order("Bee", flight=WEEK, demand=5000)
    rows = [{"name": name, "demand": 900, "unit": "plays"} for name in ("Ant", "Bee")]
    fbsa_db.load_advertisers([{"name": "Cat", "demand": 1}], replace=True)
    fbsa_db.load_advertisers(rows, sellers="keep")
    assert fbsa_db.get_order("Ant")["status"] == "cancelled"
    assert fbsa_db.get_order("Bee")["demand"] == 5000


def test_a_cpm_is_that_of_the_screens_that_have_a_rate(screens):
    screens("A", "B", cost_per_hour=(12, ""))
    found = fbsa_db.avails(flight=WEEK, demand=1.125)
    assert (found.demand, found.list_cpm) == pytest.approx((1.125, 60))
    assert "leaves out 1 of its screens" in found.notes[0]
