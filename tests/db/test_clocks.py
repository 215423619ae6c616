"""Python's time zone data against the server's."""

import zoneinfo
from datetime import UTC, datetime
from importlib.resources import files

import pytest

import fbsa_db
from fbsa_db.db.clocks import disagreement
from fbsa_db.db.connection import transaction
from fbsa_db.services.operate.schedules import fire_due_schedule
from tests.kept import kept_connections  # noqa: F401

ZONE = "America/New_York"
DISAGREE = "disagree on the clock of America/New_York"


@pytest.fixture
def python_reads(tmp_path):
    """Gives Python the rules of one zone under the name of another."""

    def swap(rules, name=ZONE):
        (file := tmp_path / "zones" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(files("tzdata").joinpath("zoneinfo", rules).read_bytes())
        zoneinfo.reset_tzpath([tmp_path / "zones"])
        zoneinfo.ZoneInfo.clear_cache()

    yield swap
    zoneinfo.reset_tzpath()
    zoneinfo.ZoneInfo.clear_cache()


def test_a_difference_of_two_hours_in_a_year_is_found(database, python_reads):
    year = datetime(2023, 1, 1, tzinfo=UTC), datetime(2024, 1, 1, tzinfo=UTC)
    with transaction() as connection:
        assert disagreement(connection, ZONE, *year) is None
        python_reads("America/Havana")  # The same offsets and days, but it changes at midnight.
        assert "2023-03-12 05:00 UTC it reads 01:00 for Python and 00:00" in disagreement(
            connection, ZONE, *year
        )
        python_reads("UTC", "Mars/Olympus")
        assert "server does not" in disagreement(connection, "Mars/Olympus", *year)


def test_runs_and_exports_refuse_only_the_dates_in_dispute(town, cli, python_reads, tmp_path):
    fbsa_db.allocate(flight="2025-11-01..2025-11-03")
    fbsa_db.allocate(cycle="none", until="2025-03-08")
    python_reads(
        "America/Panama"
    )  # No summer time, which starts on 9 March and ends on 2 November.
    winter = "--until", "2025-03-08"
    assert DISAGREE in cli("allocate", code=1)
    assert DISAGREE in cli("plan", *winter, "--flight", "2025-07-01..2025-07-02", code=1)
    cli("allocate", *winter, "--flight", "2025-12-01..2025-12-02")
    output = "--output", tmp_path / "schedule.csv"
    assert DISAGREE in cli("export", 1, *output, code=1)
    cli("export", 1, *output, "--since", "2025-11-03")
    cli("export", 2, *output)


def test_loads_schedules_and_status_warn(town, cli, sql, csv_file, python_reads):
    python_reads("America/Panama")
    for month, is_disputed in (("01", False), ("07", True)):
        at, end = f"2025-{month}-21 08:00", f"2025-{month}-21 09:00"
        for kind, header, row in (
            ("trajectories", "user,lon,lat,time", ("p0", -74, 40.7, at)),
            ("bookings", "billboard,start,end", ("A", at, end)),
            ("counts", "billboard,start,end,count", ("A", at, end, 5)),
            ("plays", "billboard,advertiser,start,end", ("A", "Ant", at, end)),
        ):
            assert (DISAGREE in cli("load", kind, csv_file(header, row))) == is_disputed, kind
    assert DISAGREE in cli("db", "status", code=1)
    assert DISAGREE in cli("schedule", "add", "daily", "--cron", "@daily")
    python_reads("Asia/Tokyo")
    sql("UPDATE fbsa.schedule SET next_at = now()")
    assert DISAGREE in fire_due_schedule()["warning"]


def test_a_zone_that_only_the_server_knows(town, cli, sql, town_files):
    cli("schedule", "add", "daily", "--cron", "@daily")
    sql("ALTER TABLE fbsa.market DISABLE TRIGGER check_timezone")
    sql(
        "UPDATE fbsa.market SET timezone = 'Mars/Olympus'; UPDATE fbsa.schedule SET next_at = now()"
    )
    for command in (
        ("allocate",),
        ("db", "status"),
        ("load", "billboards", town_files["billboards"]),
    ):
        assert "Python does not" in cli(*command, code=1)
    assert "Python does not" in fire_due_schedule()["error"]


def test_slots_that_were_cut_by_older_rules_are_not_used_again(sql):
    grid = f"SELECT fbsa.slot_grid_for('{ZONE}', 'dated', 3600, '2025-03-01Z', '2025-03-03Z')"
    first = sql(grid)
    assert sql(grid) == first
    sql("UPDATE fbsa.slot SET starts_local = starts_local + '1h' WHERE slot_index = 30")
    assert sql(grid) != first
