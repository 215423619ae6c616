"""An order's whole life: by screen, by file, and how often it has met people."""

import numpy as np
import pytest

import fbsa_db
from tests.services.air.network import block, day, ledger, order, published

SCREENS = """
    SELECT advertiser || billboard, plays, seconds, impressions, logged_plays, planned_plays
    FROM fbsa_report.order_screen ORDER BY order_id, billboard
"""
FILES = """
    SELECT order_id, creative, logged_plays, rotation_plays FROM fbsa_report.order_creative
    ORDER BY 1, 2
"""
FREQUENCY = "SELECT reach FROM fbsa_report.order_frequency WHERE advertiser = %s ORDER BY exposures"
CURVE = "SELECT reach FROM fbsa_report.order_reach WHERE advertiser = %s ORDER BY day"


def near(rows, **margins):
    return [pytest.approx(row, **margins) for row in rows]


def column(rows):
    return [row[0] for row in rows]


def assert_adds_up(sql, number):
    days = sql(
        """SELECT order_id, sum(plays), sum(seconds), sum(impressions) FROM fbsa_report.order_day
        WHERE day < %s AND source <> 'assumed' GROUP BY 1 HAVING sum(plays) > 0 ORDER BY 1""",
        day(number),
    )
    screens = """SELECT order_id, sum(plays), sum(seconds), sum(impressions)
        FROM fbsa_report.order_screen GROUP BY 1 HAVING sum(plays) > 0 ORDER BY 1"""
    files = "SELECT order_id, sum(plays) FROM fbsa_report.order_creative GROUP BY 1 ORDER BY 1"
    assert days and sql(screens) == near(days)
    assert sql(files) == near(row[:2] for row in days)


def test_screens_add_up_to_the_days_whatever_comes_late(screens, sql, today, log):
    screens("A", "B", "C", "D", sends_logs=["yes", "yes", "no", "no"])
    order("Ant", "50%", count=70, billboards="A;B;C", creative="a.mp4; b.mp4; a.mp4")
    order("Bee", 9000, count=70, unit="impressions", spot_seconds=15, billboards="D")
    published(0, 70)
    today(day(60))
    log(50, 52, dark="BCD")
    assert sql("SELECT count(*) FROM fbsa.order_total WHERE order_id = 1")[0][0] in (2, 3, 4)
    late = log(2, 3, dark="ACD")
    block(10, 1, "C")

    def ant(screen, days, logged, left):
        """A day of half a screen is 4,320 plays, which meet all of its 2,400 impressions."""
        return f"Ant{screen}", days * 4320, days * 43_200, days * 2400, logged * 4320, left * 4320

    assert sql(SCREENS)[:3] == near([ant("A", 59, 2, 10), ant("B", 58, 1, 10), ant("C", 59, 0, 10)])
    assert_adds_up(sql, 60)
    assert (pacing := fbsa_db.pacing()).logged_until == day(51)
    assert pacing.unknown_days == [day(number) for number in range(21, 50)]
    fbsa_db.undo_load(late.load_id)
    assert sql(SCREENS)[:2] == near([ant("A", 60, 2, 10), ant("B", 58, 0, 10)])
    today(day(20))
    assert sql(SCREENS)[0] == pytest.approx(ant("A", 20, 0, 50))
    assert_adds_up(sql, 20)

    today(day(60))
    before = [row[1:5] for row in sql(SCREENS)], sql(FILES)
    assert before[1][:2] == near([(1, "a.mp4", 0, 177 * 2880), (1, "b.mp4", 0, 177 * 1440)])
    sql("UPDATE fbsa.advertiser SET name = name || 's', creative = 'new.mp4'")
    sql("DELETE FROM fbsa.billboard WHERE code = 'B'")
    fbsa_db.roll(days=2, publish=True)
    sql("SELECT fbsa.prune_runs('default', '0')")
    assert ([row[1:5] for row in sql(SCREENS)], sql(FILES)) == tuple(map(near, before))
    today(day(63))
    assert_adds_up(sql, 63)
    assert (1, "new.mp4", 0, pytest.approx(4 * 4320, rel=0.6)) in sql(FILES)
    assert sql(CURVE, "Ants") == sql(FREQUENCY, "Ants") == []  # Nobody's movement is known.


def test_a_play_is_of_the_file_that_its_log_names_or_else_goes_by_turns(screens, sql, today):
    screens("A")
    order("Ant", 2000, creative="ant/a.mp4; ant/b.mp4")
    order("Bee", 2000)
    today(day(4))

    def load(number, *rows):
        names = "advertiser", "creative", "plays"
        dated = {"screen": "A", "date": day(number)}
        return fbsa_db.load_plays([dict(zip(names, row, strict=True)) | dated for row in rows])

    first = ("Ant", "https://cdn.example/ant/A.mp4?v=2", 30), ("", "b.mp4", 10), ("Bee", "Bee", 5)
    load(0, *first), load(0, *first)
    load(0, ("Ant", "a.mp4", 30), ("Ant", "b.mp4", 25))  # Its count has grown.
    load(0, ("Ant", "", 55))  # The same plays, from a log that names no files.
    load(1, ("Ant", "", 100), ("Bee", "=promo.jpg?at=1", 3), ("Bee", "=promo.jpg?at=2", 4))
    sql("UPDATE fbsa.advertiser SET creative = 'c.mp4' WHERE name = 'Ant'")
    late = load(2, ("Ant", "b.mp4", 1), ("Ant", "", 8))
    load(4, ("Ant", "c.mp4", 7))  # Today.
    bee = [(2, "=promo.jpg", 7, 0), (2, None, 0, 5)]
    assert sql(FILES) == near([(1, "ant/a.mp4", 30, 54), (1, "ant/b.mp4", 26, 54), *bee])
    fbsa_db.undo_load(late.load_id)
    assert sql(FILES) == near([(1, "ant/a.mp4", 30, 50), (1, "ant/b.mp4", 25, 50), *bee])


def test_a_booking_plays_its_own_file(screens, sql, today):
    screens("A")
    order("Ant", "50%", count=2, creative="a.mp4")
    booking = {"billboard": "A", "advertiser": "Ant", "start": str(day(0)), "end": str(day(0))}
    fbsa_db.load_bookings([booking | {"share": "50%", "creative": "launch.mp4"}])
    published(0, 2)
    today(day(2))
    assert sql(FILES) == near([(1, "a.mp4", 0, 4320), (1, "launch.mp4", 0, 4320)])


def test_reach_and_frequency_of_people_who_pass_every_day(regulars, sql, today):
    """One position of six meets a pass with a chance of ⅓, so in six days twice on average."""
    order("Ant", 6 * 1440, count=6)
    order("Bee", 180, count=14, unit="reach")
    order("Dog", 40, first=-2, count=4, unit="reach")  # Two of its days are assumed.
    published(0, 7), published(7, 7)
    today(day(14))
    ant, bee = (column(sql(FREQUENCY, name)) for name in ("Ant", "Bee"))
    assert (ant[0], ant[2]) == pytest.approx((86.47, 32.33), abs=0.01)
    curve = 100 * (1 - np.exp(-np.arange(1, 7) / 3))
    assert column(sql(CURVE, "Ant")) == pytest.approx(curve, abs=0.01)
    means = "SELECT DISTINCT average_frequency, universe FROM fbsa_report.order_frequency"
    assert sql(f"{means} WHERE order_id = 1") == near([(2 / 0.8647, 100)], rel=1e-3)
    assert bee[0] == pytest.approx(100, abs=0.5)
    for name in ("Bee", "Dog"):
        assert (
            sql(FREQUENCY, name)[0][0] == pytest.approx(ledger()[name]) == sql(CURVE, name)[-1][0]
        )

    for person in range(30):
        fbsa_db.erase(person)
    sql("SELECT fbsa.prune_runs('default', '0'), fbsa.prune_unused('default')")
    order("Cat", 1000, first=15)
    fbsa_db.roll(days=2, publish=True)
    assert [column(sql(FREQUENCY, name)) for name in ("Ant", "Bee")] == [ant, bee]
