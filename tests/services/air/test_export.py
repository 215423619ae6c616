"""Exports of what is on air: across plans, and without what is held or cancelled."""

import csv
from collections import defaultdict
from datetime import datetime, time, timedelta

import pytest

import fbsa_db
from tests.player import plays_of, stretches_of
from tests.services.air.network import FIRST, day, days, order, published

URL = "https://media.example/"
ROWS = """
    SELECT billboard, advertiser, starts_local, ends_local FROM fbsa_report.%s
    WHERE advertiser IS NOT NULL
"""


def at(number, hour=0):
    return datetime.combine(day(number), time(hour))


def hours_of(rows):
    """Per screen and advertiser, as numbers from the first day's start."""
    found = defaultdict(set)
    for screen, name, *ends in rows:
        found[screen, name] |= {*range(*((one - at(0)) // timedelta(hours=1) for one in ends))}
    return dict(found)


def on_days(*numbers):
    return {24 * number + hour for number in numbers for hour in range(24)}


@pytest.fixture
def exported(tmp_path):
    """Who plays when, on which all three formats must agree."""

    def export(run_id=None, **flags):
        found = []
        for form in ("schedule", "playlist"):
            fbsa_db.export(run_id, path := tmp_path / "rows.csv", format=form, **flags)
            found.append(hours_in(path))
        fbsa_db.export(run_id, tmp_path / "smil", format="smil", base_url=URL, **flags)
        found.append(
            hours_of(
                (path.stem, medium.content_id.removesuffix(".jpg"), begin, end)
                for path in (tmp_path / "smil").glob("*.smil")
                for begin, end, loop in stretches_of(path.read_bytes())
                for medium in loop
                if medium.content_id != "filler.jpg"
            )
        )
        assert found[0] == found[1] == found[2]
        return found[0]

    return export


def hours_in(path):
    with path.open() as file:
        return hours_of(
            (row["billboard"], row["advertiser"], *map(datetime.fromisoformat, ends))
            for row in csv.DictReader(file)
            if row["advertiser"] and (ends := (row["starts_local"], row["ends_local"]))
        )


@pytest.fixture
def on_air(sql, exported):
    """The view must agree with the exports too."""

    def find():
        found = exported(since=FIRST)
        assert hours_of(sql(ROWS % "current_playlist")) == found
        return found

    return find


def test_an_order_plays_on_the_days_on_which_it_is_booked(screens, sql, today, on_air, exported):
    screens("A")
    for name in ("Stays", "Cancelled", "Retired"):
        order(name, "1/6", count=4, unit="share")
    for name in ("Confirmed", "Held", "Deleted"):
        order(name, "1/6", count=4, unit="share", status="held")
    run_id = published(0, 4).run_id
    whole = {("A", name): on_days(0, 1, 2, 3) for name in ("Stays", "Cancelled", "Retired")}
    assert on_air() == whole
    assert len(hours_of(sql(ROWS % "playlist"))) == 6
    today(day(2))
    sql("UPDATE fbsa.advertiser SET status = 'booked' WHERE name = 'Confirmed'")
    sql("UPDATE fbsa.advertiser SET status = 'cancelled', name = 'New' WHERE name = 'Cancelled'")
    sql("DELETE FROM fbsa.advertiser WHERE name IN ('Retired', 'Deleted')")
    whole |= {("A", "Cancelled"): on_days(0, 1), ("A", "Retired"): on_days(0, 1)}
    assert on_air() == exported(run_id) == whole | {("A", "Confirmed"): on_days(2, 3)}
    assert exported() == {("A", "Stays"): on_days(2, 3), ("A", "Confirmed"): on_days(2, 3)}
    assert sql("SELECT count(*) FROM fbsa_report.current_playlist") == [(4 * 24 * 6,)]


def test_a_buyer_with_no_order_plays_where_it_is_booked(screens, today, on_air):
    def load(*rows):
        names = "billboard", "advertiser", "status", "start", "end"
        rows = [dict(zip(names, map(str, row), strict=True)) | {"share": "1/3"} for row in rows]
        fbsa_db.load_bookings(rows, replace=True)

    screens("A", "B")
    evening = ("A", "Late", "booked", f"{day(2)} 18:30", f"{day(2)} 20:30")
    kept = [evening, ("B", "Cafe", "held", *days(0, 2)), ("B", "Cafe", "booked", *days(2, 2))]
    load(*kept, ("A", "Cafe", "booked", *days(0, 4)), ("B", "Gone", "booked", *days(0, 4)))
    published(0, 4)
    today(day(1))
    load(*kept, ("A", "Cafe", "cancelled", *days(0, 4)))
    assert on_air() == {
        ("A", "Late"): {66, 67, 68},
        ("A", "Cafe"): on_days(0),
        ("B", "Cafe"): on_days(2, 3),
        ("B", "Gone"): on_days(0),
    }


def test_a_trial_goes_by_its_own_book(screens, exported):
    screens("A")
    order("Alba", "50%", count=1, status="held")
    rows = [
        {"name": name, "SoV": "1/6", "status": status}
        for name, status in (("Alba", "booked"), ("New", "booked"), ("Hold", "held"))
    ]
    run = fbsa_db.plan(flight=days(0, 1), leftover="unsold", with_=rows)
    assert exported(run.run_id) == {("A", "Alba"): on_days(0), ("A", "New"): on_days(0)}


def test_an_allocation_leaves_out_holds_too(regulars, tmp_path, sql, cli):
    order("Alba", 50, unit="reach")
    order("Bruma", 50, unit="reach", status="held")
    fbsa_db.load_bookings(
        {"billboard": "A", "advertiser": name, "status": name, "start": first, "end": first}
        for name, first in (("booked", str(day(0))), ("held", str(day(1))))
    )
    fbsa_db.publish(fbsa_db.allocate(flight=days(0, 7), cycle="week").run_id)
    assert len(hours_of(sql(ROWS % "schedule"))) == 4
    fbsa_db.export(output=tmp_path / "rows.csv")
    assert (
        hours_in(tmp_path / "rows.csv").items() < hours_of(sql(ROWS % "current_schedule")).items()
    )
    assert hours_in(tmp_path / "rows.csv").keys() == {("A", "Alba"), ("A", "booked")}
    assert "is an allocation" in cli("export", "--output", tmp_path / "a.smil", code=2)


def test_without_a_run_each_day_comes_from_the_plan_that_has_it(
    screens, today, on_air, exported, tmp_path, cli
):
    screens("A")
    order("Alba", "50%", count=8)
    published(0, 4)
    published(5, 2)
    order("Bruma", "50%", count=8)
    fbsa_db.publish(fbsa_db.plan(flight=days(2, 1)).run_id, take_over=True)
    fbsa_db.plan(flight=days(4, 1))
    screens("A", "New")
    assert on_air() == {("A", "Alba"): on_days(0, 1, 2, 3, 5, 6), ("A", "Bruma"): on_days(2)}
    today(day(3))
    assert exported() == {("A", "Alba"): on_days(3, 5, 6)}
    for screen in ("A", "New"):
        document = (tmp_path / f"smil/{screen}.smil").read_bytes()
        assert sum(one.seconds for one in plays_of(document, at(0), at(9))) == 4 * 86_400
    assert exported(until=day(9), billboard="A") == {("A", "Alba"): on_days(3, 5, 6)}
    assert stretches_of((tmp_path / "smil/A.smil").read_bytes())[-1].end == at(9)
    assert "Wrote 2 rows" in cli("export", "--market", "default", "--output", tmp_path / "s.csv")
    today(day(7))
    assert "nothing published" in cli("export", "--output", tmp_path / "s.csv", code=2)
