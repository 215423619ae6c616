"""Backtests, deliveries, experiments, and the quality that our methods reach in New York."""

import json

import numpy as np
import pytest

import fbsa_db
from fbsa_db.allocation import allocate
from tests.benchmarks.common import mixed_probabilities
from tests.kept import kept_connections  # noqa: F401
from tests.support import market_audience, with_demands

PROMISES = (
    "SELECT plan, advertiser, promised FROM fbsa_report.backtest_result WHERE backtest_id ="
    " %s ORDER BY 1, 2"
)


@pytest.mark.parametrize("cutoff", [None, "2012-09-09"])
def test_nothing_of_the_scored_part_reaches_the_plan(new_york, sql, cutoff):
    before = fbsa_db.backtest(cutoff=cutoff)
    day = "(starts_at AT TIME ZONE 'America/New_York')::date"
    scored = f"{day} >= '{cutoff}'" if cutoff else f"mod(({day} - '1899-12-25') / 7, 2) = 1"
    sql(
        "UPDATE fbsa.visit SET trajectory_id = mod(trajectory_id, 50) + 1, starts_at ="
        f" date_trunc('day', starts_at, 'America/New_York') + interval '12h' WHERE {scored}"
    )
    after = fbsa_db.backtest(cutoff=cutoff)
    assert sql(PROMISES, 1) == sql(PROMISES, 2)
    assert after.plans[0]["smoothing_seconds"] == before.plans[0]["smoothing_seconds"]
    assert after.plans[0]["worst_delivered"] <= 50 < before.plans[0]["worst_delivered"]
    assert before.plans[0]["gain_over_chance"] > 0.03
    assert [plan["beat_chance"] for plan in before.plans] == [True, False, False]


def test_a_backtest_says_plainly_how_it_went(town, sql, cli):
    sql("UPDATE fbsa.advertiser SET demand = 100")
    printed = cli("backtest", "--method", "fill", "--method", "top-k", "--smoothing", "15min")
    assert "top-k did not beat chance" in printed
    assert (
        sql("SELECT sum(delivered) FROM fbsa_report.backtest_result GROUP BY plan")
        == [(pytest.approx(12),)] * 4
    )
    assert "too little history" in cli("backtest", "--until", "2025-03-09", code=2)


def test_delivery_scores_a_run_on_its_own_flight(town, csv_file, sql, cli):
    fbsa_db.allocate(flight="2025-04-01..2025-04-02")
    assert "No movement is loaded" in cli("delivery", 1, code=2)
    rows = [
        (name, -74, 40.7, f"2025-04-{day} 08:30")
        for name, day in (("x", "01"), ("y", "01"), ("z", "03"))
    ]
    fbsa_db.load_trajectories(csv_file("user,lon,lat,time", *rows))
    assert "1 of the flight's 2 days" in cli("delivery", 1)
    holder = sql(
        "SELECT advertiser, 2 FROM fbsa_report.allocation WHERE billboard = 'A' AND slot_index = 8"
    )
    assert (
        sql("SELECT advertiser, delivered FROM fbsa_report.delivery WHERE delivered > 0") == holder
    )


def test_an_experiment_resumes_and_leaves_the_market_alone(town, sql, cli, tmp_path):
    grid = {
        "sweeps": ["alpha", "gamma", "floor"],
        "methods": ["greedy", "satisfy"],
        "seeds": 1,
        "beta": 0.2,
        "count": "visits",
    }
    steps = []

    def interrupt(step):
        if step.startswith("Allocated 4 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fbsa_db.experiment(progress=interrupt, **grid)
    assert fbsa_db.experiment(progress=steps.append, **grid) == 1
    assert steps[-1] == "Allocated 12 of 12 cells"
    assert sql("SELECT sweep, count(*) FROM fbsa_report.experiment GROUP BY 1 ORDER BY 1") == [
        ("alpha", 10),
        ("floor", 7),
        ("gamma", 10),
    ]
    assert sql(
        "SELECT advertisers FROM fbsa_report.experiment WHERE sweep = 'alpha' AND method ="
        " 'greedy' ORDER BY alpha"
    ) == [(2,), (3,), (4,), (5,), (6,)]
    assert sql(
        "SELECT advertisers, (SELECT count(*) FROM fbsa.assignment) FROM fbsa_report.market"
    ) == [(2, 0)]
    printed = cli(
        "experiment",
        "--sweep",
        "epsilon",
        "--seeds",
        1,
        "--output",
        tmp_path / "figures.html",
        "--json",
    )
    assert json.loads(printed) == {"experiment_id": 2}


@pytest.mark.parametrize("mixed", [False, True])
def test_quality_on_new_york(new_york, mixed):
    probabilities = mixed_probabilities(2235) if mixed else None
    people, visits = (market_audience(count=count) for count in ("people", "visits"))
    for audience in (people, visits):
        for count in (20, 100):
            assert (
                allocate(with_demands(*audience, [1e9] * count, probabilities)).fairness.min()
                >= 0.985
            )
    supply = with_demands(*visits, [1], probabilities).rows.probabilities.sum()
    demands = np.random.default_rng(0).uniform(0.8, 1.2, 20) * supply * 1.2 / 20
    crowded = with_demands(*visits, demands, probabilities)
    for instance in (crowded, with_demands(*people, np.geomspace(70, 700, 20), probabilities)):
        result = allocate(instance, "fill")
        assert 0.98 * result.fill_upper_bound <= result.fill.min() <= result.fill_upper_bound
    assert (
        allocate(crowded, "satisfy", floor=0).satisfied.sum()
        >= allocate(crowded, "greedy").satisfied.sum()
    )
    floored = allocate(crowded, "satisfy")
    assert floored.fill.min() >= 0.5
    assert (
        floored.satisfied.sum()
        >= (np.cumsum(np.sort(demands)) / 2 <= supply - demands.sum() / 2).sum() - 1
    )


def test_an_experiment_counts_visits_and_warns_if_no_demand_could_be_met(town, sql, cli, tmp_path):
    """The town's people pass one slot each, and it takes one who passes many."""
    fbsa_db.load_trajectories(
        {"user": "busy", "lon": -74 + place / 100, "lat": 40.7, "time": f"2025-03-04 {hour}:10"}
        for hour in range(10, 24)
        for place in range(3)
    )
    grid = ("experiment", "--sweep", "alpha", "--method", "greedy", "--seeds", 1, "--beta", 0.4)
    assert "Warning" not in cli(*grid)
    said = cli(*grid, "--count", "people", "--slot", "30min", "--output", tmp_path / "page.html")
    assert "Warning: In 5 of 5 cells no demand could be met" in said
    assert "Try --count visits" in (tmp_path / "page.html").read_text()
    assert sql(
        "SELECT count, slot, cycle, min(satisfied) > 0, max(attainable) > 0"
        " FROM fbsa_report.experiment GROUP BY 1, 2, 3 ORDER BY 1"
    ) == [("people", "30min", "day", False, False), ("visits", "1h", "day", True, True)]
    with pytest.warns(UserWarning, match="no demand could be met"):
        fbsa_db.experiment(sweeps="alpha", methods="greedy", seeds=1, beta=0.4, count="people")


def test_no_output_has_the_ending_of_another_format(town, sql, cli, tmp_path):
    fbsa_db.plan(flight="2025-03-17..2025-03-23")
    for command in (["experiment"], ["demo"], ["report", 1], ["export", 1, "--format", "smil"]):
        for name in ("fig.eps" if command == ["experiment"] else "fig.pdf", "fig.PNG"):
            assert name in cli(*command, "--output", tmp_path / "out" / name, code=2)
    assert sql("SELECT FROM fbsa.experiment UNION ALL SELECT FROM fbsa.market") == [()]
    cli("report", 1, "--output", tmp_path / "report.2025-03")
