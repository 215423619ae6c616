"""A booking has one id and price, and earns by the part of its time that played."""

import psycopg
import pytest

import fbsa_db

LINES = """
    SELECT booking_id, status, demand, delivered, earned::float8 FROM fbsa_report.ledger
    WHERE order_id IS NULL ORDER BY booking_id
"""
PLAYED = """
    SELECT billboard, coalesce(advertiser, 'filler'), starts_at, count(*) * 60
    FROM fbsa_report.current_playlist WHERE starts_local::date = '2025-03-{:02}' {}
    GROUP BY 1, 2, 3
"""


def row(start, end, price=None, screen="A", buyer="Theatre", **terms):
    dates = {"start": f"2025-{start}", "end": f"2025-{end}"}
    priced = {} if price is None else {"price": price}
    return {"billboard": screen, "advertiser": buyer} | dates | priced | terms


def load(*rows, **options):
    return fbsa_db.load_bookings(list(rows), **options)


def test_a_row_keeps_its_id_and_price_however_it_is_amended(screens, today, sql):
    evenings = {"hours": "18:00-20:00"}
    load(row("03-01", "03-10", 1000, **evenings))
    assert sql("SELECT count(*), count(DISTINCT line_id) FROM fbsa.booking") == [(10, 1)]
    assert load(row("03-01", "03-10", 1000, **evenings)).rows_added == 0
    load(row("03-03", "03-12", 1000, **evenings))
    assert sql(LINES) == [(1, "booked", 20, 0, 0)]
    load(row("04-03", "04-12", **evenings), replace=True)
    load(row("04-03", "04-12", screen="B", **evenings), replace=True)
    today("2025-04-08")
    assert sql(LINES) == [(1, "booked", 20, 10, 500)]

    # The past stays under its own terms: five evenings of the whole screen, then five of half.
    load(row("04-03", "04-12", 900, "B", "Opera", share="50%", **evenings), replace=True)
    assert sql(LINES) == [(1, "booked", 15, 10, 600)]
    undone = load(row("04-03", "04-22", 1200, "B", "Opera", share="50%", **evenings))
    assert sql(LINES) == [(1, "booked", 25, 10, 480)]
    fbsa_db.undo_load(undone.load_id)
    load(row("04-12", "04-12", None, "B", "Opera", share="50%", status="cancelled", **evenings))
    today("2025-05-01")
    assert sql(LINES) == [(1, "booked", 15, 14, 840)]

    # A file of the next month alone neither takes its id nor what it has earned.
    load(row("05-03", "05-12", 300, "B", "Opera"), replace=True)
    assert sql(LINES) == [(1, "retired", 15, 14, 840), (2, "booked", 240, 0, 0)]
    [line] = fbsa_db.bill("2025-04", close=True).lines
    assert (line["booking_id"], line["amount"], line["assumed_days"]) == (1, 840, 9)


def test_a_longer_row_is_not_billed_beside_the_shorter(screens, today, sql):
    load(row("03-01", "03-10", 1000, share="25%"))
    today("2025-03-06")
    assert "Amended" in " ".join(load(row("03-01", "03-20", 2000, share="25%")).notes)
    assert sql(LINES) == [(1, "booked", 120, 30, 500)]
    load(
        row("03-01", "03-20", 2000, share="25%", status="cancelled"),
        row("03-01", "03-25", 2500, share="25%", status="booked"),
    )
    assert sql(LINES) == [(1, "booked", 150, 30, 500), (2, "cancelled", 120, 0, 0)]
    load(row("03-10", "03-25", 160, share="25%"), repeats="add")
    assert [one[:2] for one in sql(LINES)] == [(1, "booked"), (2, "cancelled"), (3, "booked")]


def test_logs_plans_and_blocks_decide_what_played(screens, today, sql, read):
    """A quarter of six positions is no whole number, and a 15 s ad takes two."""
    load(
        row("03-01", "03-10", 1000, share="25%", spot_seconds=10, status="booked"),
        row("03-01", "03-10", 1000, "A", "Held", share="25%", spot_seconds=10, status="held"),
        row("03-01", "03-10", 1000, "B", "Museum", share="100%", spot_seconds=15, status="booked"),
    )
    fbsa_db.publish(fbsa_db.plan(flight="2025-03-01..2025-03-08").run_id)
    today("2025-03-02")
    load(row("03-01", "03-10", 1000, "A", "Unplanned", share="25%"))

    def log(day, screens):
        names = "screen", "advertiser", "time", "plays"
        rows = sql(PLAYED.format(day, screens))
        return fbsa_db.load_plays([dict(zip(names, one, strict=True)) for one in rows])

    def earned():
        found = "SELECT advertiser, earned::float8 FROM fbsa_report.ledger ORDER BY advertiser"
        assert sql(found) == read(found)
        return [amount for _, amount in sql(found)]

    today("2025-03-11")
    assert earned() == [0, 1000, 1000, 200]  # The last two days are assumed.
    log(1, "")
    log(2, "AND billboard = 'A'")
    half = log(3, "AND (billboard = 'A' OR starts_local::time >= '12:00')")
    assert earned() == [0, 850, 1000, 200]
    fbsa_db.undo_load(half.load_id)
    outage = load(*({"id": "A", "start": day, "end": day} for day in ("2025-03-01", "2025-03-04")))
    load({"id": "B", "start": "2025-03-09 00:00", "end": "2025-03-09 06:00"})
    assert earned() == [0, 875, 900, 200]  # A block changes no day that is logged.
    fbsa_db.undo_load(outage.load_id)
    assert earned() == [0, 875, 1000, 200]
    days = [
        (one["logged_days"], one["planned_days"], one["assumed_days"])
        for one in fbsa_db.bill("2025-03").lines
    ]
    assert days == [(2, 6, 2)] * 3


def test_only_open_hours_count_and_a_cancelled_booking_keeps_its_part(screens, today, sql):
    """The clocks change on the last Sunday, which makes that week an hour shorter."""
    load(row("03-24", "04-06", 1000), row("03-24", "03-30", 167, "B"))
    sql("INSERT INTO fbsa.opening_hours (billboard_id, weekday, start_time, end_time)"
        " SELECT 1, day, '08:00', '18:00' FROM generate_series(1, 5) AS day")  # fmt: skip
    today("2025-03-26")
    sql("UPDATE fbsa.billboard SET retired = true WHERE code = 'B'")
    today("2025-04-01")
    load(row("03-24", "04-06", 1000, status="cancelled"))
    today("2025-05-01")
    assert sql(LINES) == [(1, "cancelled", 100, 60, 600), (2, "booked", 167, 48, 48)]


def test_an_orders_own_booking_has_no_price(screens, today, sql):
    terms = {"demand": 100, "unit": "plays", "start": "2025-03-01", "end": "2025-03-31"}
    load(row("03-01", "03-10", 1000), row("05-01", "05-10", 500))
    notes = fbsa_db.load_advertisers([{"name": name} | terms for name in ("Theatre", "Ant")]).notes
    assert "not billed for 'Theatre'" in " ".join(notes)
    assert "not billed for 'Ant'" in " ".join(load(row("03-01", "03-10", 70, "B", "Ant")).notes)
    assert sql("SELECT price FROM fbsa_report.ledger WHERE order_id IS NULL") == [(500,)]
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="no price"):
        sql("UPDATE fbsa.booking SET price = 1 WHERE advertiser_id IS NOT NULL")


def test_a_mistake_can_be_undone_and_sql_makes_lines_too(screens, today, sql):
    mistake = load(row("01-01", "01-10", 1000))
    today("2025-02-25")
    assert fbsa_db.bill("2025-01").total == 1000
    fbsa_db.undo_load(mistake.load_id)
    sql(
        "INSERT INTO fbsa.booking (billboard_id, client, starts_at, ends_at, price)"
        " VALUES (1, 'Opera', '2025-02-01Z', '2025-02-02Z', 50)"
    )
    assert sql(LINES) == [(2, "booked", 24, 24, 50)]


def test_sheets_with_odd_prices_still_load(screens, sql, csv_file):
    def notes(header, *rows):
        path = csv_file(f"Panel,Client,Start,End,{header}", *rows)
        return " ".join(fbsa_db.load_bookings(path, replace=True).notes)

    dates = "2025-03-01", "2025-03-02"
    said = notes("Total cost", ("A", "Ant", *dates, "€1,200"), ("B", "Bee", *dates, "see mail"))
    assert "set no price" in said and "prices of 1,200" in said
    assert "--column 'price=Net cost'" in notes(
        "Net cost,Gross cost", ("A", "Ant", *dates, 100, 120)
    )
    assert sql("SELECT price FROM fbsa_report.ledger") == [(1200,)]
    assert "earn nothing" in notes("Price", ("A", "Ant", *dates, "n/a"), ("B", "Bee", *dates, 5))
    assert "prices of 1,250" in notes("Price", ("A", "Ant", *dates, "1.25E+03"))
    with pytest.raises(fbsa_db.InputError, match="listed twice"):
        notes("Price", ("A", "Ant", *dates, 1), ("A", "Ant", *dates, 2))
