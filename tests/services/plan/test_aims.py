"""What a plan aims at and what it says of that, on screens whose audience is known."""

import json

import pytest

import fbsa_db
from fbsa_db.services.plan import snapshot

WEEK = "2027-03-01..2027-03-07"
HEADER = "name,demand,unit,screens"


@pytest.fixture
def screens(database, csv_file):
    """With a loop, each has 60,480 plays a week, and 16,800 impressions for one order."""

    def load(count, loop="60s", weekly=5600):
        rows = [(f"S{one + 1}", 41.89 + one / 100, 12.49, weekly) for one in range(count)]
        fbsa_db.load_billboards(csv_file("id,lat,lon,weekly_impressions", *rows))
        fbsa_db.set_market(loop=loop)

    return load


@pytest.fixture
def taken(csv_file):
    def load(*lines):
        rows = (line.split(",") for line in lines)
        fbsa_db.load_bookings(csv_file("billboard,start,end,advertiser,share", *rows))

    return load


def results(flight=WEEK, **settings):
    return {one.advertiser: one for one in fbsa_db.plan(flight=flight, **settings).advertisers}


def test_plays_make_room_and_a_share_does_not(screens, book, sql):
    screens(2)
    book(HEADER, "Half,50%,share,S1", "Plays,60480,plays,", "Seen,2000,impressions,S1")
    for method in ("maximin", "fill", "satisfy"):
        assert fbsa_db.plan(flight=WEEK, method=method).satisfied == 3
    assert sql(
        "SELECT DISTINCT billboard, positions FROM fbsa_report.allocation WHERE advertiser = 'Half'"
    ) == [("S1", 3)]


def test_fair_shares_go_by_client(screens, book):
    screens(4, loop="none", weekly=16_800)
    book("name,impressions", "A,60000", "B,60000")
    assert [one.promised for one in results().values()] == pytest.approx([33_600] * 2, abs=100)

    book("name,client,impressions", "A,,60000", *(f"B{n},{'bB'[n % 2]},15000" for n in range(4)))
    found = results()
    assert found.pop("A").promised == pytest.approx(33_600, abs=100)
    assert [one.promised for one in found.values()] == pytest.approx([8400] * 4, abs=100)

    book("name,impressions", "A,120000", "B,33600", *(f"C{n},1" for n in range(6)))
    found = results()
    assert found["B"].fill >= 0.98
    assert all(found[f"C{n}"].satisfied for n in range(6))


def test_priorities_decide_and_preemptible_orders_use_up_no_avails(screens, book, cli, sql):
    screens(1)
    lines = "Top,30240,+2,", "Usual,20160,,", "Option,20160,7.0,held", "House,60480,−1,"
    assert "higher numbers go first" in " ".join(book("name,plays,Priority,status", *lines).notes)
    found = results()
    assert {name: (one.priority, one.fill) for name, one in found.items()} == {
        "Top": (2, 1),
        "Usual": (0, 1),
        "Option": (7, pytest.approx(0.5, abs=0.01)),
        "House": (-1, 0),
    }
    assert "2 of 4 orders are met; the worst fill is 0.0%" in cli("show", 1)
    sql("UPDATE fbsa.advertiser SET status = 'cancelled' WHERE name = 'Option'")
    assert results()["House"].plays == 10_080
    # Less three positions at most, for rounding.
    assert 9900 <= fbsa_db.avails(flight=WEEK, unit="plays").available <= 10_080


def test_a_priority_is_a_whole_number(screens, book, sql):
    said = " ".join(book("name,plays,Priority", "A,9,High").notes)
    assert "Not used: 'Priority' (High) is headed as the priority, but holds none" in said
    for cell in ("1.5", "high", "1e3", "9999999999"):
        with pytest.raises(fbsa_db.InputError, match=r"line 3.*not like 2, 0 or -1"):
            book("name,plays,priority", "A,9,1", f"B,9,{cell}")
    changed = book("name,plays,priority", "A,9,3")
    book("name,plays", "B,9", replace=False)
    assert sql("SELECT priority FROM fbsa_report.advertiser ORDER BY advertiser") == [(3,), (0,)]
    fbsa_db.undo_load(changed.load_id + 1)
    fbsa_db.undo_load(changed.load_id)
    assert sql("SELECT priority FROM fbsa_report.advertiser") == [(0,)]


def test_least_pace_says_where_evenness_gave_way(screens, book, cli):
    screens(1)
    lines = "Wide,60480,2027-03-01,2027-03-14", "Burst,45360,2027-03-01,2027-03-07"
    book("name,plays,start,end", *lines)
    found = results(None)
    # A quarter of the first week and three quarters of the second.
    assert found["Wide"].least_pace == pytest.approx(0.5, abs=0.03)
    assert found["Burst"].least_pace == pytest.approx(1, abs=0.03)
    assert "least_pace" in cli("show", 1)


def test_leftovers_can_stop_at_a_part_of_the_demand(screens, book, cli):
    screens(2)
    book(HEADER, "A,10000,impressions,", "B,3000,impressions,S1", "C,6000,plays,")
    assert results()["A"].fill > 2
    printed = json.loads(cli("plan", "--flight", WEEK, "--leftover", "110%", "--json"))
    fills = [one["fill"] for one in printed["advertisers"]]
    assert (printed["leftover"], fills) == ("110%", pytest.approx([1.095, 1.094, 1], abs=0.006))
    for bad in ("90%", "110", "lots"):
        assert "100% or more" in cli("plan", "--flight", WEEK, "--leftover", bad, code=2)


def test_a_shortfall_names_its_cause(screens, book, taken, cli, tmp_path):
    screens(6)
    taken("S2,2027-03-01,2027-03-05,,", "S3,2027-03-01,2027-03-05,Cedro,")
    causes = "targeting", "blocked", "bookings", "contracts", "competition"
    lines = [f"{cause},12000,impressions,S{at + 1}" for at, cause in enumerate(causes)]
    lines[0] = "targeting,17000,impressions,S1"
    rivals = "Plays,50000,plays,S4", "R1,16000,impressions,S5", "R2,16000,impressions,S5"
    book(HEADER, *lines, *rivals)
    found = results()
    assert [found[cause].shortfall for cause in causes] == list(causes)
    assert [found[cause].contending for cause in causes[1:4]] == [None, "Cedro", "Plays"]
    assert found["blocked"].reachable == pytest.approx(4800)
    printed = cli("show", 1)
    assert all(f"Short by {cause}:" in printed for cause in causes)
    fbsa_db.write_report(1, tmp_path / "plan.html")
    assert "Too much of its time is blocked" in (tmp_path / "plan.html").read_text()


def test_a_share_goes_round_a_booking_on_that_screen_and_day_alone(screens, book, taken, sql):
    screens(2)
    book(HEADER, "Half,50%,share,")
    hours = """
        SELECT round(sum(hours)) FROM fbsa_report.allocation WHERE advertiser = 'Half'
        AND run_id = (SELECT max(run_id) FROM fbsa_report.run)
        GROUP BY billboard, weekday ORDER BY 1
    """
    taken("S1,2027-03-02 08:00,2027-03-02 14:00,Cedro,")
    assert results()["Half"].satisfied
    assert sql(hours) == [(12,)] * 14
    taken("S2,2027-03-04,2027-03-04,Cedro,5/6")
    half = results()["Half"]
    assert (half.shortfall, half.contending) == ("bookings", "Cedro")
    assert sql(hours) == [(4,)] + [(12,)] * 13


def test_reachable_is_no_more_than_the_people_there_are(rome, book):
    fbsa_db.set_market(loop="none")
    book("name,demand", *(f"o{number},999" for number in range(7)))
    assert [one.reachable for one in results().values()] == pytest.approx([50] * 7)


def works(run, cli, tmp_path):
    assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
    cli("show", run.run_id)
    cli("publish", run.run_id)
    cli("report", run.run_id, "--output", tmp_path / "plan.html")
    cli("export", run.run_id, "--format", "smil", "--output", tmp_path / "playlists")
    cli("pacing", run.run_id)
    cli("rebalance", run.run_id, "--from", "2027-03-04")
    cli("market", "--min-audience", 5)
    cli("plan", "--flight", WEEK, "--keep", "last", "--method", "satisfy")


@pytest.mark.parametrize("has_orders", [False, True])
def test_a_book_of_only_bookings_or_cancelled_orders_gives_a_plan(
    screens, book, taken, cli, sql, tmp_path, has_orders
):
    screens(1)
    assert "has no advertisers" in cli("plan", "--flight", WEEK, code=2)
    if has_orders:
        book("name,plays,status", "A,5,cancelled")
    else:
        taken("S1,2027-03-01,2027-03-07,Cedro,50%")
    run = fbsa_db.plan(flight=WEEK)
    assert (run.advertisers, run.satisfied, run.revenue) == ([], 0, 0)
    assert sql("SELECT advertiser, count(*) FROM fbsa_report.playlist GROUP BY 1 ORDER BY 1") == (
        [(None, 1008)] if has_orders else [("Cedro", 504), (None, 504)]
    )
    works(run, cli, tmp_path)


@pytest.mark.parametrize("days", [0, 1, 5])
def test_contracts_need_no_audience(database, csv_file, book, cli, tmp_path, days):
    fbsa_db.load_billboards(csv_file("id,lat,lon,loop", ("S1", 41.89, 12.49, 60)))
    if days:  # A kilometre away.
        visits = [("u", 41.9, 12.49, f"2027-02-0{day + 1} 08:00") for day in range(days)]
        fbsa_db.load_trajectories(csv_file("user_id,lat,lon,time", *visits))
    book(HEADER, "A,6000,plays,", "B,25%,share,")
    run = fbsa_db.plan(flight=WEEK)
    assert run.satisfied == 2
    assert "Warning" not in run.details["notes"]
    assert fbsa_db.avails(flight=WEEK, unit="plays").capacity == 60_480
    works(run, cli, tmp_path)


def test_the_limit_on_orders_holds(screens, sql, cli):
    screens(4, loop="1h")
    orders = """
        INSERT INTO fbsa.advertiser (market_id, name, demand, unit)
        SELECT 1, 'o' || n, 2 + mod(n, 3), 'plays' FROM generate_series(%s::int, %s::int) AS n
    """
    sql(orders, 1, snapshot.MAX_ADVERTISERS)
    assert fbsa_db.plan(flight="2027-03-01..2027-03-01").satisfied == 10_000
    sql(orders, 0, 0)
    assert "10,001 orders, and the limit is 10,000" in cli("plan", "--flight", WEEK, code=2)


def test_each_stage_is_stored_and_shown_on_request(screens, book, sql, spawn):
    screens(1)
    book(HEADER, "A,6000,plays,")
    assert "relax: converged after" in spawn("plan", "--flight", WEEK, "--verbose").communicate()[1]
    assert sql(
        "SELECT stage, status, seconds > 0 FROM fbsa_report.run_stage ORDER BY position"
    ) == [
        (name, "converged" if name == "relax" else "done", True)
        for name in ("aggregate", "relax", "round", "sequence", "certify")
    ]


def test_a_schedule_publishes_only_what_fills_the_booked_orders(screens, book, sql, cli):
    screens(1)
    flags = "--cron", "@daily", "--plan", "--flight", WEEK, "--publish-at-fill"
    assert "from 0 to 1" in cli("schedule", "add", "x", *flags, 95, code=2)
    cli("schedule", "add", "x", *flags, 0.95)
    for plays in (70_000, 62_000):
        book("name,plays,priority,status", f"A,{plays},,", "House,9,-1,", "Option,9,,held")
        sql("UPDATE fbsa.schedule SET next_at = now()")
        cli("worker", "--drain")
    assert "Not published. The fill is under 0.95 for 'A' (0.864)." in cli("show", 1)
    assert sql("SELECT run_id FROM fbsa_report.current_run") == [(2,)]
    assert sql("SELECT publish_at_fill FROM fbsa_report.job") == [(0.95,)]
