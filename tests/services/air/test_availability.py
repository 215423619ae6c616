"""The calendar, against figures by hand. A screen has 8,640 plays and 4,800 impressions a day."""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import fbsa_db
from fbsa_db.db.connection import run, transaction
from tests.services.air.network import block, day, days, order

SHARES = "booked_share, held_share, blocked_share, free_share, oversold_share"


def on(query, number, columns="booked_share"):
    """The columns of each screen, in one list."""
    rows = query(
        f"SELECT {columns} FROM fbsa_report.availability WHERE day = '{day(number)}'"
        " ORDER BY market, billboard"
    )
    return [round(one, 6) for row in rows for one in row]


def about(*figures):
    """For those that rest on a plan's forecast."""
    return pytest.approx(figures, rel=0.02)


def book(screen, start, end, **terms):
    row = {"billboard": screen, "start": str(start), "end": str(end), "advertiser": "Buyer"}
    fbsa_db.load_bookings([row | terms])


NO_YIELDS = "DELETE FROM fbsa.order_yield"


def store_yield(order_id, unit, per_hour):
    with transaction() as connection:
        given = {"order_ids": [order_id], "units": [unit], "per_hours": [per_hour]}
        run(connection, "selling.store_yields", **given)


def test_each_unit_counts_at_an_even_pace(screens, sql, read):
    screens("A", "B", weekly_impressions=[5600, 16_800])
    order("Half", "50%", count=7, screens="A")
    order("Hold", "20%", count=7, screens="A", status="held")
    order("Plays", 12_096, count=7)
    order("Eyes", 13_440, first=3, count=7, unit="impressions")
    order("Bonus", "90%", priority=-1)
    order("Gone", "90%", status="cancelled")
    order("Endless", 1e6, count=0)
    for query in (sql, read):
        assert on(query, -1, "free_share, open_hours") == [1, 24, 1, 24]
        assert on(query, 0, SHARES) == [0.6, 0.2, 0, 0.2, 0, 0.1, 0, 0, 0.9, 0]
        assert on(query, 6, "free_share, unvalued_orders, pooled::int") == [0.1, 0, 0, 0.8, 0, 0]
        assert on(query, 7) == [0.1, 0.1]
    sql("UPDATE fbsa.advertiser SET demand = 0.6 WHERE name = 'Half'")
    assert sql(
        "SELECT free_share, oversold_share FROM fbsa_report.availability"
        " WHERE billboard = 'A' AND day = %s",
        day(6),
    ) == [(0, 0)]
    sql("UPDATE fbsa.advertiser SET demand = 0.9 WHERE name = 'Half'")
    read("SET default_transaction_read_only = on")
    assert on(read, 6, SHARES) == [1.1, 0.2, 0, 0, 0.3, 0.2, 0, 0, 0.8, 0]


def test_it_runs_from_today_to_the_last_day_of_the_book(screens, sql, today):
    def span():
        return sql("SELECT min(day), max(day), count(*) FROM fbsa_report.availability")[0]

    screens("A", "Old")
    sql("UPDATE fbsa.billboard SET retired = TRUE WHERE code = 'Old'")
    order("Always", "10%", count=0)
    assert span() == (day(-1), day(89), 91)
    order("Hold", "20%", count=200, status="held", hold_until=str(day(2)))
    book("A", *days(100, 20))
    today(day(2))
    assert span() == (day(2), day(199), 198) and on(sql, 199, SHARES) == [0.1, 0.2, 0, 0.7, 0]
    today(day(3))
    assert span() == (day(3), day(119), 117) and on(sql, 3, "held_share") == [0]
    order("Long", 864 * 2000, first=3, count=2000)
    assert span()[1] == day(734) and on(sql, 734) == [0.2]


def test_hours_weekdays_bans_and_long_ads(screens, sql):
    hours = ["mon-sat 06:00-18:00", "", ""]
    screens(*"ABC", opening_hours=hours, banned_categories=["", "beer", ""], loop=[60, 60, 20])
    order("Rush", "40%", count=7, hours="03:00-09:00", days="mon")
    assert on(sql, 0, "booked_share, open_hours") == [0.1, 12, 0.1, 24, 0.1, 24]
    assert on(sql, 6, "free_share, open_hours") == [0, 0, 1, 24, 1, 24]
    order("Beer", 360 * 36 / 4, first=1, count=1, category="Beer")
    assert on(sql, 1) == [0.25, 0, 0.25]
    order("Odd", "30%", first=2, count=1, spot_seconds=15)
    assert on(sql, 2) == [0.4, 0.4, 0.4]
    order("Film", 60 * 36, first=3, count=1, spot_seconds=25)
    assert on(sql, 3) == [0.5, 0.5, 0]
    # Once in each loop, an ad of 30 s meets twice as many as one of 10 s.
    order("Seen", 1600, first=4, count=1, spot_seconds=30, unit="impressions", screens="B")
    assert on(sql, 4) == [0, 0.5, 0]


def test_bookings_and_blocks(screens, sql):
    screens("A", "B")
    book("A", f"{day(0)} 12:00", f"{day(1)} 06:00", share="50%")
    book("B", *days(0, 1), share="30%", status="held", spot_seconds=15)
    book("B", *days(1, 1), status="cancelled")
    assert on(sql, 0, SHARES) == [0.25, 0, 0, 0.75, 0, 0, 0.4, 0, 0.6, 0]
    assert on(sql, 1) == [0.125, 0]

    order("Plays", 8640, first=7, count=2)
    order("Share", "10%", first=7, count=2)
    block(7, 1, "A")
    book("A", f"{day(7)} 12:00", f"{day(8)} 12:00", advertiser="")
    assert on(sql, 7, SHARES) == [0, 0, 1, 0, 0, 0.5, 0, 0, 0.5, 0]
    assert on(sql, 8, SHARES) == [0.25, 0, 0.5, 0.25, 0, 0.5, 0, 0, 0.5, 0]

    order("Both", 8640, first=14, count=1)
    book("A", *days(14, 1), advertiser="Both", share="50%")
    assert on(sql, 14) == [0.75, 0.25]


def test_the_days_on_which_clocks_change(screens, sql):
    screens("A")
    sql("UPDATE fbsa.market SET timezone = 'Europe/Rome'")
    spring, autumn = ((one - day(0)).days for one in (date(2027, 3, 28), date(2027, 10, 31)))
    order("Plays", 360 * 47 / 2, first=spring, count=2)
    order("Night", "100%", first=autumn, count=2, hours="02:00-03:00")
    assert on(sql, spring, "booked_share, open_hours") == [0.5, 23]
    assert on(sql, autumn, "booked_share, open_hours") == [0.08, 25]
    assert on(sql, autumn + 1) == [0.041667]


def test_what_an_outage_cost_is_owed_again(screens, sql, log, today):
    screens("A", "B", "C")
    order("Plays", 8640 * 4 / 3, count=4, screens="A")
    order("Eyes", 4800 * 4 / 6, count=4, unit="impressions", screens="B")
    fbsa_db.publish(fbsa_db.roll(days=4).run_id)
    assert on(sql, 3) == about(1 / 3, 1 / 6, 0)
    today(day(2))
    log(0, 2, dark=["A", "B"])
    assert on(sql, 3) == about(2 / 3, 1 / 3, 0)


def test_the_newest_yield_counts(regulars, sql, read, csv_file):
    figures = "booked_share, unvalued_orders, pooled::int"
    order("Eyes", 140, count=7, unit="impressions")
    # 100 passes a day meet two positions each.
    assert on(sql, 0, figures) == about(0.1, 0, 0)
    sql(NO_YIELDS)
    assert on(sql, 0, figures) == [0, 1, 0] and on(sql, 7, figures) == [0, 0, 0]
    store_yield(1, "reach", 1)
    assert on(sql, 0, figures) == [0, 1, 0]
    store_yield(1, "impressions", 2)
    assert on(sql, 0, figures) == [0.416667, 0, 0]
    assert on(read, 0, figures) == [0, 1, 1]

    planned = fbsa_db.plan(flight=days(0, 7), leftover="unsold").advertisers[0].promised
    ((hours,),) = sql("SELECT hours FROM fbsa_report.advertiser_billboard")
    as_planned = round(140 / planned * hours / 168, 6)
    fbsa_db.plan(flight=days(0, 7), with_=csv_file("name,demand,hours", ("Eyes", 9, "09:00-10:00")))
    for query in (sql, read):
        assert on(query, 0, figures) == [as_planned, 0, 0]
    store_yield(1, "impressions", 5)
    assert on(sql, 0, figures) == [0.166667, 0, 0]
    assert on(read, 0, figures) == [as_planned, 0, 1]

    # Reach takes no less time than impressions would.
    order("New", 20, first=7, count=1, unit="impressions")
    order("Wide", 20, first=8, count=1, unit="reach")
    sql(NO_YIELDS)
    assert on(sql, 7, figures) == about(0.1, 0, 0)
    assert on(sql, 8, figures) == about(0.1, 1, 0)


def test_a_reader_gets_a_yield_that_rests_on_nobody(screens, read):
    screens("A")
    order("Eyes", 240, count=1, unit="impressions")
    store_yield(1, "impressions", 40)
    assert on(read, 0, "booked_share, pooled::int") == [0.25, 0]


def test_it_agrees_with_a_count_of_hours(screens, sql, today):
    rng, zone, first, count = np.random.default_rng(0), ZoneInfo("Europe/Rome"), 21, 14
    names = [f"S{number}" for number in range(12)]
    opens, weekly = rng.choice([0, 6, 9], 12), rng.choice([3000, 9000], 12)
    hours = [f"{one:02}:00-22:00" if one else "" for one in opens]
    screens(*names, opening_hours=hours, weekly_impressions=weekly.tolist())
    sql("UPDATE fbsa.market SET timezone = 'Europe/Rome'")
    today(day(first))
    start = datetime.combine(day(first), time(), zone).astimezone(UTC)
    moments = [start + timedelta(hours=one) for one in range(24 * count - 1)]
    clock = [one.astimezone(zone) for one in moments]
    hour, dates = np.array([(one.hour, (one.date() - day(0)).days) for one in clock]).T
    is_open = (opens[:, None] == 0) | ((opens[:, None] <= hour) & (hour < 22))
    taken = defaultdict(lambda: np.zeros(is_open.shape))

    for status in rng.choice(["blocked", "blocked", "booked", "held"], 16).tolist():
        screen, share = int(rng.integers(6)), float(rng.choice([0.25, 0.5, 1]))
        since, until = np.sort(rng.choice(len(moments), 2, replace=False))
        taken[status][screen, since:until] += share
        sql(
            "INSERT INTO fbsa.booking (billboard_id, starts_at, ends_at, share, status, client)"
            " SELECT id, %s, %s, %s, %s, %s FROM fbsa.billboard WHERE code = %s",
            *(moments[since], moments[until], share),
            *(("booked", None) if status == "blocked" else (status, "Buyer")),
            names[screen],
        )
    taken["blocked"] = taken["blocked"].clip(max=1)

    rows = []
    for number in range(24):
        unit, status = ("share", "plays", "impressions")[number % 3], rng.choice(["booked", "held"])
        since, until = np.sort(rng.integers(first, first + count, 2)).tolist()
        is_wanted = rng.random(12) < rng.choice([0.5, 1])
        is_night, is_weekdays = (rng.random(2) < 0.4).tolist()
        length, part = int(rng.choice([10, 15, 30])), rng.uniform(0.01, 0.1)
        is_then = (since <= dates) & (dates <= until) & ((dates % 7 < 5) | (not is_weekdays))
        is_then &= (hour >= 20) | (hour < 8) | (not is_night)
        own = (is_wanted[:, None] & is_then & is_open) * (1 - taken["blocked"])
        taken[status] += part * own * np.ceil(length / 10) * 10 / length
        seen = weekly / 7 / np.where(opens, 22 - opens, 24) * (10 + length) / 20 * 60 / length
        worth = {"plays": own.sum() * 3600 / length, "impressions": own.sum(axis=1) @ seen}
        rows.append(
            {"name": f"O{number}", "unit": unit, "demand": part * worth.get(unit, 1) or 1}
            | {"start": str(day(since)), "end": str(day(until)), "status": str(status)}
            | {"screens": ",".join(np.compress(is_wanted, names)), "spot_seconds": length}
            | {"hours": "20:00-08:00" * is_night, "days": "mon-fri" * is_weekdays}
        )
    fbsa_db.load_advertisers(rows)
    sql(NO_YIELDS)  # The count spreads a weekly figure evenly.

    for number in range(first, first + count):
        counted = is_open * (dates == number)
        shares = [(taken[one] * counted).sum(axis=1) for one in ("booked", "held", "blocked")]
        shares = np.array(shares) / counted.sum(axis=1)
        left = 1 - shares.sum(axis=0)
        expected = np.vstack([shares, left.clip(0), (-left).clip(0), counted.sum(axis=1)]).T
        found = on(sql, number, f"{SHARES}, open_hours")
        assert found == pytest.approx(expected[np.argsort(names)].ravel(), abs=1e-6)
