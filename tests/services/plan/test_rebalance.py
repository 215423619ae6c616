"""Pacing and rebalancing, with a player that plays what the playlist says."""

import json
from datetime import date, timedelta

import pytest

import fbsa_db
from fbsa_db.services.operate.schedules import add_schedule

FIRST = date(2097, 3, 4)  # A Monday.
FLIGHT = f"{FIRST}..{FIRST + timedelta(27)}"
HEADER = "name,goal,unit,budget"
# Of 6,720 screen hours: 20%, 20%, and 40% for the 134,400 passes that meet a position at 1 in 3.
BOOK = (
    "Share,20%,share,1",
    "Plays,483840,plays,1",
    "Seen,53760,impressions,1",
    "Too,53760,impressions,1",
)
DARK = "S0", "S1"
ROWS = """
    SELECT billboard, starts_at, position, advertiser, creative FROM fbsa_report.playlist
    WHERE run_id = %s AND starts_local < %s ORDER BY 1, 2, 3
"""


def day(number):
    return FIRST + timedelta(number)


@pytest.fixture
def city(database, csv_file, book):
    """Ten screens. In every hour, a person of its own passes each, who stands for twenty."""
    screens = [(f"S{one}", 41.89 + one / 100, 12.49) for one in range(10)]
    fbsa_db.load_billboards(csv_file("id,lat,lon", *screens), timezone="UTC")
    visits = [
        (f"{code}-{hour}", lat, lon, f"{day(-back)} {hour:02}:30", 20)
        for code, lat, lon in screens
        for hour in range(24)
        for back in range(1, 15)
    ]
    fbsa_db.load_trajectories(csv_file("user_id,lat,lon,time,weight", *visits))
    fbsa_db.set_market(loop="60s")
    book(HEADER, *BOOK)


@pytest.fixture
def play(sql, csv_file):
    def logs(run_id, first, end, dark=(), span="hour", part=1):
        rows = sql(
            "SELECT billboard, advertiser, date_trunc(%s, starts_local), count(*) * 60 * %s::float8"
            " FROM fbsa_report.playlist WHERE run_id = %s AND billboard <> ALL(%s::text[]) AND"
            " starts_local >= %s AND starts_local < %s GROUP BY 1, 2, 3",
            *(span, part, run_id, list(dark), day(first), day(end)),
        )
        fbsa_db.load_plays(csv_file("billboard,advertiser,time,plays", *rows))

    return logs


def fills(run_id):
    return {row["advertiser"]: row["projected_fill"] for row in fbsa_db.pacing(run_id).advertisers}


def moved(run):
    return int(run.details["notes"].split(" on, ")[1].split()[0].replace(",", ""))


def test_a_dark_week_is_made_up_for(city, play, sql):
    first = fbsa_db.plan(flight=FLIGHT, leftover="unsold").run_id
    play(first, 0, 7, DARK)
    assert list(fills(first).values()) == pytest.approx([0.95] * 4, abs=0.004)
    assert fbsa_db.pacing(first).dark == {code: [day(one) for one in range(7)] for code in DARK}

    second = fbsa_db.rebalance(first, from_=day(7))
    assert sql(ROWS, second.run_id, day(7)) == sql(ROWS, first, day(7))
    lost = 0.8 * 2 * 168 * 6
    assert 0.95 * lost <= moved(second) <= 1.15 * lost
    assert all(row["agrees"] for row in fbsa_db.audit(second.run_id))
    play(second.run_id, 7, 28)
    assert all(1 <= one.fill <= 1.01 for one in second.advertisers)
    assert fills(second.run_id) == pytest.approx(
        {one.advertiser: one.fill for one in second.advertisers}
    )
    assert sql("SELECT sum(plays) FROM fbsa.play WHERE advertiser = 'Plays'") == [(483_840,)]


@pytest.mark.parametrize("span", ["hour", "day"])
@pytest.mark.parametrize("more", [(), ("Huge,1e9,impressions,1", "Wide,4000,reach,1")])
@pytest.mark.parametrize("leftover", ["share", "unsold"])
def test_logs_that_match_the_plan_move_nothing(city, book, play, sql, leftover, more, span):
    book(HEADER, *BOOK, *more)
    first = fbsa_db.plan(flight=FLIGHT, leftover=leftover)
    play(first.run_id, 0, 3, span=span)
    play(first.run_id, 4, 6, span=span)
    found = fbsa_db.pacing(first.run_id)
    assert (found.logged_until, found.unknown_days, found.dark) == (day(5), [day(3)], {})
    for row, planned in zip(found.advertisers, first.advertisers, strict=True):
        assert 0 < row["delivered_to_date"] == pytest.approx(row["planned_to_date"])
        assert row["projected"] == pytest.approx(planned.promised)
    second = fbsa_db.rebalance(first.run_id, from_=day(8))
    assert moved(second) == 0
    assert sql(ROWS, second.run_id, day(28)) == sql(ROWS, first.run_id, day(28))


def test_delivered_reach_and_impressions_are_those_of_the_screens_that_played(city, book, play):
    book(HEADER, "Wide,1e6,reach,1", "Seen,1e9,impressions,1")
    run_id = fbsa_db.plan(flight=FLIGHT).run_id
    play(run_id, 0, 28, DARK, part=0.5)
    seen, wide = fbsa_db.pacing(run_id).advertisers
    # A position and a half of each loop meet half of the passes, and in the end everyone.
    assert (seen["planned_to_date"], seen["delivered_to_date"]) == pytest.approx((134_400, 53_760))
    assert (wide["planned_to_date"], wide["projected"]) == pytest.approx((4800, 3840), rel=1e-4)


def test_a_loss_that_cannot_be_made_up_is_put_down_to_the_outage(city, book, play):
    book("name,share,screens", "Big,90%,S0", "Other,10%,S5")
    first = fbsa_db.plan(flight=FLIGHT).run_id
    play(first, 0, 7, DARK)
    big, other = fbsa_db.rebalance(first, from_=day(7)).advertisers
    assert (big.promised, big.shortfall, other.shortfall) == (pytest.approx(0.75), "outage", None)


def test_the_rest_of_a_day_that_is_being_logged_is_unknown(city, play, sql):
    run_id = fbsa_db.plan(flight=FLIGHT).run_id
    before = fills(run_id)
    play(run_id, 0, 2)
    sql("DELETE FROM fbsa.play WHERE starts_at >= %s", f"{day(1)} 09:00")
    assert fills(run_id) == pytest.approx(before)


def test_those_who_lost_most_catch_up_first(city, book, play, sql):
    book("name,goal,unit", *(f"{name},1e9,impressions" for name in "ABCD"))
    first = fbsa_db.plan(flight=FLIGHT).run_id
    play(first, 0, 7)
    sql("DELETE FROM fbsa.play WHERE advertiser = 'A' AND starts_at < %s", day(4))
    assert fills(first)["A"] / fills(first)["B"] == pytest.approx(24 / 28, abs=0.01)
    after = fills(fbsa_db.rebalance(first, from_=day(7)).run_id)
    assert min(after.values()) >= 0.99 * max(after.values())


def test_the_book_and_the_screens_can_change_in_mid_flight(city, book, play, csv_file, sql):
    book(f"{HEADER},creative", *(f"{line},{line[:3]}.jpg" for line in BOOK))
    first = fbsa_db.plan(flight=FLIGHT, leftover="unsold").run_id
    play(first, 0, 14)
    book(f"{HEADER},status", "Share,20%,share,1,cancelled", "New,10%,share,1,", replace=False)
    sql("UPDATE fbsa.billboard SET retired = TRUE WHERE code = 'S9'")
    fbsa_db.load_bookings(csv_file("billboard,start,end", ("S0", day(14), day(27))))
    fbsa_db.load_billboards(csv_file("id,lat,lon,loop", ("Late", 41.89, 12.49, 120)))
    second = fbsa_db.rebalance(first, from_=day(14))
    assert sql(ROWS, second.run_id, day(14)) == sql(ROWS, first, day(14))
    assert sql("SELECT code FROM fbsa.billboard WHERE retired") == [("S9",)]
    later = set(sql(ROWS, second.run_id, day(28))) - set(sql(ROWS, first, day(14)))
    assert {"S0", "S9", "Share"}.isdisjoint(name for row in later for name in row[::3])
    assert {one.advertiser: one.starts_on for one in second.advertisers}["New"] == day(14)
    assert list(fills(second.run_id)) == ["New", "Plays", "Seen", "Too"]
    assert list(fills(second.run_id).values()) == pytest.approx([1] * 4, abs=0.01)
    assert second.satisfied == 4
    assert moved(fbsa_db.rebalance(second.run_id, from_=day(20))) == 0


def test_a_loop_that_has_changed_keeps_the_shares_of_the_past(city, play):
    first = fbsa_db.plan(flight=FLIGHT, leftover="unsold").run_id
    play(first, 0, 7)
    fbsa_db.set_market(loop="50s")
    second = fbsa_db.rebalance(first, from_=day(9))
    assert second.satisfied == 4
    assert all(row["agrees"] for row in fbsa_db.audit(second.run_id))


def test_a_schedule_replaces_the_plan_on_air_whoever_published_it(city, cli, sql, today):
    today(day(3))
    first = fbsa_db.plan(flight=(day(0), day(12))).run_id
    add_schedule("nightly", "0 3 * * *", "default", kind="rebalance", publish_at_fairness=0.9)
    for published in (False, True):
        if published:
            fbsa_db.publish(first)
        sql("UPDATE fbsa.schedule SET next_at = now()")
        cli("worker", "--drain")
    assert "No published plan" in fbsa_db.get_run(2).details["error"]
    assert sql("SELECT run_id, keep_run_id, on_air FROM fbsa_report.current_run") == [
        (3, first, True)
    ]
    assert "only --publish-at-fairness" in cli(
        *["schedule", "add", "x", "--cron", "0 3 * * *", "--rebalance", "--slot", "2h"], code=2
    )


def test_the_commands_say_how_things_stand(city, cli, play):
    cli("plan", "--flight", FLIGHT, "--leftover", "unsold")
    assert "No play log" in cli("pacing", 1)
    play(1, 0, 2, DARK)
    assert "S0 (2 d), S1 (2 d)" in cli("pacing", 1)
    assert json.loads(cli("pacing", 1, "--json"))["logged_until"] == str(day(1))
    assert "In positions: unsold -" in cli("rebalance", 1, "--from", day(2))
    assert json.loads(cli("rebalance", 2, "--json"))["keep_run_id"] == 2
    assert "--from must lie in the flight" in cli("rebalance", 1, "--from", day(28), code=2)
