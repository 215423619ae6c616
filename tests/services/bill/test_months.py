"""Bills of orders, closing, and the files for an accounts package."""

import csv
import json
from datetime import date, datetime, timedelta
from decimal import Decimal

import openpyxl
import psycopg
import pytest

import fbsa_db

EARNED = "SELECT earned FROM fbsa_report.ledger ORDER BY order_id"
MONTHS = """
    SELECT to_char(month, 'MM'), amount::text, closed FROM fbsa_report.billing
    WHERE advertiser = %s ORDER BY month
"""


def order(name, start, end, demand=9000, **terms):
    row = {"name": name, "start": start, "end": end, "demand": demand, "unit": "plays"}
    return fbsa_db.load_advertisers([row | terms])


def log(day, **plays):
    rows = [
        {"screen": "A", "advertiser": name, "time": f"{day} 12:00", "plays": count}
        for name, count in plays.items()
    ]
    return fbsa_db.load_plays(rows)


def test_a_million_at_a_cpm_of_ten(screens, today, sql):
    """Twenty days are assumed at an even pace, and blocks take one of them."""
    order("Ant", "2025-03-01", "2025-03-20", 1_000_000, unit="impressions", cpm=10)
    order("Bee", "2025-03-01", "2025-03-20", 1_000_000, unit="impressions", cpm=10)
    today("2025-03-20")
    fbsa_db.load_bookings([{"id": one, "start": "2025-03-05", "end": "2025-03-05"} for one in "AB"])
    fbsa_db.set_market(tolerance="90%")
    assert sql(EARNED) == [(9000,), (9000,)]  # It has not ended yet.
    sql("UPDATE fbsa.advertiser SET status = 'cancelled' WHERE name = 'Bee'")
    today("2025-04-01")
    assert sql(EARNED) == [(10_000,), (9000,)]
    sql("UPDATE fbsa.advertiser SET retired = true")
    assert fbsa_db.bill("2025-03").total == 19_000
    fbsa_db.set_market(tolerance=1)
    assert sql(EARNED) == [(9500,), (9000,)]

    order("Cat", "2025-02-01", "2025-02-01", 1_000_000, cpm=10)
    log("2025-02-01", Cat=1_100_000)
    [line] = fbsa_db.bill("2025-02").lines
    assert (line["delivered"], line["amount"], line["logged_days"]) == (1_100_000, 10_000, 1)


@pytest.mark.parametrize(
    ("currency", "amounts"),
    [("JPY", "333 323 344"), ("EUR", "333.33 322.58 344.09"), ("KWD", "333.333 322.581 344.086")],
)
def test_months_add_up_in_the_smallest_unit(screens, today, sql, currency, amounts):
    """Of 93 days, 31 are in March, 30 in April, and 32 later."""
    fbsa_db.set_market(currency=currency)
    order("Ant", "2025-03-01", "2025-06-01", budget=1000)
    today("2025-08-10")
    march, april, may, june = (Decimal(row[1]) for row in sql(MONTHS, "Ant"))
    assert f"{march} {april} {may + june}" == amounts
    assert sql(EARNED) == [(march + april + may + june,)] == [(1000,)]


def test_a_closed_month_stays_and_the_next_puts_it_right(screens, today, sql, cli, read):
    order("Ant", "2025-03-22", "2025-04-10", 2000, budget=1000, client="Colony")
    order("Bee", "2025-03-01", "2025-03-10", 1000, budget=500)
    order("Held", "2025-03-01", "2025-04-30", budget=700, status="held")
    order("Ever", "2025-03-01", "", budget=900)
    today("2025-03-31")
    assert "before it has ended" in cli("bill", "--month", "2025-03", "--close", code=2)
    assert "has not begun" in cli("bill", "--month", "2025-04", code=2)
    assert "not a month" in cli("bill", "--month", "March", code=2)
    today("2025-05-02")
    assert "2025-03 is still open" in cli("bill", "--month", "2025-04", "--close", code=2)
    log("2025-03-22", Ant=100)
    said = cli("bill", "--month", "2025-03", "--close")
    assert "1 logged, 9 assumed" in said and "1,000.00 EUR" in said and "'Ever'" in said
    assert "Held" not in said
    stored = "SELECT * FROM fbsa_report.billing WHERE closed ORDER BY order_id"
    march = sql(stored)

    log("2025-03-23", Ant=40)
    fbsa_db.set_order("Bee", price=400, name="Wasp")
    order("Late", "2025-03-01", "2025-03-04", budget=40)
    sql("DELETE FROM fbsa.advertiser WHERE name = 'Wasp'")
    assert "closed already" in cli("bill", "--month", "2025-03", "--close")
    assert sql(stored) == read(stored) == march
    april = json.loads(cli("bill", "--month", "2025-04", "--json"))
    names = "client", "status", "delivered", "billed_before", "amount", "assumed_days"
    assert [tuple(line[name] for name in names) for line in april["lines"]] == [
        ("Colony", "booked", 940, 500, 470, 10),
        ("Late", "booked", 9000, 0, 40, 4),
        ("Wasp", "retired", 0, 500, -100, 0),
    ]
    assert sql("SELECT fbsa.close_month('default', '2025-04-15')") == [(True,)]
    assert sql(MONTHS, "Ant") == [("03", "500.00", True), ("04", "470.00", True)]
    assert fbsa_db.bill("2025-05").lines == []

    for statement in (
        "UPDATE fbsa.bill_line SET earned = 1",
        "DELETE FROM fbsa.bill_line",
        "TRUNCATE fbsa.bill_line",
        "TRUNCATE fbsa.closed_month CASCADE",
        "DELETE FROM fbsa.closed_month",
        "UPDATE fbsa.closed_month SET currency = 'USD'",
        "INSERT INTO fbsa.bill_line SELECT * FROM fbsa.bill_line",
        "INSERT INTO fbsa.closed_month VALUES (1, '2025-01-01', NULL, now(), 'me')",
        "UPDATE fbsa.market SET currency = 'USD'",
    ):
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="closed"):
            sql(statement)
    today("2025-08-01")
    with pytest.raises(fbsa_db.InputError, match="2025-05 is still open"):
        fbsa_db.bill("2025-06", close=True)
    sql("DELETE FROM fbsa.market")
    assert sql("TABLE fbsa.bill_line") == []


def test_a_rehearsal_cannot_close_the_future(screens, today, sql):
    month = datetime.now().astimezone().date() + timedelta(2)
    today(month + timedelta(70))
    with pytest.raises(fbsa_db.InputError, match="real clock"):
        fbsa_db.bill(month, close=True)
    assert sql("TABLE fbsa.closed_month") == []


def test_files_keep_names_as_text_and_money_as_numbers(screens, today, cli, sql, tmp_path):
    order("=1+1", "2025-03-01", "2025-03-10", budget=1234.5, client="@Caffè, Roma", number="007x")
    order("007", "2025-03-01", "2025-03-10", budget=100)
    today("2025-05-01")
    for name, cause in (("bill.pdf", ".csv or .xlsx"), ("no/bill.csv", "Cannot write")):
        flags = "--month", "2025-03", "--close", "--output", tmp_path / name
        assert cause in cli("bill", *flags, code=2)
    assert sql("TABLE fbsa.closed_month") == []

    cli("bill", "--month", "2025-03", "--close", "--output", tmp_path / "march.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "march.xlsx").active.rows
    first, second = (dict(zip([one.value for one in header], row, strict=True)) for row in rows)
    assert [(row["advertiser"].value, row["advertiser"].data_type) for row in (first, second)] == [
        ("007", "s"),
        ("=1+1", "s"),
    ]
    assert (second["amount"].value, second["amount"].number_format) == (1234.5, "#,##0.00")
    assert second["month"].value.date() == date(2025, 3, 1)

    fbsa_db.set_order("=1+1", price=1000)
    fbsa_db.bill("2025-04", output=tmp_path / "april.csv")
    [row] = csv.DictReader((tmp_path / "april.csv").read_text("utf-8").splitlines())
    assert [row[name] for name in ("client", "advertiser", "amount", "delivered", "currency")] == [
        *("'@Caffè, Roma", "'=1+1", "-234.50", "0", "EUR")
    ]


@pytest.mark.parametrize(
    "flags", [("--currency", "€"), ("--tolerance", "90"), ("--tolerance", "0")]
)
def test_a_bad_setting_is_named(cli, flags):
    assert flags[0][2:] in cli("market", *flags, code=2)


def test_a_reader_sees_rounded_bills_that_add_up_and_cannot_close(
    screens, today, sql, read, cli, monkeypatch
):
    """The plan is made before there is a reader, and so on people's own weights."""
    fbsa_db.load_trajectories(
        [
            {"user_id": person, "lat": 41.89, "lon": 12.49, "time": f"2025-02-{day:02} 09:30"}
            | {"weight": 1 + person / 100}
            for person in range(100)
            for day in range(1, 15)
        ]
    )
    order("Ant", "2025-03-31", "2025-04-02", 5000, unit="reach", budget=1000)
    fbsa_db.publish(fbsa_db.plan(flight="2025-03-31..2025-04-02").run_id)
    today("2025-05-01")
    sums = "SELECT sum(amount), bool_and(pooled) FROM fbsa_report.billing"
    [(earned,)], [(shown,)] = sql(EARNED), read(EARNED)
    assert earned != shown == pytest.approx(earned, rel=Decimal("0.025"))
    for month in ("2025-03", "2025-04"):
        fbsa_db.bill(month, close=True)
        assert (sql(sums), read(sums)) == ([(earned, False)], [(shown, True)])

    today("2025-06-01")
    for level, code in (("read", 1), ("load", 1), ("operate", 0)):
        sql("SELECT fbsa.grant_access(%s, %s)", read.role, level)
        monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
        assert ("do not invoice" in cli("bill", "--month", "2025-03")) == (level == "read")
        if level == "load":
            row = {"id": "B", "client": "Opera", "start": "2025-05-01", "end": "2025-05-02"}
            fbsa_db.load_bookings([row | {"price": 70}])
        said = cli("bill", "--month", "2025-05", "--close", code=code)
        assert ("permission denied" if code else "is closed") in said, said
    assert sql(MONTHS, "Opera") == [("05", "70.00", True)]
