"""What must hold after every step of a season."""

from collections import Counter, defaultdict
from datetime import timedelta

import pytest

from tests.season.town import BUSY_HOURS, SCREENS

DAYS = """
    SELECT order_id, day, source, plays, seconds, impressions, newly_reached
    FROM fbsa_report.order_day WHERE day < %s
"""
LOOPS = """
    SELECT billboard, starts_at, starts_local, array_agg(advertiser ORDER BY position),
        array_agg(position ORDER BY position), count(DISTINCT run_id)
    FROM fbsa_report.current_playlist WHERE starts_local >= %s GROUP BY 1, 2, 3
"""


def the_ledger_is_the_account(season, may_change):
    """Gives the past, to compare the next with. Only days from `may_change` on may differ."""
    past = {tuple(row[:2]): row[2:] for row in season.sql(DAYS, season.today)}
    expected = {key: one for key, one in season.account.days().items() if key[1] < season.today}
    found = {key: row[:4] for key, row in past.items() if row[1]}
    assert found.keys() == expected.keys()
    for key, (source, *amounts) in expected.items():
        assert found[key][0] == source, key
        assert found[key][1:] == pytest.approx(amounts, rel=1e-5, abs=1e-6), key
    for key, row in season.past.items():
        assert key[1] >= may_change or past[key] == row, key
    return past


def each_order_has_earned_its_part(season):
    rows = season.sql("SELECT order_id, delivered, earned::float8 FROM fbsa_report.ledger")
    assert {row[0] for row in rows} == season.orders.keys()
    for order_id, delivered, earned in rows:
        order = season.orders[order_id]
        if order.unit in ("plays", "impressions"):
            had = season.account.had(order, season.today)
            assert delivered == pytest.approx(had, rel=1e-5, abs=1e-6), order
        assert earned == pytest.approx(order.budget * min(1, delivered / order.demand), abs=0.01)


def every_day_has_one_whole_plan(season, first_day, last_day):
    """Gives the loops from today on, each as the ids of its orders."""
    days = season.sql(
        """SELECT n::date, count(p.run_id) FROM generate_series(%s::timestamp, %s, '1 day') AS n
        LEFT JOIN fbsa_report.publication AS p ON p.withdrawn_at IS NULL
            AND tstzrange(plan_starts_at, plan_ends_at) @> timezone('Europe/Rome', n + '12:00')
        GROUP BY 1 HAVING count(p.run_id) <> 1""",
        *(first_day, last_day),
    )
    assert days == []
    loops, hours = {}, defaultdict(set)
    for screen, moment, local, names, positions, runs in season.sql(LOOPS, season.today):
        assert (positions, runs) == (list(range(SCREENS[screen].positions)), 1)
        loops[screen, moment, local] = [name and season.ids[name] for name in names]
        hours[screen, local.date()].add(local.hour)
    first = max(season.today, first_day)
    for day in (first + timedelta(n) for n in range((last_day - first).days + 1)):
        for name, screen in SCREENS.items():
            assert hours[name, day] | {2} == {*screen.hours, 2}, (name, day)  # Clocks skip that.
    return loops


def no_ad_is_out_of_its_terms(season, loops):
    for (screen, _, local), holders in loops.items():
        for order in (season.orders[one] for one in set(holders) - {None}):
            if local.date() > season.today:
                assert order.status != "cancelled", order
                assert screen in order.screens and order.runs_on(local.date()), (order, local)


def nobody_is_short_while_time_is_unsold(season, loops):
    short = season.sql(
        """SELECT order_id FROM fbsa_report.ledger
        WHERE status = 'booked' AND unit IN ('plays', 'impressions') AND projected_fill < 0.995"""
    )
    for order in (season.orders[one] for (one,) in short):
        usable = unsold = 0
        for (screen, _, local), holders in loops.items():
            if (
                local.date() > season.today
                and screen in order.screens
                and order.runs_on(local.date())
            ):
                held = Counter(holders)
                is_of_use = order.unit == "plays" or (
                    local.hour in BUSY_HOURS and SCREENS[screen].chance(held[order.id]) < 1
                )
                usable, unsold = usable + len(holders), unsold + held[None] * is_of_use
        assert unsold <= 0.01 * usable, (order, unsold, usable)


def every_accepted_order_ends_met(season):
    rows = season.sql(
        "SELECT order_id, delivered FROM fbsa_report.ledger"
        " WHERE status = 'booked' AND ends_on < %s",
        season.today,
    )
    for order_id, delivered in rows:
        order = season.orders[order_id]
        # Shares that fill a screen between them cannot all round up.
        assert delivered >= order.demand * (1 - (1e-3 if order.unit == "share" else 1e-6)), order
        if order.unit == "reach":
            assert season.account.reach(order) == pytest.approx(delivered, rel=0.2), order
