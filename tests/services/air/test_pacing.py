"""The views on pacing, against the logs themselves and against a draft of the same plan."""

import psycopg
import pytest

import fbsa_db
from tests.services.air.network import day, days, order, published

BY_DAY = """
    SELECT advertiser, day, planned_plays, logged_plays, billboards FROM fbsa_report.pacing_day
    WHERE market = 'default' AND run_id = %s ORDER BY 1, 2"""
FROM_THE_ROWS = """
    WITH one AS (
        SELECT advertiser, starts_at::date AS day, plays AS planned, 0 AS played, NULL AS screen
        FROM fbsa_report.allocation WHERE run_id = %s
        UNION ALL
        SELECT advertiser, starts_at::date, 0, plays, billboard_id FROM fbsa.play
        WHERE advertiser IS NOT NULL
    )
    SELECT advertiser, day, sum(planned),
        CASE WHEN day IN (SELECT starts_at::date FROM fbsa.play) THEN sum(played) END,
        count(DISTINCT screen)
    FROM one GROUP BY 1, 2 ORDER BY 1, 2"""
DARK = "SELECT billboard, day FROM fbsa_report.dark_screen WHERE run_id = %s ORDER BY 1, 2"
PACE = """
    SELECT planned_to_date, delivered_to_date, projected FROM fbsa_report.pacing
    WHERE market = 'default' AND draft = %s AND advertiser = %s"""


def test_the_days_follow_the_logs_as_they_come_and_go(screens, sql, log, today):
    screens("A", "B", "C", sends_logs=["yes", "yes", "no"])
    order("Ant", 20_000, count=4)
    order("Bee", 2000, first=2, count=2, unit="impressions")
    booking = {"billboard": "A", "advertiser": "Walk-in", "share": "50%"}
    fbsa_db.load_bookings([booking | {"start": str(day(0)), "end": str(day(1))}])
    runs = published(0, 4).run_id, fbsa_db.plan(flight=days(0, 4)).run_id
    today(day(4))

    def check(*dark):
        for run_id in runs:
            assert sql(BY_DAY, run_id) == sql(FROM_THE_ROWS, run_id) != []
            assert sql(DARK, run_id) == list(dark)

    log(0, 1, dark="C")
    check()
    log(1, 3, dark="BC")
    check(("B", day(1)), ("B", day(2)))
    fbsa_db.load_plays([{"screen": "B", "advertiser": "Bee", "date": day(1), "plays": 7}])
    check(("B", day(2)))
    sql("DELETE FROM fbsa.play WHERE starts_at >= %s", day(2))
    check()


def test_planned_reach_is_the_plans_own_after_a_loss(regulars, sql, today):
    order("Ant", 90, count=4, unit="reach")
    order("Bee", 60, count=4, unit="reach")
    run_id = published(0, 4).run_id
    fbsa_db.plan(flight=days(0, 4), leftover="unsold")
    today(day(3))
    rows = sql(
        """SELECT billboard, advertiser, starts_at, plays FROM fbsa_report.allocation
        WHERE run_id = %s AND starts_at < %s AND (advertiser = 'Bee' OR starts_at >= %s)""",
        *(run_id, day(3), day(1)),
    )
    names = "screen", "advertiser", "time", "plays"
    fbsa_db.load_plays([dict(zip(names, row, strict=True)) for row in rows])
    for name in ("Ant", "Bee"):
        [on_air], [draft] = sql(PACE, False, name), sql(PACE, True, name)
        assert on_air == pytest.approx(draft)
        assert (on_air[1] < 0.99 * on_air[0]) == (name == "Ant")


@pytest.mark.parametrize(("weight", "fewest"), [(None, 5), (7.3, 5), (None, 500)])
def test_a_reader_learns_no_more_than_from_the_ledger(
    regulars, database, sql, log, today, weight, fewest
):
    sql("UPDATE fbsa.trajectory SET weight = %s::float8 + id / 100.0", weight)
    fbsa_db.set_market(min_audience=fewest)
    order("Ant", 60 * (weight or 1), count=4, unit="reach")
    published(0, 4)
    today(day(2))
    log(0, 1)
    role = f"reader_of_{sql('SELECT current_database()')[0][0]}"
    sql(f"CREATE ROLE {role}; SELECT fbsa.grant_access('{role}', 'read')")
    query = "SELECT delivered_to_date, pooled FROM fbsa_report.pacing"
    with psycopg.connect(database) as reader:
        [(shown, pooled)] = reader.execute(f"SET ROLE {role}").execute(query)
    [(exact, _)] = sql(query)
    assert exact > 0 and pooled == (shown != exact) == bool(weight or fewest > 100)
    assert shown == (0 if fewest > 100 else pytest.approx(exact, rel=0.05))
