"""The nightly roll, by hand and by schedule."""

import json
from decimal import Decimal

import pytest

import fbsa_db
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.air import later
from tests.services.air.network import ON_AIR, block, day, ledger, order, published

WEEK = 60_480
NIGHTLY = "schedule", "add", "nightly", "--cron", "0 22 * * *", "--roll", "7d"


def results(run):
    return {one.advertiser: one for one in run.advertisers}


def nights(today, numbers, **settings):
    for number in numbers:
        today(day(number))
        run = fbsa_db.roll(publish=True, **settings)
    return run


@pytest.mark.parametrize("method", ["maximin", "fill", "satisfy"])
@pytest.mark.parametrize("later", ["order", "share", "booking"])
def test_an_order_runs_early_if_later_weeks_are_sold_out(screens, today, method, later):
    screens("A")
    order("Ant", 2 * WEEK - 600)
    if later == "booking":
        row = {"billboard": "A", "start": day(14), "end": day(27), "advertiser": "Bee"}
        fbsa_db.load_bookings([row])
    else:
        order("Bee", 2 * WEEK if later == "order" else "100%", first=14, count=14)
    first = fbsa_db.roll(days=7, method=method, publish=True)
    assert results(first)["Ant"].plays >= WEEK - 600
    assert set(ledger("projected_fill").values()) == {1}
    nights(today, range(5, 24, 6), days=7, method=method)
    today(day(28))
    assert set(ledger("earned").values()) == {1000}


def test_far_days_may_be_coarser(screens, monkeypatch):
    screens("A", "B")
    order("Ant", 20 * WEEK, count=210)
    for number in range(20):
        order(f"Bee {number}", 1.4 * WEEK, first=70 + 7 * number, count=7 + number % 3)
    exact = results(fbsa_db.roll())["Ant"].plays
    assert exact > 1.1 * 20 * WEEK / 15
    monkeypatch.setattr(later, "PARAMETERS", PARAMETERS._replace(later_edges=0))
    assert results(fbsa_db.roll())["Ant"].plays == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("leftover", ["unsold", "share"])
@pytest.mark.parametrize("more", [0, 10**6])
def test_with_no_news_nothing_on_air_moves(screens, sql, today, log, leftover, more):
    screens("A", "B")
    order("Ant", 50_000, hours="07:00-19:00")
    order("Bee", 9000 + more, unit="impressions", first=2, count=9, days="mon-fri")
    order("Cat", "15%", count=None)
    order("Dog", 4000, unit="impressions", status="held")
    order("House", 20_000, count=None, priority=-1)
    fbsa_db.roll(days=7, leftover=leftover, publish=True)
    for number in range(8):
        today(day(number))
        if number:
            log(number - 1, number)
        before = sql(ON_AIR, day(0), day(number + 7))
        run = fbsa_db.roll(days=7, leftover=leftover, publish=True)
        assert sql(ON_AIR, day(0), day(number + 7)) == before
        assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
    assert results(run)["Cat"].plays == pytest.approx(0.15 * 2 * WEEK, rel=0.02)
    assert results(run)["House"].plays > 0


def test_a_roll_carries_on_from_a_plan(screens, sql, today):
    screens("A")
    order("Ant", 50_000)
    published(0, 10)
    before = sql(ON_AIR, day(0), day(10))
    nights(today, [2])
    assert sql(ON_AIR, day(0), day(10)) == before


def test_a_loss_is_made_up_and_little_else_moves(screens, sql, today, log):
    screens("A", "B", "C", "D")
    order("Ant", 4 * WEEK, billboards="A,B")
    order("Bee", 20_000, unit="impressions", billboards="C,D")
    order("Cat", "20%")
    nights(today, [-1, 2])
    log(0, 2, dark=["A"])
    before = sql(ON_AIR, day(3), day(17))
    fbsa_db.roll(publish=True)
    moved = [
        old for old, new in zip(before, sql(ON_AIR, day(3), day(17)), strict=True) if old != new
    ]
    assert 0 < len({row[:2] for row in moved}) < 0.2 * 4 * 14 * 24
    nights(today, [15])
    today(day(28))
    assert set(ledger("earned").values()) == {1000}


def test_a_small_order_is_spread_over_its_days(screens, sql, today):
    screens("A")
    order("Ant", 360, count=24)
    nights(today, range(-1, 22), days=2)
    found = sql("SELECT day, plays FROM fbsa_report.order_day WHERE plays > 0 ORDER BY day")
    assert sum(plays for _, plays in found) == 360 and found[-1][0] > day(16)


def test_an_empty_book_gives_filler(screens, sql, cli):
    screens("A")
    shown = json.loads(cli("roll", "--publish", "--json"))
    assert (shown["published"], shown["advertisers"], shown["leftover"]) == (True, [], "unsold")
    assert (shown["flight_first"], shown["flight_last"]) == (str(day(0)), str(day(13)))
    assert [row[3] for row in sql(ON_AIR, day(0), day(99))] == [None] * 14 * 144
    assert "no orders" in cli("pacing")


def test_an_order_that_cannot_be_planned_stops_only_its_own_plans(screens, sql, cli):
    screens("A")
    order("Ant", 9000)
    order("Bee", 9000, first=30, zones="Nowhere")
    published(0, 28)
    fbsa_db.rebalance(1)
    assert "unknown zone 'Nowhere'" in cli("plan", code=2)
    order("Cat", 50, unit="reach")
    order("Dog", 9000, count=None)
    run = fbsa_db.roll(days=40, publish=True)
    assert list(results(run)) == ["Ant"]
    for name in ("Bee", "Cat", "Dog"):
        assert f"Warning: left out, and so off the air: {name!r}." in run.details["notes"]
    sql("DELETE FROM fbsa.target_zone")
    assert results(fbsa_db.roll(days=40))["Bee"].plays > 0


def test_a_roll_from_today_and_its_rebalance(screens, sql, today, cli):
    screens("A")
    order("Ant", 56_000)
    today(day(0))
    assert "moved to now" in cli("roll", "--from", day(-3), "--days", 7, "--publish")
    morning = sql(ON_AIR, day(0), f"{day(0)} 12:00")
    order("Bee", "50%")
    run = fbsa_db.rebalance(1, from_=f"{day(0)} 12:00")
    fbsa_db.publish(run.run_id)
    assert run.details["roll"] and sql(ON_AIR, day(0), f"{day(0)} 12:00") == morning
    assert "Bee" in {row[3] for row in sql(ON_AIR, f"{day(0)} 12:00", f"{day(0)} 13:00")}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--days 0", "Bad days"), ("--days 36h", "whole days"), ("--from soon", "not a date")],
)
def test_bad_flags(screens, cli, flags, cause):
    screens("A")
    assert cause in cli("roll", *flags.split(), code=2)


def test_a_roll_that_is_held_back_still_serves_the_days_with_no_plan(
    screens, sql, today, cli, fire
):
    screens("A", "B")
    order("Ant", 3 * WEEK, billboards="A")
    order("Hopeless", 9 * WEEK, billboards="B")
    cli(*NIGHTLY, "--publish-at-fill", 0.95)
    for number in (-1, 0):
        today(day(number))
        assert '"published": true' in fire()
    order("Big", "90%", billboards="A", priority=1)
    before = sql(ON_AIR, day(0), day(8))
    today(day(1))
    assert '"published": false' in fire()
    assert sql(ON_AIR, day(0), day(8)) == before and len(sql(ON_AIR, day(8), day(99))) == 288
    [(outcome,)] = sql("SELECT last_outcome FROM fbsa_report.job")
    assert outcome.startswith(f"Held back, but for {day(8)}, which had no plan.")
    assert "'Ant'" in outcome and "Hopeless" not in outcome
    assert outcome.endswith("The plan on air lacks changes to order 'Big' (added).")
    assert outcome in cli("runs") and outcome in cli("schedule", "list")
    cli("publish", 3)
    assert sql(
        "SELECT DISTINCT run_id FROM fbsa_report.current_playlist WHERE starts_at >= %s", day(2)
    ) == [(3,)]


def test_superseded_drafts_and_days_do_not_pile_up(screens, sql, today, cli, fire):
    screens("A")
    order("Ant", 56_000)
    assert "will be a draft" in cli(*NIGHTLY)
    for number in range(-1, 12):
        today(day(number))
        fire()
        fbsa_db.roll(days=7, publish=True)
    assert sql("SELECT count(*) FROM fbsa_report.run WHERE NOT published") <= [(7,)]
    assert sql("SELECT count(*) FROM fbsa.plan_day") < [(7 * 7 + 3 * 10,)]
    assert sql("SELECT count(*) FROM fbsa.incidence") <= [(7,)]
    assert len(sql(ON_AIR, day(0), day(99))) == 19 * 144
    assert "are pruned" in cli("publish", 2, code=2)
    cli("market", "--min-audience", 9)
    assert "takes no" in cli("schedule", "add", "x", *NIGHTLY[3:], "--flight", "next-week", code=2)


def test_a_roll_can_be_requested_from_sql(screens, sql, cli):
    screens("A")
    order("Ant", 56_000)
    sql("""SELECT fbsa.request_run('default', '{"kind": "roll", "days": 3}')""")
    cli("worker", "--drain")
    assert sql("SELECT roll, flight_last FROM fbsa_report.run") == [(True, day(2))]


@pytest.mark.parametrize("method", ["maximin", "fill", "satisfy"])
def test_no_loss_is_made_up_from_the_time_of_a_share(screens, today, method):
    screens("A")
    order("Ant", "50%")
    order("Bee", "25%", first=16, count=12)
    fbsa_db.roll(publish=True, method=method)
    today(day(13))
    block(0, 14, "A")
    nights(today, (13, 20, 28), method=method)
    # Ant gets all of two days, and three quarters of twelve.
    assert ledger("earned") == pytest.approx(
        {"Ant": Decimal(11000) / 14, "Bee": 1000}, rel=Decimal("0.002")
    )


def test_days_on_air_are_dealt_anew_for_another_audience(regulars, today):
    order("Ant", 90, count=14, unit="reach")
    order("Bee", 200, count=14, unit="impressions")
    first = results(fbsa_db.roll(publish=True))
    fbsa_db.set_market(default_weight=0.5)
    second = results(fbsa_db.roll(publish=True))
    assert second["Bee"].plays == pytest.approx(2 * first["Bee"].plays, rel=0.1)
    today(day(14))
    assert 45 < ledger()["Ant"] <= 50.01


def test_an_order_that_will_be_met_is_not_under_one(screens):
    screens("A", "B")
    for number in range(12):
        order(f"Order {number}", 1000.1 + 77.7 * number, count=40, unit="impressions")
    fbsa_db.roll(publish=True)
    assert set(ledger("projected_fill").values()) == {1}
