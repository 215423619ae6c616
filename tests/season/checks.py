"""What must hold after every step of a season."""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import accumulate
from typing import NamedTuple

import pytest

from tests.season.town import BUSY_HOURS, SCREENS, SPOT

DAYS = """
    SELECT order_id, day, source, plays, seconds, impressions, newly_reached
    FROM fbsa_report.order_day WHERE day < %s
"""
LOOPS = """
    SELECT billboard, starts_at, starts_local, array_agg(order_id ORDER BY position),
        array_agg(position ORDER BY position), array_agg(spot_seconds::integer ORDER BY position),
        count(DISTINCT run_id)
    FROM fbsa_report.publication JOIN fbsa_report.playlist USING (run_id)
    WHERE withdrawn_at IS NULL AND plan_starts_at <= starts_at AND starts_at < plan_ends_at
        AND starts_local >= %s AND billboard <> 'Tower'
    GROUP BY 1, 2, 3
"""


class Ad(NamedTuple):
    order_id: int | None  # None for filler.
    start: int
    seconds: int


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
    rows = season.sql(
        "SELECT order_id, delivered, earned::float8 FROM fbsa_report.ledger WHERE order_id > 0"
    )
    assert {row[0] for row in rows} == season.orders.keys()
    for order_id, delivered, earned in rows:
        order = season.orders[order_id]
        if order.unit in ("plays", "impressions"):
            had = season.account.had(order, season.today)
            assert delivered == pytest.approx(had, rel=1e-5, abs=1e-6), order
        assert earned == pytest.approx(season._earned(order, delivered, season.today), abs=0.01)


def screens_and_files_add_up(season):
    screens, files = Counter(), Counter()
    for day in (day for day in season.account.aired if day < season.today):
        for one in season.account.known(day):
            screens[one.order_id, one.screen] += one.plays
            files[one.order_id] += one.plays
    rows = season.sql("SELECT order_id, billboard, plays FROM fbsa_report.order_screen")
    assert {row[:2]: row[2] for row in rows if row[2] > 1e-6} == pytest.approx(screens, rel=1e-5)
    rows = season.sql("SELECT order_id, sum(plays) FROM fbsa_report.order_creative GROUP BY 1")
    assert {order: plays for order, plays in rows if plays > 1e-6} == pytest.approx(files, rel=1e-5)
    for delivered, reached in season.sql(
        """SELECT delivered, reach FROM fbsa_report.ledger
        JOIN fbsa_report.order_frequency USING (order_id) WHERE unit = 'reach' AND exposures = 1"""
    ):
        assert reached == pytest.approx(delivered, rel=1e-6, abs=1e-6)


def every_day_has_one_whole_plan(season, first_day, last_day):
    """Gives the loops from today on, as they were dealt: with holds."""
    days = season.sql(
        """SELECT n::date, count(p.run_id) FROM generate_series(%s::timestamp, %s, '1 day') AS n
        LEFT JOIN fbsa_report.publication AS p ON p.withdrawn_at IS NULL
            AND tstzrange(plan_starts_at, plan_ends_at) @> timezone('Europe/Rome', n + '12:00')
        GROUP BY 1 HAVING count(p.run_id) <> 1""",
        *(first_day, last_day),
    )
    assert days == []
    loops, hours = {}, defaultdict(set)
    for screen, moment, local, ids, positions, lengths, runs in season.sql(LOOPS, season.today):
        *starts, end = accumulate(lengths, initial=0)
        assert (positions, end, runs) == ([one // SPOT for one in starts], SCREENS[screen].loop, 1)
        loops[screen, moment, local] = list(map(Ad, ids, starts, lengths))
        hours[screen, local.date()].add(local.hour)
    first = max(season.today, first_day)
    for day in (first + timedelta(n) for n in range((last_day - first).days + 1)):
        for name, screen in SCREENS.items():
            assert hours[name, day] | {2} == {*screen.hours, 2}, (name, day)  # Clocks skip that.
    return loops


def no_ad_is_out_of_its_terms(season, loops):
    for (screen, _, local), loop in loops.items():
        for order, seconds in ((season.orders[ad.order_id], ad.seconds) for ad in loop if ad[0]):
            if local.date() > season.today:
                assert order.status != "cancelled" and seconds == order.seconds, order
                assert screen in order.screens and order.runs_on(local.date()), (order, local)


def nobody_is_short_while_time_is_unsold(season, loops):
    short = season.sql(
        """SELECT order_id FROM fbsa_report.ledger
        WHERE status = 'booked' AND unit IN ('plays', 'impressions') AND projected_fill < 0.995"""
    )
    for order in (season.orders[one] for (one,) in short):
        usable = unsold = 0
        for (screen, _, local), loop in loops.items():
            if (
                local.date() > season.today
                and screen in order.screens
                and order.runs_on(local.date())
            ):
                held = Counter(ad.order_id for ad in loop if ad.seconds >= SPOT)
                # Beside a long ad, a second of its own may have no place where it adds anything.
                is_full = held[order.id] and max(ad.seconds for ad in loop) > SPOT
                is_full = is_full or SCREENS[screen].chance(held[order.id], order.seconds) == 1
                is_of_use = order.unit == "plays" or (local.hour in BUSY_HOURS and not is_full)
                usable += SCREENS[screen].positions
                unsold += held[None] * is_of_use * (held[None] >= order.width)
        assert unsold <= 0.01 * usable, (order, unsold, usable)


def a_make_good_is_met(season, order_id):
    fills = "SELECT projected_fill FROM fbsa_report.ledger WHERE order_id = %s"
    for (fill,) in season.sql(fills, order_id):
        assert fill >= 0.995, season.orders[order_id]


def every_accepted_order_ends_met(season):
    rows = season.sql(
        "SELECT order_id, delivered FROM fbsa_report.ledger"
        " WHERE status = 'booked' AND ends_on < %s AND order_id > 0",
        season.today,
    )
    for order_id, delivered in rows:
        order = season.orders[order_id]
        # Shares that fill a screen between them cannot all round up.
        assert delivered >= order.demand * (1 - (1e-3 if order.unit == "share" else 1e-6)), order
        if order.unit == "reach":
            assert season.account.reach(order) == pytest.approx(delivered, rel=0.2), order


def avails_are_those_of_a_linear_program(season, order, offered):
    assert 0 <= offered.free <= offered.available <= offered.capacity
    others = season._open_orders()
    if season.has_outages or order.unit == "reach":
        return
    best = season.account.room_for(order, others, season.today + timedelta(1))
    if best is None:  # A hold has begun, and can no longer be met.
        return
    # Each order rounds by a position. For a share, that is of one screen in its first week.
    position = {"plays": 60, "impressions": 1, "share": 1 / 6 / 17 / 5}[order.unit]
    assert offered.available <= best * (1 + 1e-6) + position * (order.unit == "share")
    # A share that was held as it began makes up for those days, which the program leaves out.
    if season.is_linear and not any(one.unit == "share" and one.was_held for one in others):
        assert offered.available >= 0.98 * best - position * (len(others) + 1)
        season.gaps.append(offered.available / max(best, 1e-9))
