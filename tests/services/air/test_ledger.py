"""What an order has had, across plans, logs, blocks and changes."""

from decimal import Decimal

import pytest

import fbsa_db
from tests.services.air.network import PAST, block, day, days, ledger, order, published

SOURCES = "SELECT source, count(*), sum(plays) FROM fbsa_report.order_day GROUP BY 1 ORDER BY 1"


def daily_log(name, plays, numbers, screen="A"):
    rows = [{"screen": screen, "advertiser": name, "date": day(n), "plays": plays} for n in numbers]
    return fbsa_db.load_plays(rows)


@pytest.mark.parametrize("now", [14, 400])  # On air, and as a study.
def test_what_was_lost_in_one_plan_is_owed_in_the_next(screens, today, now):
    screens("A")
    order("Ant", 56_000)
    today(day(now))
    assert fbsa_db.plan(flight=days(14, 14)).advertisers[0].demand == pytest.approx(28_000)
    daily_log("Ant", 1000, range(14))
    [ant] = fbsa_db.plan(flight=days(14, 14)).advertisers
    assert (ant.demand, ant.plays) == (pytest.approx(42_000), 42_000)
    [ant] = fbsa_db.roll(from_=day(14)).advertisers
    assert ant.plays == 42_000


@pytest.mark.parametrize("way", ["in turn", "as drafts", "unsold", "rolls"])
def test_people_count_once_over_an_orders_life(regulars, today, way):
    order("Ant", 180, count=14, unit="reach")
    if way == "rolls":
        for number in range(-1, 13):
            today(day(number))
            fbsa_db.roll(days=3, publish=True)
    elif way == "as drafts":
        for run in [fbsa_db.plan(flight=days(first, 7)) for first in (0, 7)]:
            fbsa_db.publish(run.run_id)
    else:
        leftover = "unsold" if way == "unsold" else "share"
        runs = [published(first, 7, leftover=leftover) for first in (0, 7)]
        assert sum(run.advertisers[0].promised for run in runs) == pytest.approx(100, abs=0.5)
        assert not runs[1].satisfied
    today(day(14))
    margin = 0.005 if way == "unsold" else 1e-4
    assert ledger()["Ant"] == pytest.approx(100, rel=margin)
    assert float(ledger("earned")["Ant"]) == pytest.approx(555.56, rel=margin)


def test_sql_alone_never_counts_people_twice(regulars, sql, today):
    order("Ant", 180, count=14, unit="reach")
    for run in [fbsa_db.plan(flight=days(first, 7)) for first in (0, 7)]:
        sql("SELECT fbsa.publish(%s)", run.run_id)
    today(day(14))
    assert ledger()["Ant"] == pytest.approx(100)


def test_reach_survives_erasure_and_pruning(regulars, sql, today, log):
    order("Ant", 90, count=14, unit="reach")
    published(0, 14)
    today(day(7))
    log(0, 5)
    before = sql(PAST, day(7))
    for person in range(30):
        fbsa_db.erase(person)
    sql("SELECT fbsa.prune_runs('default', '0'), fbsa.prune_unused('default')")
    fbsa_db.roll(publish=True)
    assert sql(PAST, day(7)) == before
    reach = ledger()
    log(5, 7)
    assert ledger() == pytest.approx(reach)


def test_a_day_is_logged_or_planned_or_assumed(screens, sql, today, log):
    screens("A", "B", "C", sends_logs=["yes", "yes", "no"])
    order("Ant", "50%", first=-3, count=31)
    published(0, 14)
    today(day(5))
    first = log(0, 2, dark=["B", "C"])
    whole = 3 * 4320
    assert sql(SOURCES) == [
        ("assumed", 3, None),
        ("logged", 2, 4 * 4320),
        ("planned", 12, 12 * whole),
    ]
    assert ledger() == {"Ant": pytest.approx(0.5 * (3 + 2 * 2 / 3 + 3) / 31)}
    assert fbsa_db.pacing().dark == {"B": [day(1)]}
    fbsa_db.undo_load(first.load_id)
    assert sql(SOURCES) == [("assumed", 3, None), ("planned", 14, 14 * whole)]


def test_the_last_day_counts_as_planned_from_where_its_logs_end(screens, sql, today, log):
    screens("A")
    order("Ant", "50%")
    published(0, 7)
    log(0, 1)
    sql("DELETE FROM fbsa.play WHERE starts_at >= %s", f"{day(0)} 12:00")
    first_day = "SELECT source, plays FROM fbsa_report.order_day WHERE day = %s"
    assert sql(first_day, day(0)) == [("logged", 4320)]
    log(1, 2)
    assert sql(first_day, day(0)) == [("logged", 2160)]


def test_plays_written_by_hand_count(screens, sql, today):
    screens("A")
    order("Ant", 1000)
    sql(
        "INSERT INTO fbsa.play (load_id, market_id, billboard_id, starts_at, ends_at, plays,"
        " advertiser) VALUES (0, 1, 1, %s, %s, 700, 'Ant')",
        *(day(0), day(7)),
    )
    today(day(3))
    assert sql(SOURCES) == [("logged", 7, pytest.approx(700))]
    assert ledger() == {"Ant": pytest.approx(300)}


def test_logs_that_come_before_any_plan_get_their_impressions_from_the_first(screens, today):
    screens("A")
    order("Ant", 11_200, unit="impressions")
    today(day(14))
    daily_log("Ant", 720, range(14))  # Half a position, so 400 impressions a day,
    daily_log("Ant", 1, [14])
    [ant] = fbsa_db.plan(flight=days(14, 14)).advertisers
    assert ant.demand == pytest.approx(5600, rel=1e-4)
    assert ledger() == {"Ant": pytest.approx(5600, rel=1e-4)}


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE fbsa.advertiser SET demand = demand / 2, ends_on = ends_on + 7",
        "UPDATE fbsa.advertiser SET status = 'cancelled'",
        "UPDATE fbsa.advertiser SET status = 'held'",
        "DELETE FROM fbsa.advertiser",
        "DELETE FROM fbsa.billboard WHERE code = 'B'",
        "INSERT INTO fbsa.target_billboard SELECT id, 'A' FROM fbsa.advertiser WHERE id > 1",
        "UPDATE fbsa.market SET loop_seconds = 0; UPDATE fbsa.billboard SET loop_seconds = 120",
        "SELECT fbsa.unpublish(1), fbsa.prune_runs('default', '0')",
    ],
)
def test_no_change_touches_the_past(screens, sql, today, log, change):
    screens("A", "B")
    order("Ant", 60_000, first=-4)
    order("Bee", 9000, unit="impressions")
    order("Cat", "20%")
    published(0, 14)
    today(day(6))
    log(0, 3, dark=["A"])
    before, earned = sql(PAST, day(6)), ledger("earned")
    sql(change)
    fbsa_db.publish(fbsa_db.rebalance(1).run_id, take_over=True)
    fbsa_db.roll(publish=True)
    assert sql(PAST, day(6)) == before
    if "cancelled" in change or "DELETE FROM fbsa.advertiser" in change:
        assert ledger("earned") == pytest.approx(earned)
        assert sql("SELECT * FROM fbsa_report.order_day WHERE day >= %s", day(6)) == []


def test_a_rebalance_changes_no_delivery_and_brings_back_no_screen(screens, sql, today, log):
    screens("A", "B")
    order("Ant", 9000, unit="impressions")
    first = published(0, 28)
    today(day(7))
    log(0, 7)
    sql("UPDATE fbsa.billboard SET retired = TRUE WHERE code = 'B'")
    versions = sql("SELECT xmin::text, xmax::text FROM fbsa.billboard")
    second = fbsa_db.rebalance(first.run_id)
    assert sql("SELECT xmin::text, xmax::text FROM fbsa.billboard") == versions
    assert second.satisfied == 1 and all(row["agrees"] for row in fbsa_db.audit(second.run_id))
    delivered = "SELECT DISTINCT round(delivered_to_date::numeric, 6) FROM fbsa_report.pacing"
    past = """SELECT DISTINCT round(sum(impressions)::numeric, 2) FROM fbsa_report.allocation
        WHERE billboard = 'B' AND starts_at < %s GROUP BY run_id"""
    assert len(sql(delivered)) == len(sql(past, day(7))) == 1


def test_a_rebalance_cannot_start_in_the_past(screens, today):
    screens("A")
    order("Ant", 9000)
    published(0, 28)
    today(day(7))
    moved = fbsa_db.rebalance(1, from_=day(2)).details
    assert "--from is moved to now" in moved["notes"] and moved["rebalanced_from"].date() == day(7)
    assert fbsa_db.rebalance(1, from_=f"{day(7)} 14:00").details["rebalanced_from"].hour == 14
    today(day(40))
    assert fbsa_db.rebalance(1, from_=day(2)).details["rebalanced_from"].date() == day(2)


def test_an_amended_share_is_owed_by_each_days_terms(screens, today):
    screens("A")
    order("Ant", "50%")
    published(0, 28)
    today(day(14))
    order("Ant", "25%")
    fbsa_db.publish(fbsa_db.rebalance(1, from_=day(14)).run_id, replace=1)
    today(day(28))
    assert fbsa_db.get_run(2).advertisers[0].plays == 14 * (4320 + 2160)
    assert ledger("earned") == {"Ant": 1000}


def test_a_hold_keeps_its_time_and_counts_from_the_day_it_is_confirmed(screens, sql, today):
    screens("A")
    order("Ant", 7 * 4320, count=7, status="held")
    assert published(0, 7).advertisers[0].plays == 7 * 4320
    today(day(3))
    assert (ledger(), ledger("earned")) == ({"Ant": 0}, {"Ant": 0})
    sql("UPDATE fbsa.advertiser SET status = 'booked'")
    today(day(7))
    assert ledger() == {"Ant": 4 * 4320}


def test_blocked_time_counts_as_nothing_unless_it_is_logged(screens, sql, today, log):
    screens("A", "B")
    order("Ant", "50%", first=-2, count=30)
    order("Bee", 30 * 400, first=-2, count=30)
    published(0, 7)
    today(day(4))
    before = ledger()
    log(0, 1)
    mistake = block(-2, 4, "A", "B")
    assert ledger() == pytest.approx({name: one / 2 for name, one in before.items()}, rel=0.03)
    fbsa_db.undo_load(mistake.load_id)
    assert ledger() == pytest.approx(before)


def test_a_whole_list_of_bookings_need_not_repeat_past_outages(screens, today):
    screens("A")
    order("Ant", "50%")
    published(0, 7)
    today(day(4))
    block(0, 2, "A")
    before = ledger()
    fbsa_db.load_bookings([{"billboard": "A", "start": day(9), "end": day(9)}], replace=True)
    assert ledger() == before


def test_time_blocked_after_a_share_was_saved_is_its_shortfall(screens):
    screens("A")
    order("Early", "40%")
    block(0, 14, "A")
    order("Late", "10%")
    early, late = fbsa_db.plan(flight=days(0, 28)).advertisers
    assert (early.plays, late.plays) == pytest.approx((0.4 * 28 * 8640, 0.1 * 14 * 8640), abs=60)


def test_a_study_can_be_taken_back(screens, sql, today):
    screens("A")
    order("Ant", 28_000)
    today(day(40))
    published(0, 28)
    assert [row[:2] for row in sql(SOURCES)] == [("planned", 28)]
    fbsa_db.unpublish(1)
    assert sql(SOURCES) == [("assumed", 28, pytest.approx(28_000))]
    assert sql("SELECT fbsa.prune_runs('default', '0')") == [(1,)]


def test_a_slip_that_is_mended_on_the_same_day_leaves_no_past(screens, today):
    screens("A")
    today(day(7))
    order("Ant", 280_000)
    order("Ant", 28_000)
    assert ledger() == {"Ant": pytest.approx(7000)}
    today(day(8))
    order("Ant", 56_000)
    assert ledger() == {"Ant": pytest.approx(8000)}


def test_a_name_that_comes_again_is_a_new_order(screens, sql, today):
    screens("A")
    order("Ant", 6000, count=7)
    published(0, 7)
    today(day(10))
    row = {"name": "Ant", "demand": 6000, "unit": "plays", "start": day(30), "end": day(36)}
    for _ in range(2):
        fbsa_db.load_advertisers([row], replace=True)
    assert ledger() == {"Ant": 6000, f"Ant {day(30)}": 0}
    assert fbsa_db.plan().advertisers[0].plays == 6000


def test_what_has_no_history_is_deleted_and_a_market_takes_all(screens, sql, today, log):
    screens("A")
    order("Ant", 6000)
    published(0, 7)
    log(0, 1)
    fbsa_db.undo_load(order("Bee", 10).load_id)
    assert sql("SELECT name FROM fbsa.advertiser") == [("Ant",)]
    sql("DELETE FROM fbsa.market")
    assert sql("SELECT FROM fbsa.order_day UNION ALL SELECT FROM fbsa.billboard") == []


def test_an_order_that_has_had_it_all_is_owed_nothing(screens, today, tmp_path):
    screens("A")
    order("Ant", 1000, unit="impressions")
    published(0, 14, leftover="share")
    [ant] = (run := fbsa_db.plan(flight=days(14, 14), leftover="unsold")).advertisers
    assert (ant.demand, ant.plays, ant.fill, ant.payment) == (0, 0, 1, 0)
    fbsa_db.write_report(run.run_id, tmp_path / "report.html")
    assert fbsa_db.pacing(run.run_id).advertisers[0]["projected_fill"] == 1
    today(day(14))
    assert ledger("earned") == {"Ant": Decimal(1000)}


def test_pacing_lists_the_book_worst_first(screens, sql, today, log, cli):
    screens("A", "B")
    order("Ant", 28 * 600, billboards="A")
    order("Bee", 28 * 600, billboards="B")
    order("Cat", 28 * 600)
    order("Dog", "10%", count=None)
    published(0, 28)
    today(day(7))
    log(0, 7, dark=["B"])
    sql("UPDATE fbsa.advertiser SET status = 'cancelled' WHERE name = 'Cat'")
    assert [*ledger("projected_fill").items()] == [
        ("Bee", pytest.approx(0.75, abs=0.01)),
        ("Ant", 1),
        ("Dog", None),
        ("Cat", pytest.approx(1 / 8, abs=0.01)),
    ]
    needs = ledger("daily_need")
    assert (needs["Ant"], needs["Bee"]) == pytest.approx((600, 800), rel=0.01)
    said = cli("pacing")
    assert f"Logs run to {day(6)}" in said and "counted as zero: B." in said
    assert "no market 'other'" in cli("pacing", "--market", "other", code=2)


@pytest.mark.parametrize("is_cancelled", [False, True])
@pytest.mark.parametrize("change", ["more", "fewer", "hours"])
def test_other_screens_do_not_change_what_a_share_has_earned(
    screens, sql, today, change, is_cancelled
):
    screens("A", "B")
    order("Cat", "50%")
    fbsa_db.roll(publish=True)
    today(day(7))
    if is_cancelled:
        sql("UPDATE fbsa.advertiser SET status = 'cancelled'")
    if change == "fewer":
        sql("DELETE FROM fbsa.billboard WHERE code = 'B'")
    elif change == "more":
        screens("A", "B", "C", "D")
    else:
        screens("A", "B", hours=["08:00-20:00"] * 2)
    fbsa_db.roll(publish=True)
    assert ledger("earned") == {"Cat": pytest.approx(250)}
    for number in (12, 20, 28):
        today(day(number))
        fbsa_db.roll(publish=True)
    assert ledger("earned") == {"Cat": pytest.approx(250 if is_cancelled else 1000)}


def test_a_share_that_has_lost_all_its_screens_earns_no_more(screens, sql, today):
    screens("A", "B")
    order("Cat", "50%", billboards="A")
    fbsa_db.roll(publish=True)
    today(day(7))
    sql("DELETE FROM fbsa.billboard WHERE code = 'A'")
    for number in (7, 14, 28):
        today(day(number))
        fbsa_db.roll(publish=True)
        assert ledger("earned") == {"Cat": pytest.approx(250)}


@pytest.mark.parametrize("column", ["name", "creative"])
def test_a_late_log_goes_to_the_order_that_had_the_name_then(screens, sql, today, column):
    screens("A")
    order("Ant", 28_000, creative="Ant.mp4")
    order("Bee", 56_000, creative="Bee.mp4")
    fbsa_db.roll(publish=True)
    today(day(3))
    ant, bee = ("Ant", "Bee") if column == "name" else ("Ant.mp4", "Bee.mp4")
    for was, became in ((ant, "Spare"), (bee, ant), ("Spare", bee)):
        sql(f"UPDATE fbsa.advertiser SET {column} = %s WHERE {column} = %s", became, was)
    fbsa_db.roll(publish=True)
    today(day(6))
    daily_log(ant, 100, range(6))  # The plan that was on air on the day of the change stays.
    found = sql("SELECT round(delivered) FROM fbsa_report.ledger ORDER BY order_id")
    assert found == [(400,), (200,)]


def test_days_that_were_over_when_a_plan_was_published_can_be_taken_back(screens, today):
    screens("A")
    order("Ant", 28_000)
    today(day(7))
    order("Bee", 60_000, count=7, priority=1)
    before = ledger()
    run = published(0, 14)
    assert ledger()["Ant"] < 1000
    fbsa_db.unpublish(run.run_id)
    assert ledger() == before


def test_a_lapsed_hold_needs_nothing(screens, today):
    screens("A")
    order("Ant", 28_000, status="held", hold_until=str(day(0)))
    assert ledger("daily_need") == {"Ant": 1000}
    today(day(1))
    assert ledger("daily_need") == {"Ant": None}
