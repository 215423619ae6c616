"""Night after night: keeping the last run, waiting for the next, and hearing of it."""

import json
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

import fbsa_db
from fbsa_db.services.operate.worker import Worker
from tests.kept import kept_connections  # noqa: F401
from tests.support import wait_for

WEEK = "2025-03-17..2025-03-23"


def drain():
    Worker(lambda *_, **__: None).work(drain=True)


def kept(run):
    details = run.details
    assert ("starts afresh" in details["notes"]) == (details["keep_run_id"] is None)
    return details["keep_run_id"]


def test_last_is_the_latest_run_that_can_be_kept(town, town_files, cli):
    assert "No earlier run of this market can be kept" in cli("allocate", "--keep", "last")
    fbsa_db.plan(flight=WEEK)
    fbsa_db.allocate(slot="2h")
    fbsa_db.allocate(cycle="none", until="2025-03-10")
    fbsa_db.request_run(slot="7min")
    drain()
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path, "other")
    fbsa_db.allocate("other")
    fbsa_db.request_run()
    assert "0 of 72 slots moved from run 1" in cli("allocate", "--keep", "last", "--seed", 5)
    assert kept(fbsa_db.allocate(keep="last")) == 8
    assert kept(fbsa_db.allocate(keep="last", slot="2h")) == 3
    assert kept(fbsa_db.allocate(keep="last", cycle="none", until="2025-03-10")) == 4
    assert kept(fbsa_db.allocate(keep="last", cycle="none")) is None
    assert kept(fbsa_db.plan(keep="last", flight="2025-03-24..2025-03-30")) is None
    assert kept(fbsa_db.plan(keep="last", flight="2025-03-16..2025-03-17")) == 2
    assert "a run's id or last, not 'first'" in cli("allocate", "--keep", "first", code=2)


def test_a_plan_that_kept_the_last_can_be_rebalanced(town, cli):
    fbsa_db.publish(fbsa_db.plan(flight=WEEK).run_id)
    assert "moved from run 1" in cli("plan", "--flight", WEEK, "--keep", "last")
    fbsa_db.plan(flight=WEEK)
    assert fbsa_db.rebalance(2, from_="2025-03-20").details["keep_run_id"] == 2


def test_a_schedule_keeps_its_own_and_a_request_the_markets(town, sql, cli):
    def night():
        sql("UPDATE fbsa.schedule SET next_at = clock_timestamp() WHERE name = 'steady'")
        drain()
        return fbsa_db.get_run(fbsa_db.list_runs(limit=1)[0]["run_id"])

    add = ("schedule", "add", "--cron", "@yearly")
    assert "With --keep last" in cli(*add, "fresh")
    assert "With --keep last" in cli(*add, "fixed", "--keep", 1)
    assert "--keep" not in cli(*add, "greedy", "--method", "greedy")
    assert "--keep" not in cli(*add, "steady", "--keep", "last")
    fbsa_db.allocate()
    first = night()
    assert kept(first) is None
    assert "of this schedule" in first.details["notes"]
    by_hand = fbsa_db.allocate()
    sql("""SELECT fbsa.request_run('default', '{"keep": "last"}')""")
    drain()
    assert kept(fbsa_db.get_run(4)) == by_hand.run_id
    assert kept(night()) == first.run_id


@pytest.mark.parametrize(
    ("call", "autocommit"),
    [
        ("CALL fbsa.wait_for(1)", True),
        ("CALL fbsa.wait_for(1)", False),
        ("CALL fbsa.wait_for(fbsa.request_run('default'))", True),
        ("DO $$ BEGIN CALL fbsa.wait_for(fbsa.request_run('default')); END $$", True),
    ],
)
def test_wait_for_returns_when_the_run_has_ended(town, database, sql, call, autocommit):
    fbsa_db.request_run()
    with psycopg.connect(database, autocommit=autocommit) as waiter, ThreadPoolExecutor() as pool:
        waiting = pool.submit(waiter.execute, call)
        wait_for(
            lambda: (
                waiting.done() or sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
            )
        )
        assert not waiting.done()
        drain()
        waiting.result()
        found = waiter.execute("SELECT DISTINCT status FROM fbsa_report.run").fetchall()
    assert found == [("succeeded",)]


def test_wait_for_fails_with_the_cause_and_never_waits_in_vain(town, database, sql):
    fbsa_db.request_run(radius=1, since="2030-01-01")
    drain()
    with pytest.raises(psycopg.Error, match="Run 1 has failed: No visit falls between"):
        sql("CALL fbsa.wait_for(1)")
    with pytest.raises(psycopg.Error, match="There is no run 9"):
        sql("CALL fbsa.wait_for(9)")
    queued = fbsa_db.request_run()
    with psycopg.connect(database) as waiter:
        with pytest.raises(psycopg.Error, match="Commit before you wait"), waiter.transaction():
            waiter.execute("CALL fbsa.wait_for(fbsa.request_run('default'))")
        waiter.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        with pytest.raises(psycopg.Error, match="isolation level"), waiter.transaction():
            waiter.execute("CALL fbsa.wait_for(%s)", [queued])


def test_ends_and_publications_are_announced(town, database, sql):
    with psycopg.connect(database, autocommit=True) as listener:
        listener.execute("LISTEN fbsa")
        fbsa_db.publish(fbsa_db.plan(flight=WEEK).run_id)
        fbsa_db.request_run(slot="7min")
        fbsa_db.request_run()
        drain()
        sql("NOTIFY fbsa, '{}'")
        heard = [json.loads(one.payload) for one in listener.notifies(timeout=60, stop_after=5)]
    events = [("succeeded", 1), ("published", 1), ("failed", 2), ("succeeded", 3)]
    assert heard == [*({"event": e, "run_id": n, "market": "default"} for e, n in events), {}]
