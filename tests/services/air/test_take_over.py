"""Each day has one plan, and days that were on air stay with theirs."""

import psycopg
import pytest

import fbsa_db
from tests.services.air.network import ON_AIR, day, days, order, published

WHO_HAS = """
    SELECT run_id, plan_starts_at::date - '2027-03-01', plan_ends_at::date - '2027-03-01'
    FROM fbsa_report.publication WHERE withdrawn_at IS NULL ORDER BY 2
"""


@pytest.fixture
def network(screens):
    screens("A", "B")
    order("Ant", 28 * 4320)
    order("Bee", 28 * 400, unit="impressions", budget=2000)
    order("Cat", "25%", budget=4000)


def test_earlier_and_later_days_stay_with_their_plans(network, sql, cli):
    published(0, 28)
    fbsa_db.plan(flight=days(7, 7))
    assert "--take-over" in cli("publish", 2, code=2)
    for _ in range(2):
        cli("publish", 2, "--take-over")
    assert sql(WHO_HAS) == [(1, 0, 7), (2, 7, 14), (1, 14, 28)]
    assert len(sql(ON_AIR, day(0), day(99))) == 2 * 28 * 144
    fbsa_db.publish(fbsa_db.rebalance(1, from_=day(20)).run_id, replace=1)
    assert sql(WHO_HAS) == [(3, 0, 7), (2, 7, 14), (3, 14, 28)]


@pytest.mark.parametrize("first", [0, 9])
def test_a_replaced_plan_keeps_its_days_that_were_on_air(network, sql, today, first):
    published(0, 28)
    today(day(7))
    before = sql(ON_AIR, day(0), day(7))
    fbsa_db.publish(fbsa_db.plan(flight=days(first, 14), seed=1).run_id, replace=1)
    assert sql(ON_AIR, day(0), day(7)) == before
    assert sql(WHO_HAS) == ([(1, 0, 8), (2, 9, 23)] if first else [(1, 0, 7), (2, 7, 14)])


@pytest.mark.parametrize("who", ["owner", "reader"])
def test_the_current_views_count_each_day_once(network, sql, today, read, who):
    for number in range(-1, 27, 3):
        today(day(number))
        fbsa_db.roll(days=7, publish=True)
    query = sql if who == "owner" else read

    def total(amount, view):
        return query(f"SELECT sum({amount}) FROM fbsa_report.current_{view}")[0][0]

    for view in ("run", "billboard_result", "run_map"):
        assert total("revenue", view) == pytest.approx(7000, rel=0.005)
    assert total("payment", "advertiser_result") == pytest.approx(total("revenue", "run"))
    [(plays,)] = query("SELECT sum(plays) FROM fbsa_report.order_day")
    assert total("plays", "advertiser_result") == total("plays", "allocation") == plays
    hours = total("share * date_part('epoch', ends_at - starts_at) / 3600", "schedule")
    assert total("hours", "billboard_result") == pytest.approx(hours) == plays / 360
    assert total("impressions", "billboard_result") == pytest.approx(
        total("impressions", "allocation")
    )
    assert total("hours_offered", "billboard_result") == 2 * 24 * 34
    assert total("on_air::integer", "run") == 1


def test_publish_names_what_has_changed_under_a_draft(network, sql, cli):
    plan, roll = fbsa_db.plan(flight=days(0, 7)).run_id, fbsa_db.roll().run_id
    order("Later", 100, first=40)
    assert fbsa_db.publish(plan) is None
    fbsa_db.unpublish(plan)
    sql("UPDATE fbsa.advertiser SET demand = 5, budget = 1 WHERE name = 'Ant'")
    sql("UPDATE fbsa.billboard SET retired = TRUE WHERE code = 'B'")
    refusal = cli("publish", roll, code=2)
    assert "'Ant' (budget, demand); order 'Later' (added); the screens." in refusal
    assert "--force" in refusal and "'Ant'" in cli("publish", plan, "--take-over", code=2)
    with pytest.raises(psycopg.errors.InvalidParameterValue):
        sql("SELECT fbsa.publish(%s)", roll)
    assert sql(WHO_HAS) == []
    assert "Warning: The book has changed" in cli("publish", plan)
    assert "Warning: The book has changed" in cli("publish", roll, "--force")
    assert sql(WHO_HAS) == [(roll, 0, 14)]


def test_schedules_leave_today_on_air_and_work_beside_each_other(network, sql, today, cli, fire):
    add = "schedule", "add", "--cron", "0 22 * * *", "--publish-at-fill", 0.9
    cli(*add, "plan", "--plan", "--flight", "next-14d", "--leftover", "unsold")
    cli(*add, "rebalance", "--rebalance")
    for number in range(-1, 3):
        today(day(number))
        before = sql(ON_AIR, day(0), day(number + 1))
        for name in ("plan", "rebalance"):
            assert '"published": true' in fire(name)
        assert sql(ON_AIR, day(0), day(number + 1)) == before
        assert len(sql(ON_AIR, day(0), day(99))) == 2 * 144 * (number + 15)


@pytest.mark.parametrize("kind", [[], ["--plan"]])
@pytest.mark.parametrize("flight", ["next-14d", "2027-03-01..2027-03-28"])
def test_no_schedule_takes_today_off_the_air(town, sql, today, cli, fire, kind, flight):
    cli(
        "schedule",
        "add",
        "x",
        "--cron",
        "@daily",
        "--flight",
        flight,
        "--publish-at-fill",
        0,
        *kind,
    )
    for number in (-1, 0):
        today(day(number))
        fire()
    assert sql("SELECT run_id FROM fbsa_report.current_run WHERE on_air") == [(1,)]
    assert [row[:2] for row in sql(WHO_HAS)] == [(1, 0), (2, 1)]
    ends = "SELECT bool_and(ends_at <= plan_ends_at) FROM fbsa_report.current_schedule"
    assert sql(ends) == [(True,)]


def test_a_study_takes_over_no_day_that_was_on_air(network, sql, today, cli):
    fbsa_db.roll(publish=True)
    today(day(40))
    cli("publish", fbsa_db.plan(flight=days(0, 21)).run_id, "--take-over")
    assert sql(WHO_HAS) == [(1, 0, 14), (2, 14, 21)]


def test_a_roll_that_is_taken_back_keeps_its_days_that_were_on_air(network, sql, today, cli):
    for number in (-1, 2):
        today(day(number))
        fbsa_db.roll(publish=True)
    today(day(5))
    assert "keeps its days up to today" in cli("unpublish", 2)
    assert sql(WHO_HAS) == [(1, 0, 3), (2, 3, 6)]
    assert sql("SELECT max(day) FROM fbsa_report.order_day") == [(day(5),)]
    assert "a draft again" in cli("unpublish", fbsa_db.roll(publish=True).run_id)
