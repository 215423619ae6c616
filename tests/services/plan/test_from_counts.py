"""Plans from counts and weekly figures, alone and with movement."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

import fbsa_db
from fbsa_db import InputError

FLIGHT = "2027-02-15..2027-02-21"
FIRST = datetime.fromisoformat("2027-02-01")
ORDER = "name,demand,unit,screens"
SOURCES = "SELECT billboard, audience_source FROM fbsa_report.billboard_result WHERE run_id = %s"


def promised(run):
    return {one.advertiser: one.promised for one in run.advertisers}


@pytest.fixture
def screens(database, csv_file):
    def load(header="", *cells):
        rows = [(name, 41.89 + n / 100, 12.49, *more) for n, (name, *more) in enumerate(cells)]
        fbsa_db.load_billboards(csv_file(f"id,lat,lon{header}", *rows))

    return load


@pytest.fixture
def counts(csv_file):
    """Hourly from 2027-02-01. Each billboard has a function of the hours since then."""

    def load(days=14, first=0, **series):
        rows = [
            (FIRST + timedelta(hours=n), *(one(n) for one in series.values()))
            for n in range(24 * first, 24 * (first + days))
        ]
        return fbsa_db.load_counts(csv_file(",".join(["time", *series]), *rows))

    return load


def test_the_trades_known_answer(screens, counts, book, sql):
    """1,398 passers an hour, a 20 s dwell, and one 10 s spot of a 60 s loop."""
    screens("", ("A",))
    fbsa_db.set_market(loop=60, dwell=20)
    counts(A=lambda n: 1398)
    book("name,demand,unit", "Alba,10080,plays")
    run = fbsa_db.plan(flight=FLIGHT)
    assert sql("SELECT DISTINCT plays, round(impressions) FROM fbsa_report.allocation") == [
        (60, 699)
    ]
    assert sql(SOURCES, run.run_id) == [("A", "counts")]
    assert fbsa_db.audit(run.run_id)[0]["recomputed"] == pytest.approx(699 * 168)
    sql("UPDATE fbsa.plan_day SET factors[1] = 2")
    assert not fbsa_db.audit(run.run_id)[0]["agrees"]


def test_a_week_from_counts_alone(screens, counts, book, sql, csv_file, cli):
    screens(",size", ("A", 10), ("B", 5), ("C", 10))
    counts(A=lambda n: "" if n % 50 == 7 else 100, B=lambda n: 40 * (n % 24 >= 12))
    book(ORDER, "Alba,9000,impressions,A", "Bruma,50%,share,B")
    asked = fbsa_db.avails(flight=FLIGHT)
    assert asked.capacity == pytest.approx(16_800 + 20 * 84)
    assert asked.available == pytest.approx(16_800 - 9000 + 20 * 42, rel=0.05)
    run = fbsa_db.plan(flight=FLIGHT)
    [alba] = [one for one in run.advertisers if one.advertiser == "Alba"]
    assert (alba.promised_low, alba.promised, alba.promised_high) == pytest.approx([16_800] * 3)
    assert "nothing is known of the audience of 'C'" in run.details["notes"]

    log = [("A", "Alba", f"2027-02-15 {hour:02}:00", 180) for hour in range(24)]
    fbsa_db.load_plays(csv_file("billboard,advertiser,time,plays", *log))
    query = (
        "SELECT planned_to_date, delivered_to_date FROM fbsa_report.pacing WHERE unit <> 'share'"
    )
    assert sql(query) == [pytest.approx((2400, 1200))]
    again = fbsa_db.rebalance(run.run_id, from_="2027-02-16")
    assert promised(again)["Alba"] == pytest.approx(15_600)

    with pytest.raises(InputError, match="No counts or movement are loaded"):
        fbsa_db.score_delivery(run.run_id)
    counts(days=3, first=14, A=lambda n: 0 if n // 24 == 15 else 80, B=lambda n: 20)
    [row] = fbsa_db.score_delivery(run.run_id)
    assert (row["days_scored"], row["delivered"]) == (3, pytest.approx(24 * (80 + 100 + 80)))
    assert fbsa_db.avails(flight=FLIGHT).capacity != asked.capacity

    assert "counts do not say who is the same person" in cli(
        "avails", "--flight", FLIGHT, "--unit", "reach", code=2
    )
    book("name,demand,unit", "Alba,10,reach")
    assert "Reach cannot be planned for 'Alba'" in cli("plan", "--flight", FLIGHT, code=2)
    assert "Only `fbsa plan` works from counts" in cli("allocate", code=2)


def test_a_weekly_figure_is_what_one_position_gets(screens, counts, book, sql):
    hours = "mon-fri 08:00-18:00"
    screens(",size,weekly_impressions,hours", ("A", 10, "", ""), ("B", 1, 5000, hours))
    fbsa_db.set_market(loop=60)
    book(ORDER, "Alba,3000,plays,B")
    query = """SELECT round(impressions), count(*) FROM fbsa_report.allocation WHERE run_id = %s
        GROUP BY 1 ORDER BY 1"""
    run = fbsa_db.plan(flight=FLIGHT)
    assert sql(query, run.run_id) == [(100, 50)]
    assert "spread evenly over the opening hours" in run.details["notes"]

    counts(A=lambda n: 30 if n % 24 < 13 else 10)
    run = fbsa_db.plan(flight=FLIGHT)
    assert sql(query, run.run_id) == [(50, 25), (150, 25)]
    assert "spread by the market's profile" in run.details["notes"]
    assert dict(sql(SOURCES, run.run_id)) == {"A": "counts", "B": "weekly figure"}


@pytest.mark.parametrize("slot", ["15min", "20min", "1h", "6h"])
def test_every_kind_of_count_keeps_its_total(screens, book, csv_file, slot):
    screens(",size", ("A", 1), ("B", 2), ("C", 2), ("D", 1))
    quarters = [("A", FIRST + timedelta(minutes=15 * n), n % 4) for n in range(672)]
    days = [("B", date(2027, 2, day), 100 * day) for day in range(1, 8)]
    week = [("C", "mon-fri", hour, 10) for hour in range(8, 18)]
    fbsa_db.load_counts(
        [
            csv_file("id,time,count", *quarters),
            csv_file("id,date,count", *days),
            csv_file("id,weekday,hour,count", *week),
            csv_file("id,weekday,impressions", ("D", "daily", 30)),
        ]
    )
    book(ORDER, *(f"{name},99999,impressions,{name}" for name in "ABCD"))
    assert promised(fbsa_db.plan(flight=FLIGHT, slot=slot)) == pytest.approx(
        {"A": 168 * 6 / 2, "B": 2800, "C": 500, "D": 210}, rel=1e-4
    )


def test_a_dead_sensor_is_a_gap(screens, counts, book):
    screens("", ("A",), ("B",), ("C",))
    counts(35, -21, A=lambda n: 10, B=lambda n: 20 * (n < 0), C=lambda n: 5 * (n // 24 != 3))
    book(ORDER, *(f"{name},99999,impressions,{name}" for name in "ABC"))
    run = fbsa_db.plan(flight=FLIGHT)
    assert promised(run) == pytest.approx({"A": 1680, "B": 3360, "C": 840})
    assert "'B' (since 2027-02-01)" in run.details["notes"]
    assert "'C' (1 d)" in run.details["notes"]


def test_counts_set_the_level_and_movement_the_overlap(screens, counts, book, csv_file, sql):
    """Ten people pass both A and B every day, and five others C. Counts are of A and B."""
    screens("", ("A",), ("B",), ("C",))

    def move(days):
        visits = [
            (f"p{person}", 41.89 + place / 100, 12.49, f"2027-02-{day:02} {8 + place:02}:30", tag)
            for day in days
            for person, tag in zip(range(15), ["young", ""] * 8, strict=False)
            for place in ((0, 1) if person < 10 else (2,))
        ]
        fbsa_db.load_trajectories(csv_file("user_id,lat,lon,time,segment", *visits))

    move(range(1, 15))
    counts(A=lambda n: 1200 * (n % 24 == 8), B=lambda n: 800 * (n % 24 == 9))
    book(ORDER, "Both,1e6,reach,A;B", "Third,1e6,impressions,C")
    run = fbsa_db.plan(flight=FLIGHT)
    assert promised(run) == pytest.approx({"Both": 1000, "Third": 5 * 100 * 7})
    both = next(one for one in run.advertisers if one.advertiser == "Both")
    assert (both.influence, both.impressions) == pytest.approx((1000, 14_000), rel=0.01)
    assert "Counts are 100 times what the panel gave" in run.details["notes"]
    assert sql(
        "SELECT audience_source, round(panel_ratio) FROM fbsa_report.billboard_result ORDER BY 2"
    ) == [("counts", 80), ("scaled movement", 100), ("counts", 120)]
    assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))

    counts(7, 14, A=lambda n: 600 * (n % 24 == 8), B=lambda n: 400 * (n % 24 == 9))
    assert [row["advertiser"] for row in fbsa_db.score_delivery(run.run_id)] == ["Third"]
    move(range(15, 22))
    assert [row["delivered"] for row in fbsa_db.score_delivery(run.run_id)] == pytest.approx(
        [500, 3500]
    )
    fbsa_db.backtest(plan=True, flight_days=7)
    assert np.array(
        sql("SELECT promised, delivered FROM fbsa_report.backtest_flight ORDER BY advertiser")
    ) == pytest.approx(np.array([[1000, 500], [3500, 3500]]))

    book("name,demand,unit,screens,segments", "Young,1e6,impressions,A,young")
    assert promised(fbsa_db.plan(flight=FLIGHT, until="2027-02-15")) == pytest.approx(
        {"Young": 4200}
    )


def test_a_backtest_on_counts(screens, counts, book, sql):
    screens("", ("A",), ("B",))
    counts(42, A=lambda n: 10 + 5 * (n >= 35 * 24), B=lambda n: 20 * (n // 24 != 30))
    book("name,demand,unit", "Alba,1e6,impressions")
    fbsa_db.backtest(plan=True, flight_days=7)
    rows = sql("SELECT promised, delivered FROM fbsa_report.backtest_flight ORDER BY flight_first")
    assert np.array(rows) == pytest.approx(np.array([[4560, 4560], [5040, 5880]]))
