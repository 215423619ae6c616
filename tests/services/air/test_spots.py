"""Ads of any length, from the order to the ledger."""

from collections import Counter

import pytest

import fbsa_db
from tests.services.air.network import day, days, ledger, order, published

# In a week, of a screen that every pass meets.
PASSES = 16_800
LOOP = """
    SELECT position, advertiser, creative, spot_seconds FROM fbsa_report.playlist
    WHERE run_id = %s AND billboard = %s AND starts_at = %s::date + time '09:00'
    ORDER BY position, advertiser
"""


def results(run, column):
    return {one.advertiser: getattr(one, column) for one in run.advertisers}


def week(**settings):
    run = fbsa_db.plan(flight=days(0, 7), **settings)
    assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
    return run


def booking(screen, buyer, share, first=0, count=7, **terms):
    start, end = map(str, days(first, count))
    row = {"billboard": screen, "advertiser": buyer, "start": start, "end": end, "share": share}
    fbsa_db.load_bookings([row | terms])


def test_the_chance_follows_the_length(screens):
    screens("A", "B", "C", "D")
    for screen, ads, seconds in zip("ABCD", (1, 1, 1, 3), (10, 15, 30, 10), strict=True):
        order(screen, ads * 60 * 168, count=7, screens=screen, spot_seconds=seconds)
    chances = {name: one / PASSES for name, one in results(week(), "impressions").items()}
    assert chances == pytest.approx({"A": 1 / 3, "B": 5 / 12, "C": 2 / 3, "D": 1})


def test_a_long_ad_forces_two_short_ones_together(screens, sql, log, today):
    screens("A")
    order("Long", 60 * 168, count=7, spot_seconds=40)
    order("Short", PASSES / 2, count=7, unit="impressions", spot_seconds=10)
    run = week()
    assert results(run, "impressions")["Short"] == pytest.approx(PASSES / 2)
    assert results(run, "satisfied") == {"Long": True, "Short": True}
    [(seen,)] = sql(
        "SELECT sum(impressions) FROM fbsa_report.allocation WHERE advertiser = 'Short'"
    )
    assert seen == pytest.approx(PASSES / 2)
    fbsa_db.publish(run.run_id)
    today(day(7))
    planned = ledger()
    log(0, 7)
    assert ledger() == pytest.approx(planned) == {"Long": 60 * 168, "Short": PASSES / 2}


def test_a_share_counts_seconds_and_plays_count_ads(screens, sql):
    screens("A", loop=[80])
    order("Alba", "25%", count=7, spot_seconds="20s")
    run = week()
    assert results(run, "plays") == pytest.approx({"Alba": 45 * 168})
    assert sql("SELECT DISTINCT share, plays, positions FROM fbsa_report.allocation") == [
        (0.25, 45, 2)
    ]
    rows = [row[1:] for row in sql(LOOP, run.run_id, "A", day(0))]
    assert Counter(rows) == {("Alba", None, 20): 1, (None, None, 10): 6}


def test_what_an_ad_leaves_of_a_position_is_filler_and_is_said(screens, sql):
    screens("A")
    order("Alba", "100%", count=7, spot_seconds=15)
    run = week()
    assert sql(LOOP, run.run_id, "A", day(0))[:2] == [(0, "Alba", None, 15), (1, None, None, 5)]
    assert (run.advertisers[0].promised, run.advertisers[0].shortfall) == (0.75, "length")
    assert "42.0 hours of screen time (25.0%)" in run.details["notes"]
    assert "--spot 5s" in run.details["notes"]
    fbsa_db.set_market(spot="5s")
    run = week()
    assert run.advertisers[0].satisfied and "filler" not in run.details["notes"]


def test_an_ad_is_not_offered_a_shorter_loop(screens, cli, sql, tmp_path):
    screens("A", "B", loop=[60, 120])
    order("Film", 40 * 168, count=7, spot_seconds=90)
    order("Epic", "10%", count=7, spot_seconds=180)
    said = " ".join(cli("plan", "--flight", f"{day(0)}..{day(6)}").split())
    assert "too long for the loops" in said and "'Film' (90 s) misses 1 of its screens" in said
    assert sql("SELECT advertiser, plays, shortfall FROM fbsa_report.advertiser_result") == [
        ("Film", 30 * 168, "length"),
        ("Epic", 0, "length"),
    ]
    cli("report", 1, "--output", tmp_path / "plan.html")
    assert "Its ad of 90 s is too long" in (tmp_path / "plan.html").read_text()


def test_with_no_loop_an_ad_plays_over_and_over(screens, sql, today):
    screens("A", loop=["none"])
    order("Alba", "50%", count=7, spot_seconds=30)
    run = published(0, 7)
    assert results(run, "plays") == pytest.approx({"Alba": 120 * 84})
    assert sql("SELECT DISTINCT spot_seconds FROM fbsa_report.playlist WHERE order_id > 0") == [
        (30,)
    ]
    today(day(7))
    fbsa_db.load_plays([{"screen": "A", "advertiser": "Alba", "time": day(0), "plays": 1440}])
    [(seconds,)] = sql("SELECT seconds FROM fbsa_report.order_day WHERE source = 'logged'")
    assert seconds == pytest.approx(1440 * 30)


def test_each_booking_has_its_own_length_and_creative(screens, sql):
    screens("A", "B")
    order("Alba", 10, count=7, creative="own.mp4", spot_seconds=20, screens="A")
    booking("A", "Alba", "1/3", count=1)
    booking("A", "Theatre", "50%", count=2, spot_seconds=30, creative="a.mp4")
    booking("A", "Theatre", "1/6", first=2, count=1, creative="b.mp4")
    booking("B", "Alba", "100%", count=1, spot_seconds=40, creative="long.mp4")
    booking("B", "Circus", "50%", first=1, spot_seconds=90)
    order("Rest", 10**6, count=7, screens="B")
    run = week()

    def ads(screen, number):
        return sorted(row[1:] for row in sql(LOOP, run.run_id, screen, day(number)) if row[1])

    assert ads("A", 0) == [("Alba", "own.mp4", 20), ("Theatre", "a.mp4", 30)]
    assert ads("A", 2) == [("Theatre", "b.mp4", 10)]
    assert ads("B", 0) == [("Alba", "long.mp4", 40)]
    assert results(run, "plays")["Alba"] == 2 * 24 * 60
    assert "'Alba' on 'B' gets 67% of it, 'Circus' on 'B' gets 0%" in run.details["notes"]


def test_bookings_that_do_not_fit_together_are_named(screens):
    screens("A")
    booking("A", "Circus", "50%", spot_seconds=40)
    booking("A", "Theatre", "50%", spot_seconds=40)
    assert "'Circus' on 'A' gets 67% of it" in week().details["notes"]


def test_creatives_take_turns_in_the_playlist(screens, sql):
    screens("A")
    order("Alba", 20 * 168, count=7, spot_seconds=30, creative="a.mp4; b.mp4;a.mp4")
    week()
    turns = dict(
        sql("SELECT creative, count(*) FROM fbsa_report.playlist WHERE order_id > 0 GROUP BY 1")
    )
    assert turns == pytest.approx({"a.mp4": 37, "b.mp4": 19}, abs=3)


@pytest.mark.parametrize(("loop", "spot"), [(60, 10), (90, 10), (60, 5), ("none", 10)])
def test_past_rows_keep_their_length_when_order_or_screen_change(screens, sql, today, loop, spot):
    screens("A")
    order("Alba", "50%", count=7, spot_seconds=30)
    first = published(0, 7)
    today(day(2))
    order("Alba", "50%", count=7, spot_seconds=10)
    screens("A", loop=[loop], spot_seconds=[spot])
    run = fbsa_db.rebalance(first.run_id)
    assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
    lengths = sql(
        """SELECT DISTINCT starts_at < %s, spot_seconds FROM fbsa_report.playlist
        WHERE run_id = %s AND order_id > 0 ORDER BY 1""",
        *(day(3), run.run_id),
    )
    assert lengths == [(False, 10), (True, 30)]
    assert results(run, "plays")["Alba"] == pytest.approx(72 * 60 + 96 * 180, rel=0.01)
    assert run.advertisers[0].satisfied


def test_nightly_rolls_meet_a_long_ad_in_a_sold_out_book(screens, today):
    screens("A")
    order("Long", 10_000, first=2, count=12, unit="impressions", spot_seconds=45)
    order("Short", int(fbsa_db.avails(flight=days(0, 14), unit="plays").available), count=14)
    for night in range(-1, 11):
        today(day(night))
        fbsa_db.roll(days=3, publish=True)
    assert min(ledger("projected_fill").values()) >= 1


def test_the_ledger_takes_logged_durations_or_else_the_ads_length(screens, sql, today):
    screens("A")
    order("Timed", "50%", count=1)
    order("Untimed", "50%", count=1, spot_seconds=30)
    today(day(1))
    row = {"screen": "A", "time": day(0), "end_time": day(0)}
    fbsa_db.load_plays([row | {"advertiser": "Timed", "plays": 4320, "total duration": 21_600}])
    fbsa_db.load_plays([row | {"advertiser": "Untimed", "plays": 720}])
    assert ledger() == pytest.approx({"Timed": 0.25, "Untimed": 0.25})


def test_avails_heed_lengths(screens, cli):
    screens("A")
    asked = {"flight": days(0, 7), "unit": "plays"}
    assert fbsa_db.avails(**asked, spot="20s").available == pytest.approx(180 * 168)
    assert fbsa_db.avails(**asked, spot=90).capacity == 0
    order("Alba", "50%", count=7, spot_seconds=30)
    assert fbsa_db.avails(**asked, spot=":30").available == pytest.approx(60 * 168, rel=0.03)
    assert fbsa_db.avails(flight=days(0, 7), unit="share").available == pytest.approx(0.5, rel=0.01)
    seen = fbsa_db.avails(flight=days(0, 7)).available
    assert 0.95 * PASSES * 2 / 3 < seen <= PASSES * 2 / 3
    assert "at most an hour" in cli(
        "avails", "--flight", f"{day(0)}..{day(6)}", "--spot", "0", code=2
    )


def test_a_roll_with_no_news_moves_no_long_ad(screens, sql, log, today):
    screens("A", "B")
    order("Alba", "25%", spot_seconds=30)
    order("Bruma", 50_000, spot_seconds=15)
    order("Cielo", 30_000, unit="impressions")
    booking("B", "Bruma", "1/3", first=20, spot_seconds=20)
    fbsa_db.roll(days=7, publish=True)
    today(day(1))
    log(0, 1)
    assert "0 of" in fbsa_db.roll(days=7, publish=True).details["notes"].split(" on, ")[1][:4]
    assert ledger("projected_fill") == pytest.approx(dict.fromkeys(ledger(), 1), abs=0.011)


def test_ads_spread_out_again_when_a_long_one_is_cancelled(screens, sql):
    screens("A")
    order("Short", "1/3", unit="share")
    order("Long", "2/3", unit="share", spot_seconds=40)
    fbsa_db.roll(days=7, publish=True)
    order("Long", "2/3", unit="share", status="cancelled")
    loop = [row[1] for row in sql(LOOP, fbsa_db.roll(days=7).run_id, "A", day(3))]
    assert loop[loop.index("Short") :: 3] == ["Short"] * 2


def test_an_order_that_begins_later_hurries_no_other(screens):
    screens("A")
    order("Alba", 28 * 1000, spot_seconds=30)
    order("Later", 1000, first=20, count=7)
    assert results(fbsa_db.roll(days=7), "plays")["Alba"] == pytest.approx(7000, rel=0.02)
