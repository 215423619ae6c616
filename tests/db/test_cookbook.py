"""The cookbook's queries on the book, by figures that can be checked in the head."""

import re
from decimal import Decimal

import psycopg
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401
from tests.services.air.network import day, order, published
from tests.support import ROOT

_, *_PARTS = re.split(
    r"^-- name: (\w+)", (ROOT / "sql/cookbook/queries.sql").read_text(), flags=re.M
)
QUERIES = dict(zip(_PARTS[::2], _PARTS[1::2], strict=True))
ON_THE_BOOK = "month_to_close", "sell_through", "orders_behind"


def test_a_reader_follows_an_order_that_lost_a_day(database, today, sql):
    today(day(-1))
    screen = {"id": "A", "lat": 41.89, "lon": 12.49, "loop": 60, "weekly_impressions": 5600}
    fbsa_db.load_billboards([screen], timezone="UTC")
    order("Ant", "50%", first=28, count=5, client="Acme")  # 29 March to 2 April.
    order("Bee", 1440, first=31, count=1)
    published(28, 5)
    today(day(31))
    fbsa_db.load_plays([{"screen": "A", "advertiser": "filler", "date": day(28), "plays": 1}])
    role = f"reader_of_{sql('SELECT current_database()')[0][0]}"
    sql(f"CREATE ROLE {role}; SELECT fbsa.grant_access('{role}', 'read')")

    with psycopg.connect(database) as reader:
        reader.execute(f"SET ROLE {role}; SET fbsa.today = '{day(31)}'")
        close, sold, behind = (reader.execute(QUERIES[name]).fetchall() for name in ON_THE_BOOK)
    assert close == [("default", day(0), None, "Acme", Decimal(400), 1, 1, 0)]
    assert [row[1:4] for row in sold] == [(day(0), 72, 36), (day(31), 48, pytest.approx(28))]
    assert [(row[1], row[-3], row[-1]) for row in behind] == [("Ant", pytest.approx(0.8), 200)]
