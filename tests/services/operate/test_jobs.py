import json
import random
import signal
import time
from collections import Counter
from datetime import UTC, date, datetime

import psycopg
import pyarrow as pa
import pyarrow.csv
import pytest

import fbsa_db
from fbsa_db.cli.flags import LABEL, PLAN_SETTINGS, SETTINGS, TRIAL
from fbsa_db.services.operate import worker
from fbsa_db.services.operate.cron import next_firing, next_firings
from fbsa_db.services.operate.schedules import rolling_flight
from fbsa_db.services.study import synthetic
from fbsa_db.settings import PlanSettings, RunSettings
from tests.support import wait_for

STATUS = "SELECT status, attempts FROM fbsa_report.run ORDER BY run_id"


def drain():
    events = []
    worker.Worker(lambda event, **_: events.append(event)).work(drain=True)
    return events[1:-1]


def events_of(process):
    printed, errors = process.communicate(timeout=200)
    assert (process.returncode, errors) == (0, "")
    return [json.loads(line) for line in printed.splitlines()]


@pytest.mark.parametrize(
    ("kind", "flags", "model"),
    [("allocation", SETTINGS, RunSettings), ("plan", PLAN_SETTINGS, PlanSettings)],
)
def test_sql_python_and_flags_have_the_same_settings(town, sql, kind, flags, model):
    flags = flags | TRIAL | LABEL
    assert set(flags) == set(model.model_fields)
    with pytest.raises(psycopg.errors.InvalidParameterValue) as raised:
        sql("SELECT fbsa.request_run('default', %s)", json.dumps({"kind": kind, "metod": "fill"}))
    known = (
        raised.value.diag.message_hint.removeprefix("The settings are: ").rstrip(".").split(", ")
    )
    assert set(known) == {"kind", *(name.strip("_").replace("_", "-") for name in flags)}


def test_a_queued_run_is_the_same_as_a_direct_one_and_failures_keep_their_cause(town, sql):
    sql(
        """SELECT fbsa.request_run('default', '{"method": "fill", "slot": "30min", "within-budget":
            true, "lambda": 0.2}')"""
    )
    sql("""SELECT fbsa.request_run('default', '{"radius": -5}')""")
    assert sql(STATUS) == [("queued", 0)] * 2
    assert drain() == ["run_started", "run_succeeded", "run_started", "run_failed"]
    direct = fbsa_db.allocate(method="fill", slot="30min", within_budget=True)
    assert fbsa_db.get_run(1).advertisers == direct.advertisers
    assert "Bad radius" in fbsa_db.get_run(2).details["error"]


def test_missed_firings_collapse_and_fair_plans_are_published(town, sql, cli):
    cli(
        "schedule",
        "add",
        "weekly",
        "--cron",
        "0 6 * * mon",
        "--history",
        "520w",
        "--flight",
        "next-week",
        "--publish-at-fairness",
        0.5,
    )
    assert drain() == []
    for weeks in (5, 4):
        sql("UPDATE fbsa.schedule SET next_at = now() - %s * interval '1 week'", weeks)
        assert drain() == ["schedule_fired", "run_started", "run_succeeded"]
    assert sql(
        "SELECT run_id, job, extract(ISODOW FROM flight_first), flight_last - flight_first,"
        " until::date - since::date FROM fbsa_report.current_run"
    ) == [(2, "weekly", 1, 6, 3640)]
    assert sql(
        "SELECT (next_at AT TIME ZONE 'America/New_York')::time::text FROM fbsa_report.job"
    ) == [("06:00:00",)]

    cli("schedule", "pause", "weekly")
    sql("UPDATE fbsa.schedule SET next_at = now()")
    assert drain() == []
    cli("schedule", "resume", "weekly")
    assert drain() == []
    cli("schedule", "remove", "weekly")
    assert "No schedule" in cli("schedule", "list")


def test_a_schedule_publishes_neither_unfair_plans_nor_over_anyone_elses(town, sql, cli):
    flight = "2030-01-01..2030-01-02"
    fbsa_db.publish(fbsa_db.allocate(flight=flight).run_id)
    for name, method in (("fair", "maximin"), ("unfair", "random")):
        cli(
            "schedule",
            "add",
            name,
            "--cron",
            "0 6 * * *",
            "--flight",
            flight,
            "--method",
            method,
            "--publish-at-fairness",
            0.97,
        )
    sql("UPDATE fbsa.advertiser SET demand = 100; UPDATE fbsa.schedule SET next_at = now()")
    drain()
    notes = dict(
        sql("SELECT job, notes FROM fbsa_report.run WHERE status = 'succeeded' AND NOT published")
    )
    assert "overlaps published run 1" in notes["fair"]
    assert "is under 0.97" in notes["unfair"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "often"], "not a cron"),
        (["--flight", "soon"], "next-week"),
        (["--history", "90min"], "whole days"),
        (["--publish-at-fairness", "0.9"], "--flight"),
        (["--slot", "11min"], "divide"),
    ],
)
def test_bad_schedules_are_refused(town, cli, flags, message):
    assert message in cli("schedule", "add", "x", "--cron", "0 6 * * *", *flags, code=2)


def test_firings_and_flights_by_the_calendar():
    zone = "America/New_York"
    assert next_firing("30 2 * * *", datetime(2025, 3, 9, 5, tzinfo=UTC), zone) == datetime(
        2025, 3, 9, 7, tzinfo=UTC
    )
    for hour, minute in ((5, 30), (6, 10)):  # 01:30 comes twice, and fires once.
        assert next_firing(
            "30 1 * * *", datetime(2025, 11, 2, hour, minute, tzinfo=UTC), zone
        ) == datetime(2025, 11, 3, 6, 30, tzinfo=UTC)
    assert rolling_flight("next-week", date(2025, 3, 3)) == (date(2025, 3, 10), date(2025, 3, 16))
    assert rolling_flight("next-month", date(2024, 1, 31)) == (date(2024, 2, 1), date(2024, 2, 29))
    assert rolling_flight("next-2d", date(2025, 12, 31)) == (date(2026, 1, 1), date(2026, 1, 2))


@pytest.mark.parametrize(
    ("cron", "same"),
    [
        ("0 6 * * mon-sun", "0 6 * * *"),
        ("0 6 * * SAT-SUN", "0 6 * * 6,0"),
        ("0 6 * * wed,fri-mon", "0 6 * * 1,3,5,6,0"),
        ("0 6 * * mon-sun/2", "0 6 * * 1-7/2"),
        ("0 6 * * sun-sun", "0 6 * * 0"),
        ("0 0 6 * * 6-0", "0 6 * * 6,0"),
        (" @Weekly", "0 0 * * 0"),
        ("@monthly", "0 0 1 * *"),
    ],
)
def test_other_spellings_of_cron(cron, same):
    start = datetime(2025, 3, 3, tzinfo=UTC)
    assert next_firings(cron, start, "UTC", 9) == next_firings(same, start, "UTC", 9)


def test_adding_a_schedule_shows_its_firings_and_warns_of_six_fields(database, cli):
    fbsa_db.set_market(timezone="Asia/Tokyo")
    printed = cli("schedule", "add", "weekly", "--cron", "@weekly")
    assert (printed.count("  Sun "), printed.count(" 00:00:00\n")) == (3, 3)
    assert "Warning" not in printed
    assert "six fields" in cli("schedule", "add", "odd", "--cron", "0 6 * * * *")
    added = json.loads(cli("schedule", "add", "hourly", "--cron", "0 6 * * * *", "--json"))
    assert [moment[13:] for moment in added["firings"]] == [":06:00+09:00"] * 3
    assert (added["schedule"]["job"], len(added["warnings"])) == ("hourly", 1)
    for cron, message in (("@reboot", "@hourly"), ("", "fields"), ("0 6 * * mon-xyz", "day-of")):
        assert message in cli("schedule", "add", "bad", "--cron", cron, code=2)


def test_four_workers_do_a_hundred_runs_and_a_firing_once_each(town, sql, cli, spawn):
    cli("schedule", "add", "daily", "--cron", "0 6 1 1 *")
    sql("UPDATE fbsa.schedule SET next_at = now()")
    sql(
        "SELECT fbsa.request_run('default', jsonb_build_object('seed', n)) FROM"
        " generate_series(1, 100) AS n"
    )
    logs = [events_of(process) for process in [spawn("worker", "--drain") for _ in range(4)]]
    done = Counter(
        event["run_id"] for log in logs for event in log if event["event"] == "run_succeeded"
    )
    assert done == Counter(range(1, 102))
    assert sql(STATUS) == [("succeeded", 1)] * 101


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_stalled_workers_run_is_taken_over(town, database, sql, spawn, fate):
    fbsa_db.request_run()
    with psycopg.connect(database) as blocker:
        blocker.execute("LOCK fbsa.advertiser")
        first = spawn("worker", "--drain", "--lease", 2)
        wait_for(lambda: sql("SELECT FROM pg_locks WHERE NOT granted"))
        time.sleep(2.5)
        assert drain() == []  # It is slow, but renews its lease.
        first.send_signal(fate)
    wait_for(lambda: "run_succeeded" in drain())
    finished = fbsa_db.get_run(1)
    if fate == signal.SIGSTOP:
        first.send_signal(signal.SIGCONT)
        assert "run_taken_over" in [event["event"] for event in events_of(first)]
    assert fbsa_db.get_run(1) == finished
    assert sql(STATUS) == [("succeeded", 2)]


def test_retries_are_bounded(town, sql):
    fbsa_db.request_run()
    sql("UPDATE fbsa.run SET status = 'running', attempts = 3, lease_ends_at = now()")
    assert drain() == ["run_failed"]
    assert "each of 3 attempts" in fbsa_db.get_run(1).details["error"]


def test_a_worker_outlives_a_restart_and_stops_cleanly(own_server, town_files, monkeypatch, spawn):
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path)
    monkeypatch.setenv("FBSA_DATABASE_URL", own_server.url())
    process = spawn("worker")
    assert json.loads(process.stdout.readline())["event"] == "started"
    own_server.stop("immediate")
    assert json.loads(process.stdout.readline())["event"] == "disconnected"
    own_server.start()
    run_id = fbsa_db.request_run()
    wait_for(lambda: fbsa_db.get_run(run_id).status != "queued")
    process.terminate()
    assert [event["event"] for event in events_of(process)][-2:] == ["run_succeeded", "stopped"]


def test_kills_at_random_moments_leave_all_or_nothing(
    own_server, town_files, tmp_path, monkeypatch, spawn
):
    rng, city = random.Random(0), synthetic.City(visit_count=600_000)
    visits = pa.concat_tables(city.visits())
    for name, table in (("billboards", city.billboards()), ("visits", visits)):
        pyarrow.csv.write_csv(table, tmp_path / f"{name}.csv")
    fbsa_db.load_billboards(tmp_path / "billboards.csv", timezone="UTC")
    fbsa_db.load_advertisers(town_files["advertisers"])
    monkeypatch.setenv("FBSA_DATABASE_URL", own_server.url())

    def sql(statement):
        with psycopg.connect(own_server.url()) as connection:
            return connection.execute(statement).fetchall()

    def interrupt(table, stop_server, *command):
        """Strikes a random moment after the command has begun to write to the table."""
        process = spawn(*command)
        writing = (
            f"SELECT FROM pg_locks WHERE relation = 'fbsa.{table}'::regclass AND mode ="
            " 'RowExclusiveLock'"
        )
        wait_for(lambda: process.poll() is not None or sql(writing))
        time.sleep(rng.random() * (0.8 if table == "visit" else 0.1))
        own_server.stop("immediate") if stop_server else process.kill()
        own_server.start()
        assert "Traceback" not in process.communicate()[1]

    for stop_server in (False, True):
        interrupt("visit", stop_server, "load", "trajectories", tmp_path / "visits.csv")
        assert sql("SELECT count(*), (SELECT count(*) FROM fbsa.load) FROM fbsa.visit") in (
            [(0, 2)],
            [(600_000, 3)],
        )
    fbsa_db.load_trajectories(tmp_path / "visits.csv")
    settings = {"slot": "10s", "method": "random"}
    committed = fbsa_db.allocate(**settings)
    for stop_server in (False, True):
        interrupt("assignment", stop_server, "allocate", "--slot", "10s", "--method", "random")
        fbsa_db.request_run(**settings)
        interrupt("assignment", stop_server, "worker", "--drain", "--lease", 2)
        written = sql(
            "SELECT DISTINCT status = 'succeeded', (SELECT count(*) FROM fbsa.assignment"
            " WHERE run_id = id) FROM fbsa.run"
        )
        assert set(written) <= {(True, 120), (False, 0)}
    wait_for(lambda: [drain(), set(sql("SELECT status FROM fbsa.run"))][1] == {("succeeded",)})
    assert all(
        fbsa_db.get_run(row["run_id"]).advertisers == committed.advertisers
        for row in fbsa_db.list_runs()
    )
    assert sql("SELECT count(*) FROM fbsa.visit") == [(600_000,)]
