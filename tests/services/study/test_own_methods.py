"""A market's instance, and users' functions as methods: in runs, studies and the queue."""

import json
import re
import sys
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import numpy as np
import psycopg
import pytest

import fbsa_db
from fbsa_db import InputError
from fbsa_db.allocation import allocate
from fbsa_db.allocation.paper.experiment import with_generated_orders
from tests.allocation.plain import Case
from tests.kept import kept_connections  # noqa: F401

MODULE = """
import pathlib
import numpy as np

pathlib.Path("imported").touch()

def first(instance, seed):
    print("Dealing")
    allowed = np.array([instance.may_hold(one) for one in range(len(instance.demands))])
    return np.where(allowed.any(axis=0), allowed.argmax(axis=0), -1)
"""
GRID = {"sweeps": "gamma", "seeds": 1, "beta": 0.25}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, with a package that leaves a mark when it is imported."""
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/deals.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path
    for name in ("lab", "lab.deals", "deals"):
        sys.modules.pop(name, None)


def in_turn(instance, seed, step=1):
    return np.arange(instance.slot_count) // step % len(instance.demands)


def test_a_function_divides_the_markets_instance_and_its_run_is_like_any(town, folder, sql, cli):
    fbsa_db.load_advertisers([{"name": "Ant", "demand": 4, "hours": "08:00-12:00"}])
    fbsa_db.load_bookings(
        {
            "billboard": on,
            "advertiser": by,
            "start": f"2025-04-01 {at}:00",
            "end": f"2025-04-01 {at + 1}:00",
        }
        for on, by, at in (("B", "Ant", 10), ("C", None, 22))
    )
    instance = fbsa_db.instance()
    assert (instance.advertisers, instance.billboards) == (("Ant", "Bee"), ("A", "B", "C"))
    assert np.flatnonzero(~instance.may_hold(1)).tolist() == [34, 70]
    # Person p passes billboard p % 3 at 8 + p o'clock.
    assert set(instance.to_matrix().nonzero()[0]) == {p % 3 * 24 + 8 + p for p in range(12)}
    for slot, holder, said in (
        (0, 0, "'A', slot_index 0.*'Ant'.*targeting"),
        (34, 1, "'B', slot_index 10.*'Bee'.*booked by advertiser 0 .'Ant'"),
        (70, 1, "'C', slot_index 22.*'Bee'.*blocked"),
    ):
        with pytest.raises(InputError, match=said):
            instance.score(np.where(np.arange(72) == slot, holder, -1))
    with pytest.raises(InputError, match="seed is for `allocate`"):
        fbsa_db.instance(seed=0)
    assert "0 ('Ant')" in cli("allocate", "--method", f"{__name__}:in_turn", code=2)
    assert "Did you mean 'first'" in cli("allocate", "--method", "lab/deals.py:frist", code=2)
    assert "no module 'lab.deal'" in cli("allocate", "--method", "lab.deal:first", code=2)
    assert sql("SELECT FROM fbsa.run") == []

    run = json.loads(cli("allocate", "--method", "lab.deals:first", "--json"))
    assert run["method"] == "lab.deals:first"
    assert [one["influence"] for one in run["advertisers"]] == [4, 8]
    assert all(row["agrees"] for row in fbsa_db.audit(run["run_id"]))
    held = "SELECT billboard, slot_index FROM fbsa_report.allocation WHERE advertiser = 'Ant'"
    assert set(sql(held)) == {(one, hour) for one in "ABC" for hour in range(8, 12)}

    seen = []
    flags = {
        "flight": "2025-04-01..2025-04-02",
        "slot": "2h",
        "with_": [{"name": "Cat", "demand": 1}],
    }
    fbsa_db.allocate(method=lambda one, _: seen.append(one) or [-1] * one.slot_count, **flags)
    again = fbsa_db.instance(**flags)
    assert again.advertisers == seen[0].advertisers == ("Ant", "Bee", "Cat")
    assert again.to_matrix().nnz and not (again.to_matrix() != seen[0].to_matrix()).nnz
    plans = fbsa_db.backtest(methods=[sys.modules["lab.deals"].first]).plans
    assert (plans[0]["plan"], plans[0]["worst_delivered"]) == ("lab.deals:first", 4)


def test_the_queue_and_schedules_import_nothing(database, folder, sql, cli):
    sys.path.append(str(folder))
    name, refusal = "lab.deals:first", "never imports code"
    request = json.dumps({"method": name})
    fbsa_db.load_billboards([{"id": "A", "lon": -74, "lat": 40.7}], timezone="UTC")
    for method in (name, in_turn):
        with pytest.raises(InputError, match=refusal):
            fbsa_db.request_run(method=method)
        with pytest.raises(InputError, match="function of your own is for `fbsa allocate`"):
            fbsa_db.plan(method=method)
    for call in (fbsa_db.allocate, fbsa_db.experiment, fbsa_db.backtest):
        with pytest.raises(InputError, match="import the function"):
            call(method=name)
    adding = "schedule", "add", "nightly", "--cron", "@daily"
    assert refusal in cli(*adding, "--method", name, code=2)
    assert "unless the run is queued" in cli(*adding, "--method", "envyfree", code=2)
    for command in (["plan"], ["roll"], ["backtest", "--plan"], [*adding, "--roll", "14d"]):
        assert "envy-free is for `fbsa allocate`" in cli(*command, "--method", "envy-free", code=2)
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=refusal):
        sql("SELECT fbsa.request_run('default', %s)", request)

    cli(*adding)
    sql("UPDATE fbsa.schedule SET settings = %s, next_at = now()", request)
    sql("INSERT INTO fbsa.run (market_id, request, method) VALUES (1, %s, %s)", request, name)
    events = [json.loads(line) for line in cli("worker", "--drain").splitlines()]
    failed = [one["event"] for one in events if refusal in one.get("error", "")]
    assert failed == ["schedule_failed", "run_failed"]
    assert f"by {name}: failed" in cli("show", 1)
    assert not (folder / "imported").exists()


def test_an_experiment_resumes_only_the_same_code(town, sql):
    def run(*methods, **more):
        steps = []
        found = fbsa_db.experiment(method=methods, progress=steps.append, **GRID | more)
        return found, sum(step.startswith("Allocated") for step in steps)

    def dealing(step):
        return lambda instance, seed: in_turn(instance, seed, step)

    assert run("top-k", dealing(1)) == (1, 2)
    assert run("top-k", dealing(1)) == (1, 0)
    assert run("top-k", dealing(72)) == (2, 1)
    assert run(dealing(1), dealing(2)) == (3, 1)
    assert run("top-k") == (4, 0)
    cells = """SELECT experiment_id, regexp_replace(method, '.*:', ''), left_with_nothing > 2
        FROM fbsa_report.experiment WHERE gamma = 0 ORDER BY 1, 2"""
    stored = sql(cells)
    assert stored == [
        (1, "<lambda>", False),
        (1, "top-k", False),
        (2, "<lambda>", True),
        (2, "top-k", False),
        (3, "<lambda>", False),
        (3, "<lambda> #2", False),
        (4, "top-k", False),
    ]
    with pytest.raises(InputError, match="IndexError"):  # At the second seed.
        run("top-k", lambda instance, seed: [in_turn(instance, 0)][seed], seeds=2)
    assert sql(cells) == stored and len(sql("SELECT FROM fbsa.experiment")) == 4


def test_an_experiment_measures_envy_and_draws_it_for_print(town, read, sql, tmp_path):
    uneven = partial(in_turn, step=11)
    uneven.__name__ = "<b>&uneven"
    grid = GRID | {"methods": ["greedy", uneven], "sweeps": ["gamma", "alpha"]}
    fbsa_db.experiment(**grid, output=tmp_path / "all.svg")

    market = replace(fbsa_db.instance(count="visits"), slot_patterns=np.zeros(72, np.int32))
    instance = with_generated_orders(market, 1.0, 4, 0)
    matrix = instance.to_matrix().toarray()
    terms = np.ones((4, matrix.shape[1])), np.ones((4, 72), bool), None, None
    case, owner = Case(matrix, instance.demands, *terms), allocate(instance, uneven).owner
    theirs, less_one = case.envy(owner)
    own = theirs.diagonal()
    figures = """SELECT envious_pairs, ef1_violations, min_ef1_ratio, min_proportionality,
        nash_welfare FROM fbsa_report.experiment WHERE method <> 'greedy' AND gamma = 0"""
    expected = (
        (own[:, None] < theirs).sum(),
        (~case.is_ef1(owner)).sum(),
        (own / less_one.max(axis=1)).min(),
        (own / (instance.demands / 4)).min(),
        own.prod() ** (1 / 4),
    )
    assert all(expected) and read(figures) == [pytest.approx(expected)]

    def words(name):
        drawing = (tmp_path / name).read_text()
        assert not re.search("<image|<script|href=", drawing)
        return set(ElementTree.fromstring(drawing).itertext())

    envy = "Envy: pairs that break EF1"
    assert words("all.svg") >= {"greedy", "<b>&uneven", "Worst fairness", envy}

    # As an earlier release left them.
    sql("UPDATE fbsa.experiment_cell SET ef1_violations = NULL, nash_welfare = NULL")
    grid["sweeps"] = "gamma"
    fbsa_db.experiment(**grid, output=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Worst fairness" in page and envy not in page and "<b>&uneven" not in page
    assert read(figures) == [pytest.approx(expected)]

    for name in ("one.svg", "one.PDF"):
        fbsa_db.experiment(**grid, measures="ef1_violations", output=tmp_path / name)
    assert envy in words("one.svg") and "Total demand ÷ supply (α)" not in words("one.svg")
    printed = (tmp_path / "one.PDF").read_bytes()
    assert (
        printed.startswith(b"%PDF")
        and b"/FontFile" in printed
        and b"/Subtype /Image" not in printed
    )
    with pytest.raises(InputError, match="no measure 'envy'"):
        fbsa_db.experiment(measures="envy", output=tmp_path / "no.svg")
