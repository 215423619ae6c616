"""With a reader, no figure and no difference of two holds a person's own weight."""

import re
import runpy
from unittest.mock import Mock, patch

import numpy as np
import pytest

import fbsa_db
from tests.db.readers import FLIGHT, RUNS, WEIGHTS, as_text, everything
from tests.kept import kept_connections  # noqa: F401
from tests.support import ROOT

DAYS = range(3, 20)
ORDERS = "name,demand,budget,unit,billboards,segments"


def load_town(csv_file, seed):
    """Gives the weight of the one person who passes the hut, once a day, and nothing else.

    Near and Far differ by the hut alone. Solo has only the hut.
    """
    rng = np.random.default_rng(seed)
    places = {name: (-74 + at / 100, 40.7) for at, name in enumerate(["hut", *"ABC"])}
    fbsa_db.load_billboards(csv_file("id,lon,lat", *((name, *at) for name, at in places.items())))
    weights = rng.lognormal(5, 0.5, rng.integers(30, 60))
    weights[0] = [weights.max() * 3, np.median(weights) + 1, weights.min() / 3][seed % 3]
    visits = []
    for person, weight in enumerate(weights):
        place, hour = rng.choice([*"ABC"]) if person else "hut", rng.integers(8, 12)
        about = weight, "young" * (person % 3 == 0)
        visits += [
            (f"p{person}", *places[place], f"2025-03-{day:02} {hour:02}:20", *about) for day in DAYS
        ]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time,weight,segment", *visits))
    orders = [
        ("Near", 9000, 1, "reach", "A;B", ""),
        ("Far", 9000, 1, "reach", "A;B;hut", ""),
        ("Solo", 9000, 1, "reach", "hut", ""),
        ("Young", 9000, 1, "reach", "", "young"),
    ]
    fbsa_db.load_advertisers(csv_file(ORDERS, *orders))
    fbsa_db.set_market(loop="40s")
    return weights[0]


def use_everything(csv_file, query):
    """Makes every kind of figure."""
    fbsa_db.allocate()
    fbsa_db.publish(fbsa_db.plan(flight=FLIGHT, until="2025-03-17", smoothing="0").run_id)
    fbsa_db.allocate(flight=FLIGHT, until="2025-03-17", smoothing="0")
    plays = query(
        "SELECT billboard, advertiser, starts_at, ends_at, plays FROM fbsa_report.allocation"
        " WHERE run_id = 2 AND billboard <> 'hut' AND starts_at < '2025-03-18 04:00Z'"
    )
    fbsa_db.load_plays(csv_file("billboard,advertiser,start,end,plays", *plays))
    fbsa_db.rebalance(2, from_="2025-03-18")
    fbsa_db.score_delivery(2)
    fbsa_db.score_delivery(3)
    fbsa_db.backtest()
    fbsa_db.backtest(plan=True, flight_days=3, cutoff="2025-03-17")
    fbsa_db.experiment(sweeps=["gamma"], methods=["greedy"], seeds=1, count="people")


def numbers_in(views):
    cells = (one for rows in views.values() for row in rows for one in row)
    return np.unique([0, *(one for one in cells if isinstance(one, float) and np.isfinite(one))])


def shows(weight, numbers):
    """Whether a number, or the difference of two, is the weight, or it on each of some days."""
    for wanted in weight * np.arange(1, 4):
        after = np.searchsorted(numbers, numbers + wanted * (1 - 1e-10))
        if (np.append(numbers, np.inf)[after] <= numbers + wanted * (1 + 1e-10)).any():
            return True
    return False


@pytest.mark.parametrize("seed", range(3))
def test_a_distinctive_weight_is_in_no_figure_and_no_difference(sql, read, csv_file, seed):
    weight = load_town(csv_file, seed)
    read.grant()
    use_everything(csv_file, sql)
    seen = everything(read)
    assert as_text(seen) == as_text(everything(sql))
    for view in ("pacing", "dark_screen", "delivery", "backtest_flight", "experiment", "explain"):
        assert seen[view], view
    assert not shows(weight, numbers_in(seen))
    for view in ("run", "delivery", "backtest", "experiment"):
        assert read(f"SELECT DISTINCT weights FROM fbsa_report.{view}") == [("grouped",)]
    assert all("Weights are grouped" in run["notes"] for run in fbsa_db.list_runs())
    assert all(agrees for *_, agrees in seen["audit"])

    # Nor between runs with and without that person.
    fbsa_db.erase("p0")
    fbsa_db.allocate()
    assert not shows(weight, numbers_in(everything(read)))


def test_pooling_alone_gives_that_weight_away(sql, read, csv_file):
    """So the search above can find one."""
    weight = load_town(csv_file, 0)
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget,billboards", ("Near", 9, 1, "A"), ("Far", 9, 1, "A;hut")),
        replace=True,
    )
    fbsa_db.allocate()
    assert shows(weight, numbers_in(everything(read)))


@pytest.mark.parametrize("kind", ["dated", "plan"])
def test_totals_stay_close_and_contracts_exact(panel, sql, read, csv_file, kind):
    if kind == "plan":
        contracts = ("Plays", 9000, 90, "plays"), ("Share", "25%", 50, "share")
        fbsa_db.load_advertisers(csv_file("name,demand,budget,unit", *contracts))
    exact = RUNS[kind]()
    read.grant()
    grouped = RUNS[kind]()
    assert (exact.details["weights"], grouped.details["weights"]) == ("exact", "grouped")
    assert "like weights, so" not in grouped.details["notes"]
    assert "grouped" not in (exact.details["notes"] or "")
    assert grouped.revenue == pytest.approx(exact.revenue, rel=0.03)
    for before, after in zip(exact.advertisers, grouped.advertisers, strict=True):
        assert (after.demand, after.budget) == (before.demand, before.budget)
        assert after.reachable == pytest.approx(before.reachable, rel=0.03)
        if after.unit != "reach":
            assert after.satisfied and after.payment == after.budget
            assert after.reachable == before.reachable


def test_who_counts_as_a_reader(panel, sql, read, cli):
    def weights():
        run = fbsa_db.allocate()
        is_exact = run.advertisers[0].reachable == pytest.approx(WEIGHTS.sum())
        assert is_exact == (run.details["weights"] == "exact")
        return run.details["weights"]

    for level, kind in ("operate", "exact"), ("read", "grouped"), ("load", "exact"):
        cli("db", "grant", read.role, level)
        assert weights() == kind, level
    sql("GRANT SELECT (revenue) ON fbsa_report.run TO PUBLIC")
    assert weights() == "grouped"
    sql("REVOKE ALL ON fbsa_report.run FROM PUBLIC")
    assert weights() == "exact"
    sql("GRANT SELECT ON fbsa_report.run TO PUBLIC")
    assert weights() == "grouped"
    fbsa_db.set_market(min_audience=1)
    assert weights() == "exact"


def test_a_grant_names_what_rests_on_exact_weights(panel, sql, read, cli, spawn):
    def named():
        return re.findall("rest on exact weights: (.*?)\\. ", cli("db", "grant", read.role, "read"))

    fbsa_db.allocate()
    fbsa_db.allocate(flight=FLIGHT)
    fbsa_db.backtest()
    before = as_text(everything(sql))
    assert named() == ["runs 1, 2 of market 'default'; backtest 1 of market 'default'"]
    assert as_text(everything(sql)) == before

    # The steps of docs/privacy.md.
    fbsa_db.allocate(flight=FLIGHT, until="2025-03-17")
    sql("UPDATE fbsa.run SET finished_at = finished_at - interval '2 days' WHERE id < 3")
    cli("db", "prune", "--runs", "1d")
    for statement in re.findall("DELETE [^;]*;", (ROOT / "docs/privacy.md").read_text()):
        sql(statement)
    assert named() == [] and [run["run_id"] for run in fbsa_db.list_runs()] == [3]

    cli("db", "grant", read.role, "none")
    assert "differ in whether" in cli("delivery", 3)
    assert named() == ["run 3 of market 'default'"]
    fbsa_db.set_market(min_audience=1)
    assert named() == []
    assert "run 3 of market" in spawn("market", "--min-audience", 5).communicate()[1]


def test_the_upgrade_finds_the_runs_that_had_weights(town, sql, cli):
    sql("UPDATE fbsa.market SET default_weight = 20")
    fbsa_db.allocate()
    sql("UPDATE fbsa.trajectory SET weight = 7.5 WHERE code = 'p1'")
    fbsa_db.allocate()
    fbsa_db.allocate(radius=50)
    sql("UPDATE fbsa.run SET incidence_id = NULL WHERE id = 3")
    sql("DELETE FROM fbsa.run_valuation WHERE run_id = 3")
    assert "runs 2, 3 of market" in cli("db", "upgrade")

    sql("UPDATE fbsa.run SET group_size = NULL")
    migration = runpy.run_path(ROOT / "migrations/versions/0017_weights.py")["upgrade"]
    with patch.dict(migration.__globals__, op=Mock(execute=sql)):
        migration()
    assert [run["weights"] for run in fbsa_db.list_runs()] == ["exact", "exact", None]


def test_a_market_without_weights_stays_exact(town, read):
    fbsa_db.set_market(default_weight=123.4)
    read.grant()
    run = fbsa_db.allocate()
    assert run.advertisers[0].reachable == pytest.approx(12 * 123.4)
    assert run.details["weights"] is None


def test_one_weight_among_people_without_any_is_grouped_with_theirs(town, sql, read):
    sql("UPDATE fbsa.trajectory SET weight = 11.5 WHERE code = 'p1'")
    read.grant()
    assert "Warning: too few people have like weights" in fbsa_db.allocate().details["notes"]
    slots = "SELECT slot_influence, count(*) FROM fbsa_report.allocation GROUP BY 1 ORDER BY 1"
    assert read(slots)[1:] == [(1, 7), (3.16, 5)]


@pytest.mark.parametrize("count, kind, reach", [(1, "exact", 137.77), (2, "grouped", 280)])
def test_a_panel_under_the_least_audience_shows_readers_nothing(
    town, sql, read, count, kind, reach
):
    sql("DELETE FROM fbsa.trajectory WHERE code <> ALL(%s)", ["p0", "p1"][:count])
    sql("UPDATE fbsa.trajectory SET weight = 137.77")
    read.grant()
    run = fbsa_db.allocate()
    assert (run.details["weights"], run.advertisers[0].reachable) == (kind, pytest.approx(reach))
    assert read("SELECT DISTINCT reachable FROM fbsa_report.advertiser_result") == [(0,)]


def test_a_higher_least_audience_pools_what_was_grouped_for_a_lower(solo, sql, read):
    read.grant()
    fbsa_db.allocate()
    fbsa_db.backtest()
    fbsa_db.set_market(min_audience=6)
    seen, own = as_text(everything(read)), as_text(everything(sql))
    assert all(seen[view] != own[view] for view in ("allocation", "backtest_result", "explain"))
    fbsa_db.erase("p31")
    fbsa_db.set_market(min_audience=5)
    assert as_text(everything(read)) == as_text(everything(sql))


def test_avails_known_before_a_grant_are_worked_out_anew(panel, read):
    exact = fbsa_db.avails(flight=FLIGHT).capacity
    read.grant()
    grouped = fbsa_db.avails(flight=FLIGHT).capacity
    assert grouped != exact and grouped == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("is_grouped", [False, True])
def test_the_ledger_shows_a_reader_no_weight(solo, sql, read, today, is_grouped):
    if is_grouped:
        read.grant()
    sql("UPDATE fbsa.advertiser SET starts_on = '2027-03-01', ends_on = '2027-03-07'")
    fbsa_db.publish(fbsa_db.plan().run_id)
    today("2027-03-08")
    ledger = "SELECT advertiser, delivered, pooled FROM fbsa_report.ledger ORDER BY 1"
    exact, shown = sql(ledger), read(ledger)
    if is_grouped:
        assert shown == exact
        return
    assert exact[-1][1] == pytest.approx(WEIGHTS[59], rel=0.05) and shown[-1] == (
        "Solo",
        None,
        True,
    )
    for (_, own, _), (_, rounded, is_pooled) in zip(exact, shown, strict=True):
        assert is_pooled and (rounded is None or 0 < abs(rounded / own - 1) < 0.025)
    assert (
        read("SELECT impressions FROM fbsa_report.order_day WHERE advertiser = 'Solo'")
        == [(None,)] * 7
    )
