"""What a reader sees of runs whose weights are not grouped, of counts and of attributes."""

import subprocess
from collections import defaultdict

import numpy as np
import psycopg
import pytest

import fbsa_db
from fbsa_db.db.programs import find_programs
from fbsa_db.files.values.contact_details import contact_kind
from tests.db.readers import FLIGHT, RUNS, WEIGHTS, as_text, everything, views_with
from tests.kept import kept_connections  # noqa: F401


def slots(query):
    rows = query(
        "SELECT advertiser, billboard, slot_index, start_time, impressions, hours"
        " FROM fbsa_report.allocation"
    )
    return {row[:4]: row[4:] for row in rows}


def people_by_slot(sql):
    """From the stored incidence: everyone, and the young."""
    [(span, is_plan, seconds)] = sql(
        "SELECT slots_per_entry, kind = 'plan', r.slot_seconds FROM fbsa.run AS r"
        " JOIN fbsa.incidence AS i ON i.id = incidence_id"
    )
    found = defaultdict(set)
    for code, index, person in sql(
        """SELECT b.code, e.slot_index, t.code FROM fbsa.run AS r, fbsa.entries(r.incidence_id) AS e
        JOIN fbsa.billboard AS b ON b.id = e.billboard_id
        JOIN fbsa.trajectory AS t ON t.id = e.trajectory_id"""
    ):
        found[code, index // span].add(int(person[1:]))

    def count(advertiser, billboard, index, start):
        index = (start.hour * 3600 + start.minute * 60) // seconds if is_plan else index
        return sum(advertiser != "Cat" or one % 4 == 0 for one in found[billboard, index // span])

    return count


def assert_views_add_up(read):
    """No sum may say more than the slots do."""
    hour = "extract(HOUR FROM start_time)::integer"
    for view, keys, same in (
        ("advertiser_result", "advertiser", None),
        ("advertiser_billboard", "advertiser, billboard", None),
        ("billboard_result", "billboard", None),
        ("run_map", "billboard", None),
        ("advertiser_hour", "advertiser, hour", f"advertiser, {hour}"),
        ("hour_result", "hour", hour),
    ):
        sums, parts = (
            {
                row[1:]: row[0]
                for row in read(
                    f"SELECT sum(impressions), run_id, {by} FROM fbsa_report.{source}"
                    f" GROUP BY run_id, {by} HAVING sum(impressions) > 1e-9"
                )
            }
            for source, by in ((view, keys), ("allocation", same or keys))
        )
        assert sums == pytest.approx(parts, rel=1e-6), view
    [(revenue,)] = read("SELECT sum(revenue) FROM fbsa_report.run")
    for view in ("billboard_result", "hour_result"):
        assert read(f"SELECT sum(revenue) FROM fbsa_report.{view}") == [(pytest.approx(revenue),)]
    assert not read(
        "SELECT FROM fbsa_report.billboard_result WHERE impressions > impressions_offered + 1e-6"
    )


def assert_pooled_rows_say_so(read, sql):
    """A row that does not is one of the owner's, and none of those does."""
    seen, own = everything(read), everything(sql)
    places = sql(
        """SELECT table_name, ordinal_position - 1 FROM information_schema.columns
        WHERE table_schema = 'fbsa_report' AND column_name = 'pooled'"""
    )
    for view, place in places:
        assert {row[place] for row in own[view]} <= {False}, view
        assert {row[place] for row in seen[view]} <= {False, True}, view
        seen[view] = [row for row in seen[view] if not row[place]]
    for view in seen.keys() - {"audit", "explain", "envy"}:
        exact, shown = (as_text({view: one[view]}, digits=5)[view] for one in (own, seen))
        assert set(shown) <= set(exact), view


@pytest.mark.parametrize("kind", RUNS)
def test_thin_slots_look_like_empty_ones_and_totals_stay(panel, sql, read, kind):
    RUNS[kind]()
    exact, shown, count = slots(sql), slots(read), people_by_slot(sql)
    assert exact.keys() == shown.keys()
    full = [key for key in exact if count(*key) >= 5]
    assert full and any(0 < count(*key) < 5 for key in exact)
    for advertiser in ("Ant", "Bee", "Cat"):
        thin = [shown[key] for key in shown if key[0] == advertiser and count(*key) < 5]
        assert len({round(seen / hours, 6) for seen, hours in thin}) <= 1
    # Each advertiser may have had to give up one billboard's time of day for its pool.
    assert len({(key[1], key[3].hour) for key in full if shown[key] != exact[key]}) <= 2
    assert_views_add_up(read)
    assert_pooled_rows_say_so(read, sql)
    keys = "advertiser, billboard, slot_index, start_time"
    assert set(read(f"SELECT {keys} FROM fbsa_report.allocation WHERE NOT pooled")) == {
        key for key in full if shown[key] == exact[key]
    }
    for total in ("impressions", "impressions_offered"):
        query = f"SELECT sum({total}) FROM fbsa_report.billboard_result"
        assert read(query)[0] == pytest.approx(sql(query)[0], rel=1e-6), total
    assert {name: len(rows) for name, rows in everything(read).items()} == {
        name: len(rows) for name, rows in everything(sql).items()
    }

    # Pooled anew from the stored tables, it comes out the same.
    before = as_text(everything(read))
    fbsa_db.set_market(min_audience=1)
    assert as_text(everything(read)) == as_text(everything(sql))
    fbsa_db.set_market(min_audience=5)
    assert as_text(everything(read)) == before


def test_an_order_that_reaches_one_person_gives_no_weight_away(
    database, solo, sql, read, cli, monkeypatch, tmp_path
):
    fbsa_db.allocate(method="satisfy", floor=1)
    sql("UPDATE fbsa.advertiser SET status = 'held' WHERE name = 'Solo'")
    fbsa_db.publish(fbsa_db.allocate(flight=FLIGHT, until="2025-03-17").run_id)
    fbsa_db.score_delivery(2)
    fbsa_db.backtest()
    assert views_with(WEIGHTS[59], sql) >= {
        *("allocation", "advertiser_result", "billboard_result", "advertiser_hour", "audit"),
        *("backtest", "backtest_result", "delivery", "fairness_history", "run_map"),
    }
    assert views_with(WEIGHTS[59], read) == views_with(WEIGHTS[59] / 1000, read) == set()
    assert f"{WEIGHTS[59] / 1000:.3f}" not in repr(read("SELECT notes FROM fbsa_report.run"))
    assert_views_add_up(read)
    assert_pooled_rows_say_so(read, sql)
    query = """SELECT a.payment, a.budget * least(a.fill, 1), r.held_revenue, a.pooled
        FROM fbsa_report.advertiser_result AS a JOIN fbsa_report.run AS r USING (run_id)
        WHERE a.status = 'held'"""
    [(paid, worth, held, is_pooled)] = read(query)
    assert (paid, held, is_pooled) == (0, pytest.approx(worth), True) and held > 0
    query = "SELECT run_id, sum(impressions) FROM fbsa_report.advertiser_result GROUP BY 1"
    assert dict(read(query)) == pytest.approx(dict(sql(query)))
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    assert "fewer than 5 people" in cli("show", 1)
    assert "shown pooled" in cli("audit", 1) and "pooled" in cli("runs")
    monkeypatch.setenv("FBSA_DATABASE_URL", database)
    grouped = fbsa_db.allocate().run_id
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    for others in [], [1]:
        cli("report", grouped, *others, "--output", tmp_path / "page.html")
        assert ("here are estimates" in (tmp_path / "page.html").read_text()) == bool(others)


def test_pacing_and_backtests_of_plans_are_pooled_too(
    database, solo, sql, read, csv_file, cli, monkeypatch, tmp_path
):
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget,unit", ("Ant", 90_000, 400, "impressions"))
    )
    fbsa_db.plan(flight=FLIGHT, until="2025-03-17", smoothing="0")
    fbsa_db.score_delivery(1)
    fbsa_db.backtest(plan=True, flight_days=3, cutoff="2025-03-17")
    for view, figure in (
        ("pacing", "projected"),
        ("delivery", "delivered"),
        ("backtest_flight", "delivered"),
        ("advertiser_result", "promised"),
    ):
        [(own,)] = sql(f"SELECT {figure} FROM fbsa_report.{view} WHERE advertiser = 'Solo'")
        assert own > 0 and views_with(own, read) == set(), view

    # A log of one quiet slot alone must not show what that slot is really worth.
    [(billboard, starts, ends, plays, exact)] = sql(
        """SELECT billboard, starts_at, ends_at, plays, impressions FROM fbsa_report.allocation
        WHERE advertiser = 'Ant' AND billboard <> 'hub' ORDER BY impressions DESC LIMIT 1"""
    )
    fbsa_db.load_plays(
        csv_file("billboard,advertiser,start,end,plays", (billboard, "Ant", starts, ends, plays))
    )
    [(pooled,)] = read(
        f"""SELECT impressions FROM fbsa_report.allocation
        WHERE advertiser = 'Ant' AND billboard = '{billboard}' AND starts_at = '{starts}'"""
    )
    query = "SELECT delivered_to_date FROM fbsa_report.pacing WHERE advertiser = 'Ant'"
    assert pooled < exact / 2
    assert read(query)[0][0] / sql(query)[0][0] == pytest.approx(pooled / exact)
    assert_pooled_rows_say_so(read, sql)

    page = tmp_path / "page.html"
    for url, is_pooled in (database, False), (read.url, True):
        monkeypatch.setenv("FBSA_DATABASE_URL", url)
        assert ("pooled" in cli("pacing", 1)) == is_pooled
        for flags in [], ["--order", "Ant"]:
            cli("report", 1, *flags, "--output", page)
            assert ("figures here are estimates" in page.read_text()) == is_pooled


@pytest.mark.parametrize("kind", ["dated", "plan"])
def test_what_is_pooled_outlives_an_erasure(panel, sql, read, kind):
    RUNS[kind]()
    before = slots(read)
    fbsa_db.erase("p31")
    fbsa_db.set_market(min_audience=3)
    assert slots(read) == before
    fbsa_db.set_market(min_audience=6)  # Who was where is no longer known.
    rates = {(key[0], round(seen / hours, 6)) for key, (seen, hours) in slots(read).items()}
    assert len(rates) == 3 and all(rate > 0 for _, rate in rates)
    assert_views_add_up(read)


def test_a_market_of_too_few_people_shows_readers_no_audience(
    town, read, cli, monkeypatch, tmp_path
):
    fbsa_db.allocate()
    fbsa_db.plan(flight=FLIGHT)
    cli("market", "--min-audience", 13)
    columns = "impressions, impressions_offered, revenue"
    assert read(f"SELECT DISTINCT {columns} FROM fbsa_report.billboard_result") == [(0, 0, 0)]
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    for run_id in (1, 2):
        cli("report", run_id, "--output", tmp_path / "page.html")
        assert "fewer than 13 people" in (tmp_path / "page.html").read_text()


def test_a_readers_materialized_views_stay_pooled_whoever_fills_them(
    solo, sql, read, database, empty_database, tmp_path
):
    fbsa_db.allocate()
    fbsa_db.plan(flight=FLIGHT, smoothing="0")
    sql(f"CREATE SCHEMA bi AUTHORIZATION {read.role}")
    sources = "pacing", "audit(1)", "audit(2)", "explain_slot(1, 'hut', 8)", "advertiser_result"
    for number, source in enumerate(sources):
        read(f"CREATE MATERIALIZED VIEW bi.copy_{number} AS SELECT * FROM fbsa_report.{source}")

    def copies(query):
        return as_text({one: query(f"TABLE bi.copy_{at}") for at, one in enumerate(sources)})

    pooled = copies(read)
    with psycopg.connect(database) as owner:  # One transaction, which must not stay a reader's.
        for number, source in enumerate(sources):
            owner.execute(f"REFRESH MATERIALIZED VIEW bi.copy_{number}")
            exact = as_text({source: owner.execute(f"SELECT * FROM fbsa_report.{source}")})
            assert exact[source] != pooled[source], source
    assert copies(read) == pooled

    dump, programs = tmp_path / "all.dump", find_programs()
    subprocess.run([programs / "pg_dump", "-Fc", "-f", dump, database], check=True)
    subprocess.run([programs / "pg_restore", "-e", "-d", empty_database, dump], check=True)
    with psycopg.connect(empty_database) as restored:
        assert copies(restored.execute) == pooled


def test_the_role_counts_and_not_the_login(solo, sql, read, cli):
    fbsa_db.allocate()
    read.grant()
    sql(f"SET ROLE {read.role}")
    assert views_with(WEIGHTS[59], sql) == set()
    sql("RESET ROLE")
    with pytest.raises(psycopg.Error, match="another least audience"):
        sql("UPDATE fbsa.market SET min_audience = 50")
    assert "min-audience" in cli("market", "--min-audience", 0, code=2)
    cli("db", "grant", read.role, "operate")
    assert as_text(everything(read)) == as_text(everything(sql))


def test_counts_name_nobody_but_quiet_ones_are_evened_out(panel, sql, read, csv_file):
    hours = [(day, hour) for day in range(3, 17) for hour in range(24)]
    counts = [("hut", f"2025-03-{day:02} {hour:02}:00", hour**2 // 9) for day, hour in hours]
    counts += [("hub", f"2025-03-{day:02} {hour:02}:00", 900) for day, hour in hours]
    fbsa_db.load_counts(csv_file("billboard,time,count", *counts))
    fbsa_db.plan(flight=FLIGHT)
    query = "SELECT passes FROM fbsa_report.billboard_count WHERE billboard = 'hut' ORDER BY 1"
    exact, shown = np.array(sql(query)), np.array(read(query))
    assert shown == pytest.approx(np.where(exact < 5, exact[exact < 5].mean(), exact))

    assert_views_add_up(read)
    exact, shown = slots(sql), slots(read)
    counted = [key for key in exact if key[1] == "hut" and key[0] != "Cat"]
    assert counted and all(shown[key] == exact[key] for key in counted)
    query = "SELECT billboard, panel_ratio FROM fbsa_report.billboard_result"
    exact, shown = dict(sql(query)), dict(read(query))
    assert shown["hub"] == exact["hub"] and shown["hut"] != exact["hut"]
    assert_pooled_rows_say_so(read, sql)


@pytest.mark.parametrize(
    "counts, shown",
    [
        ([40, 3, 21, 21], [(40, False), (12, True), (12, True), (21, False)]),
        ([0, 2, 19, 30], [(7, True), (7, True), (7, True), (30, False)]),
        ([4, 2, 19], [(3, True), (3, True), (19, False)]),
        ([0, 19], [(0, True), (19, False)]),
        ([3], [(0, True)]),
    ],
)
def test_a_pool_of_counts_has_enough_people_too(town, read, csv_file, counts, shown):
    rows = [
        ("A", f"2025-03-03 {8 + at:02}:00", f"2025-03-03 {9 + at:02}:00", one)
        for at, one in enumerate(counts)
    ]
    fbsa_db.load_counts(csv_file("billboard,start,end,count", *rows))
    assert (
        read("SELECT passes, pooled FROM fbsa_report.billboard_count ORDER BY start_time") == shown
    )


def test_the_hour_that_autumn_repeats_is_no_pool_of_its_own(town, read, csv_file):
    counts = enumerate([4, 3, 2, 30], start=4)
    rows = [("A", f"2025-11-02T{hour:02}:00Z", count) for hour, count in counts]
    fbsa_db.load_counts(csv_file("billboard,time,count", *rows))
    assert read("SELECT passes FROM fbsa_report.billboard_count ORDER BY 1") == [(3,)] * 3 + [(30,)]


def test_an_attribute_can_be_hidden_and_still_be_targeted(town, sql, read, cli, csv_file):
    path = csv_file("id,lon,lat,Side,Landlord", ("A", -74, 40.7, "West", "ask (212) 555-0142"))
    assert "fbsa market --hide-attribute Landlord" in cli("load", "billboards", path)
    cli("market", "--hide-attribute", "landlord", "--hide-attribute", "Side")
    assert "phone" not in cli("load", "billboards", path)
    query = "SELECT DISTINCT attribute FROM fbsa_report.billboard_attribute ORDER BY 1"
    assert read(query) == [] and sql(query) == [("Landlord",), ("Side",)]
    fbsa_db.load_advertisers(csv_file("name,demand,budget,attributes", ("Ant", 4, 4, "Side=West")))
    fbsa_db.allocate()
    query_ant = "SELECT DISTINCT billboard FROM fbsa_report.allocation WHERE advertiser = 'Ant'"
    assert read(query_ant) == [("A",)]
    wish = "SELECT attributes FROM fbsa_report.advertiser WHERE advertiser = 'Ant'"
    assert (read(wish), sql(wish)) == ([("(hidden)",)], [("Side=West",)])
    assert "Did you mean 'Side'" in cli("market", "--show-attribute", "Sid", code=2)
    cli("market", "--show-attribute", "SIDE")
    assert read(query) == [("Side",)]


@pytest.mark.parametrize(
    "name, value, kind",
    [
        ("Notes", "write to owner@example.org first", "e-mail addresses"),
        ("Notes", "+44 20 7946 0958", "phone numbers"),
        ("Notes", "212-555-0142", "phone numbers"),
        ("Notes", "020 7946 0958", "phone numbers"),
        ("Landlord phone", "2125550142", "phone numbers"),
        ("Parcel", "1008350041", None),
        ("Site", "mn-09-152858", None),
        ("Installed", "2017-11-10 12:30:00", None),
        ("Installed", "01/12/2017 0930", None),
        ("Where", "+40.7484405", None),
        ("Zip", "10001-2062", None),
        ("Hotel", "12345678", None),
        ("Size", "1920x1080@60", None),
    ],
)
def test_what_looks_like_a_way_to_reach_someone(name, value, kind):
    assert contact_kind(name, ["", value]) == kind


def test_the_calendar_follows_from_what_a_reader_sees_elsewhere(panel, sql, read, today):
    def load(name, first, last):
        row = {"name": name, "impressions": 100, "start": first, "end": last, "screens": "hut"}
        fbsa_db.load_advertisers([row])

    def booked(query, day):
        return query(
            "SELECT booked_share, pooled FROM fbsa_report.availability"
            f" WHERE billboard = 'hut' AND day = '{day}'"
        )[0]

    today("2025-03-16")
    load("Solo", "2025-03-17", "2025-03-20")
    fbsa_db.publish(fbsa_db.plan(flight=FLIGHT).run_id)
    load("Later", "2025-04-01", "2025-04-01")
    [(promised, hours, offered)] = read(
        """SELECT a.promised, b.hours, r.impressions_offered / r.hours_offered
        FROM fbsa_report.advertiser_result AS a
        JOIN fbsa_report.advertiser_billboard AS b USING (advertiser)
        JOIN fbsa_report.billboard_result AS r USING (billboard) WHERE advertiser = 'Solo'"""
    )
    # What Solo has had is withheld too, so it counts as if it were on pace.
    today("2025-03-19")
    for day, share in (("2025-03-20", 25 * hours / promised), ("2025-04-01", 100 / offered)):
        assert booked(read, day) == (pytest.approx(share / 24), True)
        assert booked(sql, day)[0] != pytest.approx(share / 24) and not booked(sql, day)[1]
