from datetime import UTC, date
from zoneinfo import ZoneInfo

import psycopg
import pytest
from sqlalchemy import text

import fbsa_db
from fbsa_db.settings import midnight
from tests.kept import kept_connections  # noqa: F401

ON_AIR = "SELECT on_air FROM fbsa_report.current_run"


def test_today_is_on_the_markets_clock(sql, today):
    today(None)
    for zone in ("Pacific/Kiritimati", "Pacific/Pago_Pago"):
        [(now, day)] = sql("SELECT now(), fbsa.today_in(%s)", zone)
        assert day == now.astimezone(ZoneInfo(zone)).date()


def test_a_rehearsal_holds_for_python_and_sql_alike(town, sql, today):
    fbsa_db.publish(fbsa_db.plan(flight="2027-03-08..2027-03-09").run_id)
    for day, is_on_air in ((7, False), (8, True), (9, True), (10, False)):
        today(date(2027, 3, day))
        assert sql(ON_AIR) == [(is_on_air,)]
        with fbsa_db.engine().begin() as connection:
            assert connection.scalar(text(ON_AIR)) == is_on_air


def test_a_hold_lapses_by_the_rehearsed_day(town, sql, today):
    sql("UPDATE fbsa.advertiser SET status = 'held', hold_until = '2027-02-10' WHERE name = 'Ant'")
    for day, orders in (("2027-02-10", 2), ("2027-02-11", 1)):
        today(day)
        assert len(fbsa_db.plan(flight="2027-03-08..2027-03-09").advertisers) == orders


@pytest.mark.parametrize("day", ["tomorrow", "08/03/2027", "2027-02-30", "9999-01-01"])
def test_a_day_that_is_none_is_refused(sql, cli, today, day):
    today(day)
    assert "FBSA_TODAY must be a date" in cli("runs", code=2)
    with pytest.raises(psycopg.DataError):
        sql("SELECT fbsa.today_in('UTC')")


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Rome", date(2025, 3, 30)),
        ("America/Havana", date(2025, 3, 9)),  # Midnight is skipped,
        ("America/Havana", date(2025, 11, 2)),  # and comes twice.
        ("America/Santiago", date(2025, 4, 6)),
    ],
)
def test_a_day_begins_at_the_same_moment_in_sql_and_python(sql, zone, day):
    [(found,)] = sql("SELECT fbsa.midnight(%s, %s)", zone, day)
    assert found.astimezone(UTC) == midnight(day, zone)
