"""`fbsa plan` on the town, through the database."""

import csv
import json
from datetime import date

import pyarrow.parquet
import pytest

import fbsa_db

FLIGHT = "2025-03-17..2025-03-30"


def orders(csv_file, *rows, header="name,demand,budget"):
    fbsa_db.load_advertisers(csv_file(header, *rows), replace=True)


def test_who_passes_daily_counts_daily(database, csv_file, sql):
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("A", -74, 40.7)))
    visits = [("u", -74, 40.7, f"2025-02-{day:02} 08:00") for day in range(1, 29)]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time", *visits, *visits[:3]))
    orders(csv_file, ("Ant", 1, 1))
    for make in (fbsa_db.plan, fbsa_db.allocate):
        run = make(flight="2025-03-10..2025-04-06")
        [ant] = run.advertisers
        assert (ant.influence, ant.impressions, ant.frequency) == pytest.approx(
            (1, 28, 28), rel=0.01
        )
        assert (ant.promised_low, ant.promised, ant.promised_high) == pytest.approx((1, 1, 1))
        for view in ("allocation", "billboard_result", "advertiser_hour"):
            query = f"SELECT sum(impressions) FROM fbsa_report.{view} WHERE run_id = %s"
            assert sql(query, run.run_id) == [(pytest.approx(28),)]
    assert sql("SELECT sum(slot_influence) < 2 FROM fbsa_report.allocation WHERE run_id = 2") == [
        (True,)
    ]


def test_loops_come_from_the_billboard_or_else_the_market(town, csv_file, sql, cli):
    cli("market", "--loop", "1min", "--spot", "7.5s")
    screens = [("A", -74, 40.7, "0:02:00", "", 20), ("B", -73.99, 40.7, "none", 15, "n/a")]
    fbsa_db.load_billboards(csv_file("id,lon,lat,Loop length,Spot (s),Dwell time", *screens))
    orders(
        csv_file,
        ("Ant", 99, 1, ""),
        ("Bee", 99, 1, "Spot (s)=15"),
        header="name,demand,budget,attributes",
    )
    fbsa_db.plan(flight=FLIGHT)
    assert sql(
        """SELECT DISTINCT billboard, sum(positions), sum(share), round(sum(plays))
        FROM fbsa_report.allocation GROUP BY billboard, slot_index ORDER BY 1"""
    ) == [("A", 16, 1, 480), ("B", 1, 1, 240), ("C", 8, 1, 480)]
    assert sql(
        "SELECT DISTINCT billboard FROM fbsa_report.allocation WHERE advertiser = 'Bee'"
    ) == [("B",)]


def test_a_column_that_only_has_the_name_of_a_loop_stays_an_attribute(database, csv_file, sql):
    loaded = fbsa_db.load_billboards(csv_file("id,lon,lat,Loop", ("A", -87.6, 41.9, "yes")))
    assert "Only attributes, which orders can target: 'Loop'." in loaded.notes
    assert sql("SELECT attribute, value FROM fbsa_report.billboard_attribute") == [("Loop", "yes")]


@pytest.mark.parametrize("method", ["maximin", "fill", "satisfy"])
def test_the_views_and_the_audit_agree_with_the_definitions(town, sql, cli, method):
    fbsa_db.set_market(loop=60, dwell=13)
    sql("UPDATE fbsa.trajectory SET weight = 3 WHERE code = 'p0'")
    sql("UPDATE fbsa.billboard SET probability = 0.5 WHERE code = 'B'")
    sql("INSERT INTO fbsa.target_segment VALUES (1, 'Commuters')")
    run = fbsa_db.plan(flight=FLIGHT, method=method, slot="30min")
    assert run.details["kind"] == "plan"
    for one in run.advertisers:
        impressions = 0
        for person in range(0, 12, 2 if one.advertiser == "Ant" else 1):
            [(chances,)] = sql(
                """SELECT coalesce(sum(least(1, positions * 23 / 60.0)), 0)::float8
                FROM fbsa_report.allocation
                WHERE advertiser = %s AND billboard = %s AND start_time = make_time(%s, 30, 0)""",
                *(one.advertiser, "ABC"[person % 3], 8 + person),
            )
            impressions += chances * (3 if person == 0 else 1) * (0.5 if person % 3 == 1 else 1)
        assert one.impressions == pytest.approx(impressions, rel=1e-4)
        assert sql(
            """SELECT count(*), sum(impressions), sum(plays), sum(slot_cost)
            FROM fbsa_report.allocation WHERE advertiser = %s""",
            one.advertiser,
        ) == [pytest.approx((one.slots, one.impressions, one.plays, one.slot_cost))]
    total = 3 * 14 * 24, sum(one.impressions for one in run.advertisers), run.revenue
    for view in ("billboard_result", "hour_result", "advertiser_hour", "advertiser_billboard"):
        query = f"SELECT sum(hours), sum(impressions), sum(revenue) FROM fbsa_report.{view}"
        assert sql(query) == [pytest.approx(total)]
    assert sql(
        """SELECT sum(share * extract(EPOCH FROM ends_at - starts_at) / 3600)
        FROM fbsa_report.schedule"""
    ) == [pytest.approx(total[:1])]
    cli("audit", 1)
    sql(
        "UPDATE fbsa.plan_day SET holders[1] = 1 - holders[1]"
        " WHERE day = '2025-03-20' AND billboard_id = 1"
    )
    assert "do not follow" in cli("audit", 1, code=1)


def test_one_blocked_hour_costs_one_hour_and_rules_hold_by_date(town, csv_file, sql):
    screens = [("A", -74, 40.7, "", "beer"), ("B", -73.99, 40.7, "mon-fri 06:00-22:00", "")]
    fbsa_db.load_billboards(csv_file("id,lon,lat,opening_hours,banned_categories", *screens))
    rows = [("Ant", 4, 1, "", ""), ("Bee", 9, 1, "beer", "sat")]
    orders(csv_file, *rows, header="name,demand,budget,category,days")
    taken = [
        ("A", "2025-03-18 09:00", "2025-03-18 10:00", ""),
        ("C", "2025-03-19", "2025-03-19", "Bee"),
    ]
    fbsa_db.load_bookings(csv_file("billboard,start,end,advertiser", *taken))
    fbsa_db.set_market(loop="40s")
    fbsa_db.plan(flight=FLIGHT)
    assert sql("SELECT hours FROM fbsa_report.billboard_result ORDER BY billboard") == [
        (pytest.approx(hours),) for hours in (14 * 24 - 1, 10 * 16, 14 * 24)
    ]
    assert sql(
        """SELECT billboard, weekday, sum(hours) FROM fbsa_report.allocation
        WHERE advertiser = 'Bee' GROUP BY 1, 2 ORDER BY 2"""
    ) == [("C", 3, 24), ("C", 6, pytest.approx(24, abs=23))]
    assert all(row["agrees"] for row in fbsa_db.audit(1))


@pytest.mark.parametrize(
    ("day", "slot", "slots", "hours"),
    [
        ("2026-03-08", "1h", 23, 23),
        ("2025-11-02", "1h", 25, 25),
        ("2025-11-02", "20min", 75, 25),
        ("2025-11-02", "2h", 12, 25),
        ("2026-03-08", "1d", 1, 23),
    ],
)
def test_clock_changes(town, csv_file, sql, day, slot, slots, hours):
    orders(csv_file, ("Ant", 99, 1))
    first = date.fromisoformat(day).replace(day=1)
    run = fbsa_db.plan(flight=(first, first.replace(day=10)), slot=slot)
    assert sql(
        """SELECT count(*), sum(hours), sum(plays), sum(impressions),
            extract(EPOCH FROM max(ends_at) - min(starts_at))::float8 / 3600
        FROM fbsa_report.allocation
        WHERE billboard = 'A' AND timezone('America/New_York', starts_at)::date = %s""",
        day,
    ) == [pytest.approx((slots, hours, hours * 360, 4, hours), rel=1e-3)]
    assert "days before the flight" in run.details["notes"]
    assert sql("SELECT count(*) FROM fbsa_report.schedule") == [(3,)]
    assert all(row["agrees"] for row in fbsa_db.audit(1))


def test_keep_follows_dates_and_names(town, csv_file, sql, cli):
    fbsa_db.set_market(loop="60s")
    orders(csv_file, ("Ant", 99, 1), ("Bee", 99, 1))
    fbsa_db.plan(flight=FLIGHT)
    orders(csv_file, ("Bee", 99, 1), ("Ant", 99, 1))
    assert "0 of 6,048 positions moved" in cli("plan", "--flight", FLIGHT, "--keep", 1, "--seed", 3)
    moves = "SELECT advertiser, count(*) FROM fbsa_report.run_difference"
    moves += " WHERE run_id = %s AND other_run_id = 1 AND note IS NULL GROUP BY 1"
    assert sql(moves, 2) == []
    orders(csv_file, ("Ant", 99, 1), ("Bee", 99, 1), ("Cat", 99, 1))
    run = fbsa_db.plan(flight="2025-03-24..2025-04-06", keep=1)
    assert sql(moves, 3) == [("Cat", pytest.approx(7 * 24 * 3 * 2, rel=0.05))]
    assert f"{sql(moves, 3)[0][1]:,} of" in run.details["notes"]
    assert "made by `fbsa plan`" in cli("allocate", "--keep", 1, code=2)
    assert "no date in common" in cli(
        "plan", "--flight", "2025-05-01..2025-05-02", "--keep", 1, code=2
    )


def test_a_plan_is_published_exported_reported_and_scored(town, csv_file, sql, cli, tmp_path):
    fbsa_db.set_market(loop="30s", dwell="20s")
    printed = json.loads(cli("plan", "--flight", "2025-03-17..2025-03-18", "--json"))
    assert printed["kind"] == "plan"
    assert printed["advertisers"][0]["starts_on"] == "2025-03-17"
    cli("publish", 1)
    assert sql("SELECT sum(share) FROM fbsa_report.current_allocation") == [(pytest.approx(144),)]
    for kind in ("csv", "parquet", "geojson"):
        cli("export", 1, "--output", tmp_path / f"plan.{kind}")
    shares = [row[0] for row in sql("SELECT share FROM fbsa_report.current_schedule")]
    for found in (
        [
            float(row["share"])
            for row in csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
        ],
        pyarrow.parquet.read_table(tmp_path / "plan.parquet")["share"].to_pylist(),
        [
            one["properties"]["share"]
            for one in json.loads((tmp_path / "plan.geojson").read_text())["features"]
        ],
    ):
        assert sorted(found) == sorted(shares)
    cli("report", 1, "--output", tmp_path / "plan.html")

    visits = [(f"new{hour}", -74, 40.7, f"2025-03-18 {hour:02}:10") for hour in range(24)]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time", *visits))
    assert [(row["advertiser"], row["delivered"]) for row in fbsa_db.score_delivery(1)] == sql(
        """SELECT advertiser, count(*) FROM fbsa_report.allocation
        WHERE billboard = 'A' AND weekday = 2 GROUP BY 1 ORDER BY 1"""
    )
    cli("unpublish", 1)
    cli("db", "erase", "p1")
    assert "are gone" in cli("audit", 1, code=2)
    cli("db", "prune", "--runs", "0")
    assert sql("SELECT FROM fbsa.plan_day UNION ALL SELECT FROM fbsa.slot") == []


def test_plans_are_queued_and_scheduled(town, sql, cli):
    direct = fbsa_db.plan(flight=FLIGHT, method="fill")
    sql(
        "SELECT fbsa.request_run('default', %s)",
        json.dumps({"kind": "plan", "flight": FLIGHT, "method": "fill"}),
    )
    fbsa_db.request_run(kind="plan", flight=FLIGHT, method="fill")
    flags = "--plan --flight next-week --publish-at-fairness 0.5"
    cli("schedule", "add", "weekly", "--cron", "0 6 * * mon", *flags.split())
    sql("UPDATE fbsa.schedule SET next_at = now()")
    cli("worker", "--drain")
    assert fbsa_db.get_run(2).advertisers == fbsa_db.get_run(3).advertisers == direct.advertisers
    assert sql("SELECT run_id, kind, job FROM fbsa_report.current_run") == [(4, "plan", "weekly")]
    assert "no setting 'cycle'" in cli(
        "schedule", "add", "x", "--cron", "0 6 * * *", *flags.split(), "--cycle", "day", code=2
    )


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        ("SELECT", "--flight 2025-04-01..2027-06-01", "at most 731 days"),
        ("SELECT", "--flight 2025-04-01..2025-06-01 --slot 1s", "flight is too long"),
        (
            "UPDATE fbsa.market SET loop_seconds = 36000",
            "--flight 2025-04-01..2025-06-01 --slot 2min",
            "positions, and the limit",
        ),
        ("SELECT", f"--flight {FLIGHT} --slot 7h", "divide a day"),
        (
            "UPDATE fbsa.billboard SET loop_seconds = 8 WHERE code = 'B'",
            f"--flight {FLIGHT}",
            "'B' the spot of 10 s is longer",
        ),
        ("SELECT", f"--flight {FLIGHT} --until 2025-03-05", "at least 3 days"),
        ("SELECT", f"--flight {FLIGHT} --method greedy", "Bad method"),
        (
            "UPDATE fbsa.billboard SET location = 'POINT(-74.1 40.7)'",
            f"--flight {FLIGHT}",
            "larger --radius",
        ),
        ("SELECT", "", "--flight 2027"),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(town, sql, cli, change, flags, cause):
    sql(change)
    assert cause in cli("plan", *flags.split(), code=2)
    assert (
        sql(
            "SELECT FROM fbsa.run UNION ALL SELECT FROM fbsa.incidence"
            " UNION ALL SELECT FROM fbsa.slot"
        )
        == []
    )


def test_a_spot_longer_than_its_loop_is_refused_where_it_is_given(town, csv_file, cli, sql):
    assert "longer than the loop" in cli("market", "--loop", "5s", code=2)
    assert "longer than the loop" in cli(
        "load", "billboards", csv_file("id,lon,lat,loop_seconds", ("A", -74, 40.7, 6)), code=2
    )
    assert sql("SELECT DISTINCT loop_seconds FROM fbsa_report.billboard") == [(None,)]


@pytest.mark.parametrize("command", ["plan", "allocate"])
def test_an_order_without_targeting_is_told_that_the_market_is_too_small(
    town, csv_file, cli, tmp_path, command
):
    orders(csv_file, ("Ant", 99, 1))
    printed = cli(command, "--flight", FLIGHT)
    assert "market is too small" in printed
    assert "targeting" not in printed
    assert fbsa_db.get_run(1).advertisers[0].shortfall == "targeting"
    fbsa_db.write_report(1, tmp_path / "run.html")
    assert "market is too small" in (tmp_path / "run.html").read_text()
    orders(csv_file, ("Ant", 99, 1, "08:00-12:00"), header="name,demand,budget,hours")
    assert "Short by targeting" in cli(command, "--flight", FLIGHT)


def test_a_backtest_rolls_flights_and_sees_no_future(town, csv_file, sql, cli):
    assert "too little history" in cli("backtest", "--plan", code=2)
    later = [
        (f"p{person}", -74 + person % 3 / 100, 40.7, f"2025-03-{day} {8 + person:02}:30")
        for day in range(17, 31)
        for person in range(12 if day < 24 else 6)
    ]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time", *later))
    orders(csv_file, *((f"o{number}", 99, 1) for number in range(7)))
    printed = cli("backtest", "--plan", "--flight-days", 7)
    assert "2 flights of 7 days" in printed
    assert "maximin beat the daily deal" in printed
    assert "held for 50%" in printed
    assert sql(
        "SELECT DISTINCT flight_first::text, promised, delivered"
        " FROM fbsa_report.backtest_flight ORDER BY 1"
    ) == [("2025-03-17", pytest.approx(12), 12), ("2025-03-24", pytest.approx(12), 6)]
    # Seven draws among seven orders miss a given one with a chance of (6/7)^7.
    [(gain,)] = sql("SELECT mean_gain_over_chance FROM fbsa_report.backtest WHERE plan = 'maximin'")
    assert gain == pytest.approx(1 / (1 - (6 / 7) ** 7) - 1, abs=0.05)


def test_new_york_beats_the_daily_deal(new_york):
    fbsa_db.set_market(loop="60s")
    [plan, _] = fbsa_db.backtest(plan=True, cutoff="2012-11-19", until="2012-12-17").plans
    assert plan["beat_chance"]
    assert plan["mean_gain_over_chance"] > 0.03
