"""Days, orders and the ledger, in few words."""

from datetime import date, timedelta

import fbsa_db

FIRST = date(2027, 3, 1)  # A Monday.
PAST = "SELECT * FROM fbsa_report.order_day WHERE day < %s ORDER BY order_id, day"
ON_AIR = """
    SELECT billboard, starts_at, position, advertiser FROM fbsa_report.current_playlist
    WHERE starts_at >= %s AND starts_at < %s ORDER BY 1, 2, 3
"""


def day(number):
    return FIRST + timedelta(number)


def days(first, count):
    return day(first), day(first + count - 1)


def order(name, demand, first=0, count=28, unit="plays", **terms):
    dates = dict(zip(("start", "end"), map(str, days(first, count)), strict=True)) if count else {}
    unit = "share" if "%" in str(demand) else unit
    row = {"name": name, "demand": str(demand), "unit": unit, "budget": 1000} | dates | terms
    return fbsa_db.load_advertisers([row])


def ledger(column="delivered"):
    return {row["advertiser"]: row[column] for row in fbsa_db.pacing(make_goods=False).advertisers}


def published(first, count, **settings):
    run = fbsa_db.plan(flight=days(first, count), **{"leftover": "unsold"} | settings)
    fbsa_db.publish(run.run_id)
    return run


def block(first, count, *screens):
    start, end = map(str, days(first, count))
    return fbsa_db.load_bookings(
        [{"billboard": one, "start": start, "end": end} for one in screens]
    )
