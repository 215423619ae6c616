"""--with and --without give what changing the book would, and change nothing."""

import json
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import psycopg
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401
from tests.services.operate.test_nights import WEEK, drain

BOOK = """SELECT fbsa.market_version(1), count(*), pg_sequence_last_value('fbsa.advertiser_id_seq')
    FROM fbsa.load"""
CAT = {"name": "Cat", "demand": 3, "budget": 90.5}


@pytest.mark.parametrize(
    ("command", "flags"),
    [(fbsa_db.allocate, {}), (fbsa_db.allocate, {"method": "greedy"}), (fbsa_db.plan, {})],
)
def test_a_trial_is_the_run_of_the_changed_book(town, sql, csv_file, command, flags):
    sql("INSERT INTO fbsa.banned_category VALUES (3, 'pets')")
    fbsa_db.load_advertisers([{"name": "Dog", "demand": 2}])
    fbsa_db.load_bookings(
        {
            "billboard": billboard,
            "advertiser": buyer,
            "start": "2025-03-18 08:00",
            "end": "2025-03-18 12:00",
        }
        for billboard, buyer in (("A", "Cat"), ("B", "Ant"))
    )
    more = csv_file(
        "name,demand,category,hours,days,zones,attributes,segments,billboards,start,end",
        ("Cat", 3, "Pets", "8-16", "", "", "", "commuters", "", "2025-03-17", "2025-03-23"),
        ("Bee", 6, "", "", "mon-fri", "1 km of 40.7, -73.98", "Side=East", "", "a, b", "", ""),
    )
    before = sql(BOOK)
    trial = command(with_=more, without="Ant", **flags)
    assert sql(BOOK) == before
    assert "Added: 'Cat'. Changed: 'Bee'. Left out: 'Ant'." in trial.details["notes"]

    fbsa_db.load_advertisers(more)
    sql("UPDATE fbsa.advertiser SET retired = true WHERE name = 'Ant'")
    real = command(**flags)
    assert trial.advertisers == real.advertisers
    assert [one.advertiser for one in trial.advertisers] == ["Bee", "Cat", "Dog"]
    assert not sql("SELECT FROM fbsa_report.run_difference WHERE run_id = 1 AND other_run_id = 2")
    assert sql("SELECT trial FROM fbsa_report.run ORDER BY run_id") == [(True,), (False,)]
    assert all(row["agrees"] for row in fbsa_db.audit(trial.run_id))


def test_a_trial_is_never_published_kept_as_last_or_in_the_history(town, sql, cli, tmp_path):
    fbsa_db.plan(flight=WEEK, with_=[], without=[])
    said = cli(
        "plan", "--flight", WEEK, "--without", "Ant", "--keep", "last", "--label", "<no> ant"
    )
    assert "Run 2 (<no> ant) of market 'default', by maximin, a trial." in said
    assert "is a trial" in cli("publish", 2, code=2)
    assert "is a trial" in cli("rebalance", 2, "--from", "2025-03-20", code=2)
    assert fbsa_db.plan(flight=WEEK, keep="last").details["keep_run_id"] == 1
    assert sql("SELECT DISTINCT run_id FROM fbsa_report.fairness_history ORDER BY 1") == [
        (1,),
        (3,),
    ]
    assert "<no> ant" in cli("runs")
    assert "is a trial" in cli("export", 2, "--output", tmp_path / "trial.csv")
    fbsa_db.write_report([2, 1], tmp_path / "report.html")
    assert "(&lt;no&gt; ant), a trial" in (tmp_path / "report.html").read_text()
    with pytest.raises(fbsa_db.InputError, match="takes no with"):
        fbsa_db.backtest(without="Ant")


def test_a_label_names_any_run(town, sql, cli):
    fbsa_db.plan(flight=WEEK, label="first")
    fbsa_db.rebalance(1, from_="2025-03-20")
    cli("rebalance", 1, "--from", "2025-03-20", "--label", "mended")
    cli("schedule", "add", "nightly", "--cron", "@yearly", "--label", "of the night")
    sql("UPDATE fbsa.schedule SET next_at = now()")
    drain()
    labels = [(row["label"], row["trial"]) for row in fbsa_db.list_runs()][::-1]
    assert labels == [(label, False) for label in ("first", None, "mended", "of the night")]


def test_a_trial_in_the_queue(town, sql):
    asked = {"with": [CAT], "without": ["Ant"], "label": "cat", "kind": "plan", "flight": WEEK}
    sql("SELECT fbsa.request_run('default', %s)", json.dumps(asked))
    sql("""SELECT fbsa.request_run('default', '{"without": "Ant"}')""")
    sql("""SELECT fbsa.request_run('default', '{"with": [], "without": null}')""")
    odd = {"demand": np.int64(3), "budget": Decimal("90.500"), "start": date(2025, 3, 17)}
    fbsa_db.request_run(with_=[CAT | odd], without="Ant", kind="plan", flight=WEEK)
    marks = "SELECT trial, label FROM fbsa_report.run ORDER BY run_id"
    queued = sql(marks)
    drain()
    assert queued == sql(marks) == [(True, "cat"), (True, None), (False, None), (True, None)]
    direct = fbsa_db.plan(with_=pd.DataFrame([CAT]), without=["Ant"], flight=WEEK).advertisers
    assert fbsa_db.get_run(1).advertisers == fbsa_db.get_run(4).advertisers == direct


def test_a_changed_order_keeps_what_its_row_does_not_speak_of(town):
    rows = [CAT, {"name": "Ant", "demand": 5}, {"name": "Bee", "demand": 5, "budget": None}]
    fbsa_db.allocate(with_=rows)
    fbsa_db.request_run(with_=rows)
    fbsa_db.request_run(with_=pd.DataFrame([CAT]))
    drain()
    budgets = [[one.budget for one in fbsa_db.get_run(run).advertisers] for run in (1, 2, 3)]
    assert budgets == [[400, 0, 90.5], [400, 0, 90.5], [400, 1000, 90.5]]


def test_the_queue_reads_no_files(town, town_files, sql):
    path = str(town_files["advertisers"])
    for given in (path, [path], CAT):
        with pytest.raises(psycopg.Error, match="list of rows"):
            sql("SELECT fbsa.request_run('default', %s)", json.dumps({"with": given}))
        with pytest.raises(fbsa_db.InputError, match="list of rows"):
            fbsa_db.request_run(with_=given)
    sql("INSERT INTO fbsa.run (market_id, request) VALUES (1, %s)", json.dumps({"with": path}))
    drain()
    assert "list of rows" in fbsa_db.get_run(1).details["error"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"without": "Amt"}, "no order 'Amt'. Did you mean 'Ant'"),
        ({"without": ["Ant", "Bee"]}, "leaves no order"),
        ({"without": "Cat", "with_": [CAT]}, "in both"),
        ({"with_": "nowhere.csv"}, "--with: Cannot read nowhere.csv"),
        ({"with_": ""}, "name is empty"),
        ({"with_": [CAT, {"name": "Dog", "demand": -1}]}, "line 2, column 'demand'"),
        ({"with_": [CAT | {"zones": "Atlantis"}]}, "'Cat' targets the unknown zone"),
        ({"with_": [CAT | {"start": "03/04/2025"}]}, "write dates like 2025-03-17"),
        ({"with_": [{"name": "Cat"}]}, "no column for the demand"),
        ({"label": "\0"}, "Bad label"),
    ],
)
def test_refusals(town, flags, cause):
    with pytest.raises(fbsa_db.InputError, match=cause):
        fbsa_db.allocate(**flags)
    assert not fbsa_db.list_runs()
