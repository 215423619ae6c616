"""A reader's queries of the calendar: python -m tests.benchmarks.availability

The market of the rolls' benchmark has 500 orders here, and a draft roll. Its screens are alike
within a district. Then nearly all are made to differ.
"""

from datetime import timedelta

import psycopg

import fbsa_db
from fbsa_db.db.connection import database_url
from fbsa_db.services.operate.upkeep import grant
from tests.benchmarks.common import scratch_server, settle, timed
from tests.benchmarks.rolls import TODAY, load_book, load_market, set_day

OURS, DAY = "market = 'default'", TODAY + timedelta(100)
FORTNIGHT = f"day BETWEEN '{DAY}' AND '{DAY + timedelta(13)}'"
QUERIES = {
    "One day": f"WHERE {OURS} AND day = '{DAY}'",
    "One screen": f"WHERE {OURS} AND billboard = 'synthetic-1000'",
    "14 days": f"WHERE {OURS} AND {FORTNIGHT}",
    "14 days, joined to one district": "JOIN fbsa_report.billboard_attribute"
    f" USING (market, billboard) WHERE {OURS} AND {FORTNIGHT} AND value = 'D3'",
    "Another market, of one screen": "WHERE market = 'small'",
}
# A fifth of the orders name 100 screens each. Every screen has one of 8 opening hours and 4
# bookings, and a tenth are blocked for two weeks.
DIFFERENCES = f"""
    INSERT INTO fbsa.target_billboard
    SELECT a.id, b.code FROM fbsa.advertiser AS a JOIN fbsa.billboard AS b USING (market_id)
    WHERE a.id % 5 = 0 AND abs(hashtext(a.name || b.code)) % 20 = 0;
    INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time)
    SELECT id, make_time(4 + id % 4, 0, 0), make_time(22 + id / 4 % 2, 0, 0) FROM fbsa.billboard;
    INSERT INTO fbsa.booking (billboard_id, client, starts_at, ends_at, share)
    SELECT id, 'Client', first, first + 28, 0.1
    FROM fbsa.billboard, generate_series(0, 3) AS n,
        LATERAL (SELECT date '{TODAY}' + n * 80 + id % 80) AS d (first)
    WHERE market_id = 1;
    INSERT INTO fbsa.booking (billboard_id, starts_at, ends_at)
    SELECT id, date '{TODAY}' + id % 333, date '{TODAY}' + id % 333 + 14 FROM fbsa.billboard
    WHERE id % 10 = 0
"""


def measure(reader, queries):
    for name, rest in queries.items():
        statement = (
            "EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON)"
            f" SELECT * FROM fbsa_report.availability {rest}"
        )
        seconds, found = timed(lambda one=statement: reader.execute(one).fetchone(), 3)
        print(f"| {name} | {found[0][0]['Plan']['Actual Rows']:,} | {seconds:.2f} s |", flush=True)


def main():
    with scratch_server() as server:
        set_day(server, 0)
        load_market(2000)
        load_book(2000, 500)
        fbsa_db.load_billboards([{"id": "small", "lat": 41.89, "lon": 12.49}], "small")
        server.execute("CREATE ROLE dashboards LOGIN")
        grant("dashboards", "read")
        fbsa_db.roll()
        settle(server)
        with psycopg.connect(database_url(), user="dashboards", autocommit=True) as reader:
            set_day(reader, 0)
            measure(reader, QUERIES | {"The whole year": f"WHERE {OURS}"})
            print("With screens that differ:")
            server.execute(DIFFERENCES)
            settle(server)
            measure(reader, QUERIES)


if __name__ == "__main__":
    main()
