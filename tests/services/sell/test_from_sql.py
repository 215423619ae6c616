"""Selling through the schema fbsa_sell. One screen has 60,480 plays in the week."""

import json
import os
import signal
import subprocess
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from datetime import date
from pathlib import Path

import psycopg
import pytest
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict, make_conninfo

import fbsa_db
from fbsa_db.db.programs import find_programs
from fbsa_db.services.operate import upkeep
from fbsa_db.services.sell import check
from fbsa_db.services.sell.asking import ask
from tests.support import answering, pgbouncer, wait_for

WEEK = {"flight": "2027-03-01..2027-03-07", "unit": "plays"}
SMALL = "--demand", "5"
ORDERS = "SELECT name FROM fbsa.advertiser ORDER BY name"
WAITERS = "SELECT pid FROM pg_locks WHERE NOT granted"


@pytest.fixture
def screen(database, csv_file):
    header = "id,lat,lon,loop,weekly_impressions,Landlord"
    fbsa_db.load_billboards(csv_file(header, ("A1", 41.89, 12.49, "60s", 5600, "Rossi")))


@pytest.fixture
def role(database, sql):
    """Makes a role with a level of rights, and gives its URL."""

    def make(level):
        name = f"{level}_{uuid.uuid4().hex}"
        sql(f"CREATE ROLE {name} LOGIN")
        sql("SELECT fbsa.grant_access(%s, 'operate'), fbsa.grant_access(%s, %s)", name, name, level)
        return make_conninfo(database, user=name)

    return make


@pytest.fixture
def seller(screen, role):
    return role("sell")


def call(url, procedure, flags, *before, today="2027-01-01"):
    with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
        for statement in (f"SET fbsa.today = '{today}'", *before):
            connection.execute(statement)
        statement = f"CALL fbsa_sell.{procedure}('default', %s)"
        return connection.execute(statement, [json.dumps(flags)]).fetchone()[0]


def available(url, *before, **flags):
    return call(url, "avails", WEEK | flags, *before)["available"]


def in_background(work, *arguments):
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(work, *arguments)
    finally:
        pool.shutdown(wait=False)


def test_an_answer_is_the_shells_for_the_callers_day_and_never_stale(
    screen, database, sql, cli, today
):
    printed = cli("avails", "--flight", WEEK["flight"], "--unit", "plays", "--json")
    with answering() as events:
        assert call(database, "avails", WEEK) == json.loads(printed)
        # Now that there is a worker, the function asks it too.
        assert asdict(fbsa_db.avails(**WEEK)) == json.loads(printed)
        wait_for(lambda: len(events) == 2, 10)
        assert available(database, "SET default_transaction_isolation = serializable") == 60_480
        assert available(database, **{"from": "2027-03-07", "hours": None}) == 8_640
        assert available(database, "SET fbsa.today = '2027-03-05'") == 2 * 8_640
        today("2020-03-05")  # The worker's own. By the real day that week is a study.
        study = {"flight": "2020-03-02..2020-03-08"}
        assert available(database, "RESET fbsa.today", **study) == 60_480
        for change, left in {
            "INSERT INTO fbsa.advertiser (market_id, name, unit, demand, starts_on, ends_on)"
            " VALUES (1, 'Half', 'share', 0.5, '2027-03-01', '2027-03-07')": 30_240,
            "INSERT INTO fbsa.target_day VALUES (1, 1)": 60_480 - 4_320,
            "INSERT INTO fbsa.booking (billboard_id, starts_at, ends_at)"
            " VALUES (1, '2027-03-02 00:00+01', '2027-03-03 00:00+01')": 60_480 - 4_320 - 8_640,
            "TRUNCATE fbsa.booking": 60_480 - 4_320,
            "DELETE FROM fbsa.advertiser": 60_480,
            "UPDATE fbsa.market SET spot_seconds = 20": 30_240,
            "INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time)"
            " VALUES (1, '06:00', '18:00')": 15_120,
        }.items():
            sql(change)
            assert available(database) == pytest.approx(left, rel=0.01), change
    assert sql("TABLE fbsa.request") == []


def test_a_call_that_cannot_work_says_why(seller, monkeypatch):
    for before, kind, why in (
        ("BEGIN", errors.ActiveSqlTransaction, "inside a transaction block"),
        ("SET default_transaction_read_only = on", errors.ReadOnlySqlTransaction, "primary"),
        ("SET fbsa.today = 'soon'", errors.InvalidParameterValue, "must be a date"),
    ):
        with pytest.raises(kind, match=why):
            available(seller, before)
    with answering() as events:
        for procedure, flags, why in (
            ("avails", [1], "must be a JSON object"),
            ("avails", {}, "flight is required"),
            ("avails", WEEK | {"progress": 1}, "no setting 'progress'"),
            ("avails", WEEK | {"market": "other"}, "no setting 'market'"),
            ("save_order", WEEK | {"demand": 5}, "name"),
        ):
            with pytest.raises(errors.InvalidParameterValue, match=why):
                call(seller, procedure, flags)
        monkeypatch.setattr(fbsa_db, "avails", lambda *_, **__: {}["a secret"])
        with pytest.raises(errors.InternalError_, match="Its log has the cause") as raised:
            available(seller)
    assert "secret" in events[-1]["error"] and "secret" not in str(raised.value)


def test_callers_wait_for_a_busy_worker_and_not_for_none(seller, sql, monkeypatch):
    def has_waited_a_minute():
        return sql("UPDATE fbsa.request SET asked_at = asked_at - interval '1 min' RETURNING 1")

    asked = in_background(available, seller)
    wait_for(has_waited_a_minute)
    with pytest.raises(errors.ObjectNotInPrerequisiteState, match="Start `fbsa worker`"):
        asked.result()
    assert sql("TABLE fbsa.request") == []

    is_warming, is_warm = threading.Event(), threading.Event()
    monkeypatch.setattr(check, "warm_up", lambda _: is_warming.set() or is_warm.wait(60))
    with answering():
        available(seller)
        assert is_warming.wait(60)
        asked = in_background(available, seller)
        wait_for(lambda: sql("SELECT FROM fbsa.request WHERE seen_at IS NOT NULL"))
        assert has_waited_a_minute()
        is_warm.set()
        assert asked.result() == 60_480
        is_warming.clear()
        sql("UPDATE fbsa.billboard SET dwell_seconds = 5")
        assert is_warming.wait(60)


def test_twenty_sellers_at_once_never_oversell(seller, sql):
    def sell(number):
        terms = WEEK | {"name": f"O{number}", "demand": 14_000, "move-others": True}
        try:
            return call(seller, "save_order", terms)
        except errors.CheckViolation as refusal:
            assert json.loads(refusal.diag.message_detail)
            return None

    with answering(), answering(), ThreadPoolExecutor(20) as pool:
        assert sum(map(bool, pool.map(sell, range(20)))) == 4
    changes = sql("SELECT changed_by FROM fbsa_report.order_change WHERE what = 'added'")
    assert changes == [(conninfo_to_dict(seller)["user"],)] * 4


@pytest.mark.parametrize("how", ["cancelled", "killed"])
def test_an_order_whose_caller_has_gone_is_not_saved(seller, database, sql, how):
    terms = json.dumps(WEEK | {"name": "Late", "demand": 100})
    statement = f"CALL fbsa_sell.save_order('default', '{terms}')"
    command = [find_programs() / "psql", seller, "-c", "SET fbsa.today = '2027-01-01'", "-c"]
    with answering() as events, psycopg.connect(database) as in_the_way:
        in_the_way.execute("LOCK fbsa.order_change IN SHARE MODE")
        with subprocess.Popen([*command, statement], stderr=subprocess.DEVNULL) as psql:
            wait_for(lambda: sql(WAITERS))  # The worker has written the order.
            psql.send_signal(signal.SIGINT if how == "cancelled" else signal.SIGKILL)
        wait_for(lambda: sql("SELECT FROM fbsa.request AS r WHERE NOT fbsa.is_awaited(r)"))
        in_the_way.rollback()
        assert "has gone" in wait_for(lambda: events)[0]["error"]
        assert sql(ORDERS) == sql("TABLE fbsa.order_change") == []
        sql("UPDATE fbsa.request SET asked_at = asked_at - interval '1 min'")
        wait_for(lambda: not sql("TABLE fbsa.request"))


def test_an_order_that_waits_for_its_turn_holds_no_question_up(seller, database, sql):
    with answering(), psycopg.connect(database) as publisher:
        publisher.execute("SELECT fbsa.take_turn(1)")
        saved = in_background(call, seller, "save_order", WEEK | {"name": "A", "demand": 100})
        wait_for(lambda: sql("TABLE fbsa.request"))
        assert available(seller) == 60_480
        publisher.rollback()
        assert saved.result() and sql(ORDERS) == [("A",)]


def test_each_level_has_its_rights_also_after_an_upgrade(seller, role, sql, monkeypatch, cli):
    loader, operator = role("load"), role("operate")
    # As they were before there was selling.
    sql("REVOKE ALL ON SCHEMA fbsa_sell FROM " + conninfo_to_dict(loader)["user"])
    sql("UPDATE fbsa.installed_sql SET digest = 'older'")
    upkeep.upgrade()
    assert sql("SELECT fbsa.has_readers()") == [(True,)]
    for level in ("read", "none"):
        with pytest.raises(errors.InsufficientPrivilege, match="fbsa_sell"):
            available(role(level))
    for statement in ("TABLE fbsa.visit", "TABLE fbsa.request", "SELECT fbsa.take_turn(1)"):
        with pytest.raises(errors.InsufficientPrivilege):
            available(seller, statement)
    asked = in_background(available, operator)
    [(request_id,)] = wait_for(lambda: sql("SELECT id FROM fbsa.request"))
    with psycopg.connect(seller) as other:
        other.execute("SELECT fbsa_sell._collect(%s)", [request_id])  # Not its own to take.
    monkeypatch.setenv("FBSA_DATABASE_URL", operator)
    with answering():
        assert asked.result() == 60_480
        assert [available(url) for url in (seller, loader)] == [60_480] * 2
    monkeypatch.setenv("FBSA_DATABASE_URL", seller)
    assert json.loads(cli("db", "status", "--json"))["rights"] == "sell"


def test_sellers_and_loaders_have_the_commands_and_functions(
    seller, role, database, cli, monkeypatch
):
    flags = {"flight": (date(2027, 3, 1), date(2027, 3, 7)), "unit": "plays", "screens": ["A1"]}
    question = flags | {"from_": date(2027, 3, 2), "spot": "20s", "by": "day", "demand": 5}
    monkeypatch.setenv("FBSA_DATABASE_URL", role("load"))
    fbsa_db.add_order("Loaded", **flags, demand=480)
    expected = fbsa_db.avails(**question)

    def url_of_this_thread():
        return seller if threading.current_thread() is threading.main_thread() else database

    monkeypatch.setattr("fbsa_db.db.connection.named_url", url_of_this_thread)
    with answering() as events:
        assert fbsa_db.avails(**question) == expected and len(wait_for(lambda: events)) == 1
        added = fbsa_db.add_order("A", **flags, demand="30k", hold=date(2027, 2, 1), spot=10)
        assert (added.terms["hold_until"], added.check.fits) == (date(2027, 2, 1), True)
        assert "already" in cli("order", "add", "A", "--flight", WEEK["flight"], *SMALL, code=2)
        assert "Changed" in cli("order", "set", "A", "--name", "B", "--status", "booked")
        with pytest.raises(fbsa_db.Refused, match="--overbook") as raised:
            fbsa_db.set_order("B", demand=61_000)
        assert raised.value.result.check.available == pytest.approx(60_000, rel=0.01)
    assert [one["advertiser"] for one in fbsa_db.list_orders()] == ["B", "Loaded"]


def test_a_seller_is_answered_as_a_reader_and_the_ledger_stays_exact(town, role, database, sql):
    """Four people pass each screen, which is too few for a reader."""
    ledger = "SELECT day, impressions, reach FROM fbsa.order_day WHERE order_id = 1 ORDER BY 1"
    fbsa_db.set_market(hide_attribute=["side"])
    sql("UPDATE fbsa.advertiser SET starts_on = '2027-03-01', ends_on = '2027-03-02'")
    fbsa_db.roll(from_="2027-03-01", publish=True)
    seller, exact = role("sell"), sql(ledger)
    question = {"flight": WEEK["flight"], "screens": "A"}
    with answering():
        assert [call(url, "avails", question)["pooled"] for url in (seller, database)] == [
            *(True, False)
        ]
        with pytest.raises(errors.InvalidParameterValue, match="hidden"):
            call(seller, "avails", question | {"attributes": "Side=East"})
        call(seller, "save_order", {"order": "Ant", "demand": 3})  # Its days are stored anew.
    assert exact and sql(ledger) == exact


def test_through_a_pooler(screen, server, database, sql, monkeypatch):
    with pgbouncer(server, database, connections=4) as url:
        monkeypatch.setenv("FBSA_DATABASE_URL", url)
        with answering():
            assert ask("save_order", "default", WEEK | {"name": "A", "demand": 480})
            assert ask("avails", "default", WEEK)["available"] == pytest.approx(60_000, rel=0.01)


def test_a_worker_answers_during_a_run_and_its_process_is_replaced(seller, database, sql, spawn):
    def answerer():
        threads = Path(f"/proc/{worker.pid}/task").glob("*/children")
        return next((int(pid) for one in threads for pid in one.read_text().split()), None)

    sql("INSERT INTO fbsa.advertiser (market_id, name, demand, unit) VALUES (1, 'A', 5, 'plays')")
    fbsa_db.request_run(kind="plan", flight="2027-04-01..2027-04-02")
    with psycopg.connect(database) as in_the_way:
        in_the_way.execute("LOCK fbsa.plan_day IN SHARE MODE")
        worker = spawn("worker")
        wait_for(lambda: sql(WAITERS))
        assert call(seller, "avails", WEEK)["capacity"] == 60_480

        in_the_way.execute("LOCK fbsa.opening_hours")
        asked = in_background(available, seller)
        wait_for(lambda: sql("TABLE fbsa.request") and len(sql(WAITERS)) > 1)
        first = answerer()
        os.kill(first, signal.SIGKILL)
        sql("UPDATE fbsa.request SET is_taken = true, seen_at = now() - interval '1 min'")
        with pytest.raises(errors.ObjectNotInPrerequisiteState, match="worker was lost"):
            asked.result()
        assert any("answerer_restarted" in line for line in worker.stdout)
    assert answerer() not in (None, first)
    worker.kill()
    worker.communicate(timeout=60)  # The answerer has the same stderr, until it ends.
