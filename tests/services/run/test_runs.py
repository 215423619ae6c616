import json

import numpy as np
import pytest

import fbsa_db
from fbsa_db.settings import METHODS, PAPER_METHODS
from tests.kept import kept_connections  # noqa: F401

AWKWARD = 'O\'Brien "&" Co; DROP TABLE x -- 100% %s %(a)s \\ [bold] é'


@pytest.fixture
def paper_example(database, csv_file):
    """Six slots of influence 2, 6, 3, 7, 1 and 1, at twice that cost, and four advertisers."""
    sizes = dict(enumerate([2, 6, 3, 7, 1, 1], 1))
    billboards = [
        (f"bs{slot}", -74 + slot / 100, 40.7, 2 * size / 24) for slot, size in sizes.items()
    ]
    visits = [
        (f"{slot}.{one}", -74 + slot / 100, 40.7, "2025-01-01 12:00")
        for slot, size in sizes.items()
        for one in range(size)
    ]
    fbsa_db.load_billboards(csv_file("id,lon,lat,cost_per_hour", *billboards))
    fbsa_db.load_trajectories(csv_file("user,lon,lat,time", *visits))
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget", ("a1", 5, 15), ("a2", 7, 15), ("a3", 8, 17), ("a4", 3, 6))
    )


def test_the_papers_example_has_its_optima(paper_example):
    fair = fbsa_db.allocate(slot="1d")
    assert [one.mms_upper_bound for one in fair.advertisers] == [3] * 4
    assert fair.min_fairness == 1
    assert fbsa_db.allocate(slot="1d", method="fill").min_fill == pytest.approx(4 / 5)
    assert fbsa_db.allocate(slot="1d", method="satisfy", floor=0).satisfied == 3


def test_the_papers_own_allocation_is_scored_as_given(paper_example, sql, monkeypatch):
    monkeypatch.setattr(
        "fbsa_db.allocation.methods.serve_in_order",
        lambda *_: np.array([2, 0, 2, 1, 2, 2], np.int32),
    )
    fbsa_db.allocate(slot="1d", method="greedy", payment="published")
    rows = sql(
        "SELECT influence - demand, slot_cost, payment FROM fbsa_report.advertiser_result"
        " ORDER BY advertiser"
    )
    assert np.array(rows) == pytest.approx(
        np.array([(1, 12, 15), (0, 14, 15), (-1, 14, 17 * (1 - 0.5 * 7 / 8)), (-3, 0, 6)])
    )
    assert sql("SELECT recomputed FROM fbsa_report.audit(1)") == [(6,), (7,), (7,), (0,)]


@pytest.mark.parametrize("method", METHODS)
def test_sql_agrees_with_python(town, sql, method):
    sql(
        "UPDATE fbsa.billboard SET size = id; UPDATE fbsa.trajectory SET weight = 2.5 WHERE"
        " code < 'p4'"
    )
    sql("INSERT INTO fbsa.target_segment VALUES (1, 'Commuters')")
    for settings in (
        {"radius": 900},
        {"count": "visits", "cycle": "week", "slot": "20min"},
        {"cycle": "none", "since": "2025-03-08", "until": "2025-03-11"},
        {"flight": "2025-04-01..2025-04-03", "slot": "5min"},
        {"flight": "2025-04-01..2025-04-09", "count": "visits", "cycle": "week", "radius": 900},
    ):
        run = fbsa_db.allocate(method=method, **settings)
        audited = sql("SELECT recomputed FROM fbsa_report.audit(%s) ORDER BY name", run.run_id)
        assert [row[0] for row in audited] == pytest.approx(
            [one.influence for one in run.advertisers]
        )
        held = sql(
            "SELECT count(*), sum(impressions), sum(slot_cost) FROM fbsa_report.allocation"
            " WHERE run_id = %s AND advertiser = 'Ant'",
            run.run_id,
        )
        ant = run.advertisers[0]
        assert held[0] == pytest.approx((ant.slots, ant.impressions, ant.slot_cost))


def test_the_allocation_view_says_when(town, sql):
    sql("DELETE FROM fbsa.advertiser WHERE name = 'Bee'")
    query = (
        "SELECT slot_index, weekday, start_time::text, end_time::text, starts_at::text FROM"
        " fbsa_report.allocation WHERE run_id = %s AND billboard = 'A' AND slot_influence > 0"
        " ORDER BY 1 LIMIT 1"
    )
    for cycle, expected in (
        ("day", (8, None, "08:00:00", "09:00:00", None)),
        ("week", (8, 1, "08:00:00", "09:00:00", None)),
        ("none", (8, 1, "08:00:00", "09:00:00", "2025-03-03 13:00:00+00")),
    ):
        assert sql(query, fbsa_db.allocate(cycle=cycle).run_id) == [expected]


def test_the_order_of_loading_changes_nothing(town, town_files, sql, tmp_path):
    for kind, path in town_files.items():
        header, *rows = path.read_text().splitlines()
        (tmp_path / "reversed.csv").write_text(
            "\n".join([header, *(rows if kind == "advertisers" else rows[::-1])])
        )
        getattr(fbsa_db, f"load_{kind}")(tmp_path / "reversed.csv", "other")
    query = (
        "SELECT billboard, slot_index, advertiser FROM fbsa_report.allocation WHERE run_id ="
        " %s ORDER BY 1, 2"
    )
    for settings in (
        {"method": "round-robin", "count": "visits"},
        {"flight": "2025-04-01..2025-04-03", "slot": "10min"},
    ):
        first, second = (
            fbsa_db.allocate(market, radius=900, **settings) for market in ("default", "other")
        )
        assert sql(query, first.run_id) == sql(query, second.run_id)


def test_later_edits_leave_a_run_as_it_was(town, sql):
    sql("UPDATE fbsa.trajectory SET weight = 3 WHERE code = 'p0'")
    run, before = fbsa_db.allocate(), sql("TABLE fbsa_report.allocation")
    sql("DELETE FROM fbsa.billboard; DELETE FROM fbsa.advertiser; DELETE FROM fbsa.trajectory")
    assert fbsa_db.get_run(1) == run
    assert sql("TABLE fbsa_report.allocation") == before
    assert [row["agrees"] for row in fbsa_db.audit(1)] == [True, True]


def test_the_audit_notices_tampering(town, sql, cli):
    fbsa_db.allocate()
    sql("UPDATE fbsa.assignment SET owners = array_fill(0, ARRAY[24])")
    assert "do not follow" in cli("audit", 1, code=1)


def test_a_load_during_a_run_leaves_it_with_one_state(town, csv_file):
    def load_meanwhile(step):
        if step.startswith("Finding"):
            fbsa_db.load_billboards(csv_file("id,lon,lat", ("D", -74, 40.7)))
            fbsa_db.load_trajectories(
                csv_file("user,lon,lat,time", ("new", -74, 40.7, "2025-03-05 03:00"))
            )

    run = fbsa_db.allocate(progress=load_meanwhile)
    assert (run.advertisers[0].reachable, sum(one.slots for one in run.advertisers)) == (12, 72)
    assert all(row["agrees"] for row in fbsa_db.audit(1))
    assert fbsa_db.allocate().advertisers[0].reachable == 13


@pytest.mark.parametrize("when", ["Finding", "Allocating"])
def test_a_person_erased_during_a_run_does_not_come_back(town, sql, when):
    erased = []

    def erase_meanwhile(step):
        if step.startswith(when) and not erased:
            erased.append(fbsa_db.erase("p0"))

    sql("UPDATE fbsa.trajectory SET weight = 2")
    [(person,)] = sql("SELECT id FROM fbsa.trajectory WHERE code = 'p0'")
    fbsa_db.allocate(progress=erase_meanwhile)
    for table in ("incidence_billboard", "run_valuation"):
        assert sql(f"SELECT FROM fbsa.{table} WHERE %s = ANY(trajectory_ids)", person) == []


@pytest.mark.parametrize(
    ("statement", "flags", "message"),
    [
        ("SELECT", "--market nowhere", "The markets are: default"),
        ("DELETE FROM fbsa.billboard", "", "no billboards"),
        ("DELETE FROM fbsa.visit", "", "no visits"),
        ("UPDATE fbsa.advertiser SET retired = true", "", "no advertisers"),
        ("UPDATE fbsa.billboard SET location = ST_Point(2.3, 48.8, 4326)", "", "km apart"),
        ("UPDATE fbsa.billboard SET location = ST_Point(-74, 40.71, 4326)", "", "larger --radius"),
        (
            "UPDATE fbsa.billboard SET location = ST_Point(-74, 40.71, 4326)",
            "--flight 2025-04-01..2025-04-02",
            "larger --radius",
        ),
        ("UPDATE fbsa.billboard SET probability = 0", "", "Nobody can be reached"),
        ("UPDATE fbsa.billboard SET size = 5 WHERE code = 'A'", "", "neither a size nor"),
        ("UPDATE fbsa.billboard SET cost_per_hour = NULL", "--within-budget", "needs costs"),
        ("SELECT", "--since 2026-01-01", "run from 2025-03-03 08:30"),
        ("SELECT", "--since 2025-03-09 --until 2025-03-08", "window is empty"),
        ("SELECT", "--since soon", "not a date"),
        ("SELECT", "--slot 7min", "do not divide a day"),
        ("SELECT", "--slot 0", "at least one second"),
        ("SELECT", "--slot 1s --cycle none", "The limits are"),
        ("SELECT", "--radius 0", "Bad radius"),
        ("SELECT", "--radius nan", "Bad radius"),
        ("SELECT", "--gamma 2", "Bad gamma"),
        ("SELECT", "--method greedy --leftover unsold", "leftover is for"),
        ("SELECT", "--flight 2025-05-02..2025-05-01", "before it starts"),
        ("SELECT", "--flight 2025-05-01..2025-05-02 --cycle none", "day or week"),
        ("SELECT", "--flight 2025-05-01..2025-05-02 --until 2025-03-05", "at least 3 days"),
        (
            "SELECT",
            "--flight 2025-05-01..2025-05-07 --until 2025-03-08 --cycle week",
            "none of Saturday, Sunday",
        ),
        ("SELECT", "--keep 9", "no run 9"),
    ],
)
def test_what_cannot_work_names_its_cause(town, sql, cli, statement, flags, message):
    sql(statement)
    assert message in cli("allocate", *flags.split(), code=2)
    assert fbsa_db.list_runs() == []


def test_users_text_stays_text(database, town_files, csv_file, cli, sql, tmp_path):
    market, value = ("--market", AWKWARD), "50% \"off\", 'x'"
    cli("load", "billboards", csv_file("id,lon,lat,a'%s", (AWKWARD, -74, 40.7, value)), *market)
    cli(
        "load",
        "trajectories",
        csv_file("user,lon,lat,time", (AWKWARD, -74, 40.7, "2025-03-05 03:00")),
        *market,
    )
    cli(
        "load",
        "advertisers",
        csv_file("name,demand,budget,attributes", (AWKWARD, 1, 1, f"a'%s={value}")),
        *market,
    )
    assert (
        json.loads(cli("allocate", *market, "--cycle", "none", "--json"))["advertisers"][0][
            "advertiser"
        ]
        == AWKWARD
    )
    assert AWKWARD in cli("show", 1)
    cli("publish", 1)
    assert sql("SELECT market, billboard, advertiser FROM fbsa_report.current_schedule") == [
        (AWKWARD,) * 3
    ]
    cli("export", 1, "--output", tmp_path / "plan.geojson")
    assert (
        json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["properties"][
            "billboard"
        ]
        == AWKWARD
    )
    cli("schedule", "add", AWKWARD, "--cron", "0 0 * * *", *market)
    assert AWKWARD in cli("schedule", "list")
    assert "1 visit." in cli("db", "erase", AWKWARD, *market)


def test_a_forecast_is_stored_once_and_weights_scale_it(town, sql):
    plain = fbsa_db.allocate(flight="2025-04-01..2025-04-01")
    assert plain.advertisers[0].reachable == pytest.approx(12 * (1 - np.exp(-1)), rel=0.01)
    assert (plain.details["audience"], plain.details["smoothing_seconds"]) == ("forecast", 300)
    fbsa_db.set_market(default_weight=100)
    weighted = fbsa_db.allocate(flight="2025-04-01..2025-04-01")
    assert weighted.advertisers[0].reachable == pytest.approx(100 * plain.advertisers[0].reachable)
    assert sql("SELECT count(*) FROM fbsa.incidence") == [(1,)]


def test_days_without_data_are_not_history(town, sql):
    sql(
        "DELETE FROM fbsa.visit WHERE starts_at BETWEEN '2025-03-05 05:00Z' AND '2025-03-12 04:00Z'"
    )
    run = fbsa_db.allocate(flight="2025-04-01..2025-04-10", count="visits", smoothing="2h")
    assert run.advertisers[0].reachable == pytest.approx(120, rel=0.01)
    assert "7 days of history, smoothed over 2h" in run.details["notes"]


@pytest.mark.parametrize("slot", ["1h", "1min"])
def test_the_papers_methods_on_new_york(new_york, slot):
    runs = {method: fbsa_db.allocate(method=method, slot=slot) for method in PAPER_METHODS}
    assert (
        sum(one.slots for one in runs["round-robin"].advertisers)
        == 2235 * {"1h": 24, "1min": 1440}[slot]
    )
    assert runs["round-robin"].min_fairness > 0.95
    assert runs["greedy"].satisfied > max(runs["top-k"].satisfied, runs["random"].satisfied) > 0
