import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import fbsa_db
from fbsa_db.settings import METHODS
from tests.kept import kept_connections  # noqa: F401

HELD = "SELECT DISTINCT {} FROM fbsa_report.allocation WHERE advertiser = 'Ant' ORDER BY 1"
FLIGHT = "2025-03-17..2025-03-23"


@pytest.fixture
def ant_wants(town, csv_file):
    """Leaves one advertiser, which so gets every slot that it may have."""
    square = "POLYGON((-74.005 40.69, -73.985 40.69, -73.985 40.71, -74.005 40.71, -74.005 40.69))"
    fbsa_db.load_zones(csv_file("name,wkt", ("Old Town", square)))
    return lambda column, text: fbsa_db.load_advertisers(
        csv_file(f"name,demand,budget,{column}", ("Ant", 9, 9, text)), replace=True
    )


@pytest.mark.parametrize(
    ("column", "text", "shown", "expected"),
    [
        ("hours", "07:00-10:00, 22:00-02:00", "slot_index", [0, 1, 7, 8, 9, 22, 23]),
        ("hours", "07:30-10:30", "slot_index", [8, 9]),
        ("hours", "07:00-08:30, 08:30-09:00", "slot_index", [7, 8]),
        ("days", "fri-mon", "weekday", [1, 5, 6, 7]),
        ("zones", "old town", "billboard", ["A", "B"]),
        ("zones", "900 m of 40.7, -73.98", "billboard", ["B", "C"]),
        ("zones", "Old Town; 1m of 40.7,-73.98", "billboard", ["A", "B", "C"]),
        ("attributes", "side=east", "billboard", ["B", "C"]),
        ("attributes", "Side!=East", "billboard", ["A"]),
        ("exclude", "Side=West", "billboard", ["B", "C"]),
    ],
)
def test_targeting_as_typed(ant_wants, sql, column, text, shown, expected):
    ant_wants(column, text)
    fbsa_db.allocate()
    assert [row[0] for row in sql(HELD.format(shown))] == expected


def test_segments_are_a_valuation_of_their_own(ant_wants):
    ant_wants("segments", "Commuters")
    [ant] = fbsa_db.allocate().advertisers
    assert (ant.influence, ant.mms_upper_bound, ant.shortfall) == (6, 6, "targeting")


@pytest.mark.parametrize(
    ("column", "text", "message"),
    [
        ("zones", "Old Twon", "zone 'Old Twon'. Did you mean 'Old Town'"),
        ("attributes", "Sdie=East", "attribute 'Sdie'. Did you mean 'Side'"),
        ("attributes", "Side=Eats", "Did you mean 'Side=East'"),
        ("segments", "comuters", "Did you mean 'commuters'"),
    ],
)
def test_an_unknown_name_lists_near_matches(ant_wants, cli, column, text, message):
    assert message in ant_wants(column, text).notes[-1]
    assert message in cli("allocate", code=2)


def test_days_need_the_cycle_week(ant_wants, cli):
    ant_wants("days", "weekends")
    assert "needs --cycle week" in cli("allocate", "--cycle", "day", code=2)


def test_opening_hours_and_banned_categories(ant_wants, csv_file, sql):
    ant_wants("category", "Beer")
    rows = (
        ("A", -74, 40.7, "mon-fri 8-12; sat,sun 10-14", ""),
        ("B", -73.99, 40.7, "", "beer, wine"),
    )
    fbsa_db.load_billboards(csv_file("id,lon,lat,opening_hours,banned", *rows), replace=True)
    fbsa_db.allocate()
    assert sql(HELD.format("billboard, slot_index") + ", 2") == [("A", 10), ("A", 11)]


def test_sold_time_stays_and_counts_and_blocked_time_goes_to_nobody(town, csv_file, sql):
    rows = (
        ("A", "2025-03-17", "2025-03-23", "Ant"),
        ("B", "2025-03-18 09:30", "2025-03-18 10:30", ""),
    )
    fbsa_db.load_bookings(csv_file("billboard,start,end,advertiser", *rows))
    run = fbsa_db.allocate(flight=FLIGHT, method="greedy")
    assert sql(
        "SELECT advertiser, count(*) FROM fbsa_report.allocation WHERE billboard = 'A' GROUP BY 1"
    ) == [("Ant", 24)]
    assert run.advertisers[0].influence >= 3.99
    assert (
        sql("SELECT FROM fbsa_report.allocation WHERE billboard = 'B' AND slot_index IN (9, 10)")
        == []
    )
    later = fbsa_db.allocate(flight="2025-03-24..2025-03-30")
    assert sum(one.slots for one in later.advertisers) == 72


def test_budgets_and_competition_are_named(town, sql):
    assert [one.shortfall for one in fbsa_db.allocate().advertisers] == [None, "competition"]
    sql("UPDATE fbsa.advertiser SET budget = 7 WHERE name = 'Bee'")
    bee = fbsa_db.allocate(within_budget=True).advertisers[1]
    assert (bee.slot_cost, bee.influence, bee.shortfall) == (6, 3, "budget")


def test_keep_and_the_view_of_differences(town, csv_file, sql, cli):
    fbsa_db.allocate()
    fbsa_db.load_advertisers(csv_file("name,demand,budget", ("Asp", 1, 1)))
    run = fbsa_db.allocate(keep=1)
    moved = sql(
        "SELECT advertiser FROM fbsa_report.run_difference WHERE run_id = 2 AND other_run_id = 1"
    )
    assert set(moved) == {("Asp",)}
    assert f"{len(moved)} of 72 slots moved" in run.details["notes"]
    assert "same slots as run 1" in cli("allocate", "--keep", 1, "--slot", "2h", code=2)


@pytest.mark.parametrize("seed", range(3))
def test_no_method_puts_anyone_on_screen_against_a_rule(town, csv_file, sql, seed):
    """Checks the dated schedule half-hour by half-hour, over a night when the clocks go back."""
    rng, zone = random.Random(seed), ZoneInfo("America/New_York")
    start = datetime(2025, 10, 31, 4, tzinfo=UTC)

    def some_hours():
        first = rng.randrange(48)
        halves = [(first + step) % 48 for step in range(rng.randrange(20, 46))]
        return set(halves), "-".join(
            f"{half // 2}:{half % 2 * 30:02}" for half in (first, (halves[-1] + 1) % 48)
        )

    hours = {name: some_hours() for name in ("Ant", "Bee", "A", "B", "C")}
    orders = [
        ("Ant", 5, 500, hours["Ant"][1], "sat-mon", "beer"),
        ("Bee", 9, 900, hours["Bee"][1], "", ""),
    ]
    fbsa_db.load_advertisers(csv_file("name,demand,budget,hours,days,category", *orders))
    boards = [
        (name, -74 + place / 100, 40.7, hours[name][1], "beer" * (name == "C"))
        for place, name in enumerate("ABC")
    ]
    fbsa_db.load_billboards(csv_file("id,lon,lat,opening_hours,banned", *boards))
    booked = {}
    for number, holder in enumerate(["Ant", "", "Bee", "", "Ant", "Bee"]):
        board, first = (
            rng.choice("ABC"),
            start + timedelta(minutes=30 * (number * 30 + rng.randrange(20))),
        )
        booked |= {(board, first + timedelta(minutes=30 * step)): holder for step in range(7)}
        fbsa_db.load_bookings(
            csv_file(
                "billboard,start,end,advertiser",
                (board, first, first + timedelta(hours=3.5), holder),
            )
        )

    for method in METHODS:
        run = fbsa_db.allocate(method=method, flight="2025-10-31..2025-11-03")
        shown = sql(
            """SELECT billboard, generate_series(starts_at, ends_at - interval '1s', '30 min'),
                advertiser
            FROM fbsa_report.schedule WHERE run_id = %s""",
            run.run_id,
        )
        on_screen = {(board, moment): advertiser for board, moment, advertiser in shown}
        assert len(on_screen) == len(shown) > 28
        assert all(on_screen.get(when, "") == holder for when, holder in booked.items())
        for board, moment, advertiser in (row for row in shown if row[:2] not in booked):
            wall = moment.astimezone(zone)
            assert wall.hour * 2 + wall.minute // 30 in hours[board][0] & hours[advertiser][0]
            assert advertiser == "Bee" or (wall.isoweekday() in (6, 7, 1) and board != "C")
