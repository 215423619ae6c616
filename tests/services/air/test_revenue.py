"""A run's revenue leaves out holds, whose value stands beside it."""

import json

import pytest

import fbsa_db
from tests.services.air.network import day, order, published


def test_a_hold_is_beside_the_revenue_in_every_view(screens, sql, read, cli, today):
    screens("A", "B")
    order("Ant", 28 * 4320)
    order("Bee", 28 * 400, unit="impressions", budget=400, status="held")
    plan = published(0, 28)
    assert (plan.revenue, plan.held_revenue) == (1000, 400)
    assert [(one.payment, one.held_payment) for one in plan.advertisers] == [(1000, None), (0, 400)]
    assert "revenue 1,000. Holds would add 400." in cli("show", 1)
    assert json.loads(cli("show", 1, "--json"))["held_revenue"] == 400

    today(day(13))
    fbsa_db.roll(publish=True)
    for view in ("run", "billboard_result", "hour_result", "advertiser_billboard"):
        query = f"SELECT sum(revenue) FROM fbsa_report.{view} WHERE run_id = 1"
        assert read(query) == [(pytest.approx(1000),)], view
    query = "SELECT revenue, held_revenue FROM fbsa_report.current_run WHERE run_id = 1"
    assert read(query) == [pytest.approx((500, 200), rel=0.01)]

    # As the last release stored it.
    sql("UPDATE fbsa.run_advertiser SET payment = 400, held_payment = NULL WHERE name = 'Bee'")
    assert (fbsa_db.get_run(1).revenue, fbsa_db.get_run(1).held_revenue) == (1400, None)
