"""Every view by each of its filters, on a year of rolls and logs.

    python -m tests.benchmarks.views [--keep FOLDER] [--screens 2000] [VIEW ...]

The market is that of `rolls`, with one more order, all year on three screens, and with priced
bookings. With `--keep`, it is built in that folder if it is not there yet, and stays.
"""

import argparse
from contextlib import suppress
from datetime import timedelta

import psycopg

import fbsa_db
from fbsa_db.services.operate.upkeep import grant
from tests.benchmarks import rolls
from tests.benchmarks.common import command, scratch_server, settle, timed

MOST_ROWS, NIGHTS, READER = 50_000, 365, "dashboards"
LAST = 9  # Today, counted from the first real roll.
COLUMNS = """
    SELECT table_name::text, array_agg(column_name::text) FROM information_schema.columns
    WHERE table_schema = 'fbsa_report' GROUP BY 1 ORDER BY 1"""
ORDERS = """
    SELECT name, id FROM (
        (SELECT * FROM fbsa.advertiser WHERE unit = 'reach' ORDER BY starts_on, id LIMIT 1)
        UNION ALL
        (SELECT * FROM fbsa.advertiser WHERE starts_on > '{first}' ORDER BY starts_on, id LIMIT 1)
        UNION ALL
        SELECT * FROM fbsa.advertiser WHERE name = 'Local'
    ) AS a"""


def load_bookings(connection, count):
    """Each has a sixth of a screen for a week of the past year."""
    codes = [code for (code,) in connection.execute("SELECT code FROM fbsa.billboard ORDER BY id")]
    firsts = [rolls.TODAY - timedelta(8 + number * 37 % 340) for number in range(count)]
    fbsa_db.load_bookings(
        [
            {"billboard": codes[number % len(codes)], "advertiser": f"Buyer {number % 50}"}
            | {"start": first, "end": first + timedelta(6), "share": "16%", "price": 100}
            for number, first in enumerate(firsts)
        ]
    )


def build(connection, screens):
    """The last nights are real, so that the latest rolls are whole and the others pruned."""
    rolls.set_day(connection, 0)
    rolls.load_market(screens)
    rolls.load_book(screens)
    codes = [code for (code,) in connection.execute("SELECT code FROM fbsa.billboard LIMIT 3")]
    dates = {"start": rolls.TODAY + timedelta(1), "end": rolls.TODAY + timedelta(90)}
    local = {"name": "Local", "demand": "10%", "unit": "share", "budget": 1000}
    fbsa_db.load_advertisers([local | dates | {"billboards": ";".join(codes)}])
    for number in range(LAST + 1):
        today = rolls.set_day(connection, number)
        if number > 1:
            rolls.log(connection, today - timedelta(1), 3)
        if number == 2:
            rolls.lengthen(connection, 1, today - timedelta(1), range(1, NIGHTS - LAST))
            settle(connection)
        command("roll", "--publish")
    load_bookings(connection, 3 * screens // 2)
    connection.execute(f"CREATE ROLE {READER}")
    grant(READER, "read")
    settle(connection)


def filters(columns, orders, screen):
    """Days and months are asked long ago, where the latest rolls overlap, and after them."""
    today = rolls.TODAY + timedelta(LAST)
    for name, order_id in orders:
        if "advertiser" in columns:
            yield f"advertiser = '{name}'"
        if "order_id" in columns:
            yield f"order_id = {order_id}"
    if "billboard" in columns:
        yield f"billboard = '{screen}'"
    for day in (today - timedelta(200), today - timedelta(1), today + timedelta(20)):
        first = day.replace(day=1)
        spans = (day, day + timedelta(1)), (first, (first + timedelta(31)).replace(day=1))
        if "month" in columns:
            yield f"month = '{first}'"
        for column in [name for name in ("day", "starts_at", "starts_local") if name in columns]:
            for since, until in spans:
                yield f"{column} >= '{since}' AND {column} < '{until}'"


def measure(connection, statement):
    """Its rows and best seconds, with every column worked out. No seconds if it has too many."""
    with suppress(psycopg.errors.QueryCanceled), connection.transaction(force_rollback=True):
        connection.execute(f"DECLARE found NO SCROLL CURSOR FOR {statement}")
        seconds, moved = timed(lambda: connection.execute(f"MOVE {MOST_ROWS} IN found"))
        if moved.rowcount == MOST_ROWS:
            return MOST_ROWS, None
        if seconds < 3:
            explained = f"EXPLAIN (ANALYZE, TIMING OFF) {statement}"
            seconds = timed(lambda: connection.execute(explained), 2)[0]
        return moved.rowcount, seconds
    return 0, float("inf")


def ask(connection, views):
    rolls.set_day(connection, LAST)
    connection.execute("SET cursor_tuple_fraction = 1; SET statement_timeout = '10s'")
    orders = connection.execute(ORDERS.format(first=rolls.TODAY + timedelta(1))).fetchall()
    [(screen,)] = connection.execute("SELECT code FROM fbsa.billboard ORDER BY id LIMIT 1")
    asked = slow = 0
    print("| View | Filter | Rows | The owner | A reader |")
    for view, columns in connection.execute(COLUMNS).fetchall():
        market = "market = 'default'"
        if "market" not in columns:
            market = f"run_id IN (SELECT run_id FROM fbsa_report.run WHERE {market})"
        # One with two runs has a row for each pair of them, and is asked by their ids.
        is_of_market = {"market", "run_id"} & set(columns) and "other_run_id" not in columns
        if (views and view not in views) or not is_of_market:
            continue
        for condition in filters(columns, orders, screen):
            statement, times = (
                f"SELECT * FROM fbsa_report.{view} WHERE {market} AND {condition}",
                [],
            )
            for role in ("NONE", READER):
                connection.execute(f"SET ROLE {role}")
                rows, seconds = measure(connection, statement)
                if seconds is None:
                    break
                times.append(seconds)
            if not times:
                print(f"| {view} | {condition} | {MOST_ROWS:,} or more | | |", flush=True)
                continue
            asked, slow = asked + 1, slow + (max(times) >= 1)
            shown = " | ".join(f"{seconds:.2f} s" for seconds in times)
            print(f"| {view} | {condition} | {rows:,} | {shown} |{' slow' * (max(times) >= 1)}")
    print(f"{slow} of the {asked} queries of under {MOST_ROWS:,} rows took a second or more.")


def close_months(connection):
    connection.execute("RESET ROLE; RESET statement_timeout")
    months = connection.execute("SELECT DISTINCT month FROM fbsa_report.billing ORDER BY 1")
    for (month,) in months.fetchall():
        if month < (rolls.TODAY + timedelta(LAST)).replace(day=1):
            connection.execute("SELECT fbsa.close_month('default', %s)", [month])
    connection.execute("ANALYZE fbsa.bill_line, fbsa.closed_month")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", metavar="FOLDER")
    parser.add_argument("--screens", type=int, default=2000)
    parser.add_argument("views", nargs="*")
    arguments = parser.parse_args()
    with scratch_server(arguments.keep) as connection:
        connection.prepare_threshold = None
        if not connection.execute("SELECT FROM pg_roles WHERE rolname = %s", [READER]).rowcount:
            build(connection, arguments.screens)
        ask(connection, arguments.views)
        if "billing" in (arguments.views or ["billing"]):
            with connection.transaction(force_rollback=True):
                close_months(connection)
                print("With every month closed that has ended:")
                ask(connection, ["billing"])


if __name__ == "__main__":
    main()
