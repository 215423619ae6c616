"""Databases that a release stored open, whole, in this one."""

import csv
import subprocess
from collections import Counter
from datetime import datetime
from pathlib import Path

import psycopg
import pytest

import fbsa_db
from fbsa_db.db import schema
from fbsa_db.db.connection import unchecked_transaction
from fbsa_db.db.programs import find_programs

ON_AIR = "SELECT advertiser FROM fbsa_report.current_playlist"
SCHEDULE = "billboard,advertiser,starts_local,ends_local,starts_at,ends_at,longitude,latitude"


@pytest.fixture
def old(empty_database, monkeypatch):
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    with psycopg.connect(empty_database, autocommit=True, options="-c timezone=UTC") as connection:
        yield connection


def columns_of(connection, condition):
    return dict(
        connection.execute(
            f"""SELECT format('%I.%I', table_schema, table_name),
                string_agg(quote_ident(column_name), ', ' ORDER BY ordinal_position)
            FROM information_schema.columns WHERE {condition} GROUP BY 1"""
        ).fetchall()
    )


def contents(connection, columns):
    def text(row):  # The last digits of a sum depend on the order in which rows are read.
        return repr([f"{one:.10g}" if isinstance(one, float) else one for one in row])

    def rows(name, listed):
        # Releases left out the slots that only one run has, and the runs that cannot be compared.
        is_noted = name.endswith("run_difference")
        both = " AS d WHERE to_jsonb(d) ->> 'note' IS NULL" * is_noted
        return connection.execute(f"SELECT {listed} FROM {name}{both}")

    return {name: sorted(map(text, rows(name, listed))) for name, listed in columns.items()}


def exported(run_id, path):
    fbsa_db.export(run_id, path)
    header, *lines = path.read_text().splitlines()
    assert header == SCHEDULE
    return [
        (*row[:2], *map(datetime.fromisoformat, row[2:6]), *map(float, row[6:]))
        for row in csv.reader(lines)
    ]


def restored(old, url, dump):
    """The columns of its views, and their rows."""
    if not dump.exists():
        pytest.skip(f"{dump} is not there")
    restore = [find_programs() / "pg_restore", "--exit-on-error", "--no-owner"]
    subprocess.run([*restore, "--dbname", url, dump], check=True)
    old.execute("ANALYZE")
    views = columns_of(
        old, "table_schema = 'fbsa_report' AND table_name <> 'version' OR table_name = 'my_own'"
    )
    return views, contents(old, views)


def test_the_dump_of_format_1(old, empty_database, shared_data, cli, tmp_path):
    views, before = restored(old, empty_database, shared_data.parent / "releases/2b0cc88.dump")
    schedule = old.execute(
        f"SELECT {SCHEDULE} FROM fbsa_report.schedule WHERE run_id = 2"
        ' ORDER BY billboard COLLATE "C", starts_at'
    ).fetchall()
    assert schedule and before["public.my_own"] and before["fbsa_report.delivery"]

    said = cli("db", "upgrade")
    assert "--min-audience 1" in said and "backtest 1 of market 'town'" in said
    assert contents(old, views) == before
    old.execute("CREATE ROLE of_old_runs")
    cli("db", "grant", "of_old_runs", "read")
    old.execute("GRANT SELECT ON public.my_own TO of_old_runs; SET ROLE of_old_runs")
    pooled = contents(old, views)
    assert pooled["fbsa_report.allocation"] != before["fbsa_report.allocation"]
    assert [*map(len, pooled.values())] == [*map(len, before.values())]
    for (market,) in old.execute("SELECT market FROM fbsa_report.market").fetchall():
        cli("market", "--market", market, "--min-audience", 1)
    assert contents(old, views) == before
    old.execute("RESET ROLE")
    for run_id in range(1, 5):
        cli("audit", run_id)
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="did not record who may hold"):
        old.execute("SELECT * FROM fbsa_report.envy(2)")
    assert exported(2, tmp_path / "schedule.csv") == schedule
    cli("report", 2, "--output", tmp_path / "report.html")
    assert fbsa_db.get_run(5).status == "queued"
    cli("worker", "--drain")
    assert fbsa_db.get_run(5).status == "succeeded"
    cli("audit", 5)


def test_the_dump_of_format_2(old, empty_database, shared_data, cli, tmp_path):
    views, before = restored(old, empty_database, shared_data.parent / "releases/399a337.dump")
    for view in ("pacing", "billboard_count", "current_playlist", "job", "run_difference"):
        assert before[f"fbsa_report.{view}"]

    old.execute(
        """CREATE ROLE of_old_views; SELECT fbsa.grant_access('of_old_views', 'read');
        CREATE SCHEMA bi AUTHORIZATION of_old_views; SET ROLE of_old_views;
        CREATE MATERIALIZED VIEW bi.pacing AS TABLE fbsa_report.pacing;
        CREATE MATERIALIZED VIEW bi.audit AS SELECT * FROM fbsa_report.audit(5)"""
    )
    theirs = views | {"bi.pacing": "*", "bi.audit": "*"}
    del theirs["public.my_own"]
    pooled = contents(old, theirs)
    old.execute("RESET ROLE")

    dealt = Counter(row[0] for row in old.execute(ON_AIR))
    [(hold,)] = old.execute("SELECT name FROM fbsa.advertiser WHERE status = 'held'")

    cli("db", "upgrade")
    # The one result that is corrected: a hold is filler there.
    assert dealt[hold]
    dealt[None] += dealt.pop(hold)
    assert Counter(row[0] for row in old.execute(ON_AIR)) == dealt
    for columns, rows in ((views, before), (theirs, pooled)):
        del columns["fbsa_report.current_playlist"], rows["fbsa_report.current_playlist"]
    assert contents(old, views) == before
    old.execute("REFRESH MATERIALIZED VIEW bi.pacing; REFRESH MATERIALIZED VIEW bi.audit")
    old.execute("SET ROLE of_old_views")
    assert contents(old, theirs) == pooled
    old.execute("RESET ROLE")
    logged = old.execute(
        """SELECT sum(plays), (SELECT sum(plays) FROM fbsa.play WHERE advertiser IS NOT NULL)
        FROM fbsa_report.order_day WHERE market = 'town' AND source = 'logged'"""
    ).fetchone()
    assert 0 < logged[0] == pytest.approx(logged[1])
    planned = "SELECT DISTINCT market FROM fbsa_report.order_day WHERE source = 'planned'"
    assert sorted(old.execute(planned)) == [("harbour",), ("town",)]
    explained = old.execute(
        """SELECT DISTINCT e.holds, e.barred_by, e.value >= 0
        FROM (SELECT * FROM fbsa_report.allocation WHERE plays IS NULL LIMIT 1) AS a,
            fbsa_report.explain_slot(a.run_id, a.billboard, a.slot_index) AS e ORDER BY 1"""
    ).fetchall()
    assert explained == [(False, "not recorded", True), (True, None, True)]
    assert "Nobody envies anybody" in cli("show", 5)  # All have their demands.
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="did not record who may hold"):
        old.execute("SELECT * FROM fbsa_report.envy(5)")  # It had bookings.
    for run_id in range(1, 6):
        cli("audit", run_id)
    cli("report", 3, "--output", tmp_path / "report.html")
    buyers = old.execute("SELECT DISTINCT client FROM fbsa.booking WHERE client <> ''").fetchall()
    lines = "SELECT DISTINCT advertiser FROM fbsa_report.ledger WHERE booking_id > 0 AND demand > 0"
    assert buyers and sorted(old.execute(lines)) == sorted(buyers)
    sums = """SELECT (SELECT sum(amount) FROM fbsa_report.billing), sum(earned)
        FROM fbsa_report.ledger"""
    billed, earned = old.execute(sums).fetchone()
    assert billed == earned > 0
    assert fbsa_db.get_run(6).status == "queued"
    cli("worker", "--drain")
    assert fbsa_db.get_run(6).status == "succeeded"
    cli("audit", 6)


def test_tables_filled_at_revision_0006(old, empty_database, cli, tmp_path):
    with unchecked_transaction(empty_database) as connection:
        schema.upgrade(connection, "0006")
    old.execute(Path(__file__).with_name("format_1.sql").read_text())
    tables = columns_of(
        old,
        """table_schema = 'fbsa' AND table_name NOT IN ('alembic_version', 'installed_sql')
        AND table_name IN (SELECT tablename FROM pg_tables)""",
    )
    before = contents(old, tables)

    cli("db", "upgrade")
    assert contents(old, tables) == before
    assert old.execute(
        """SELECT advertiser, billboard, slot_index, slot_influence, slot_cost
        FROM fbsa_report.current_allocation ORDER BY 1"""
    ).fetchall() == [("Ant", "A", 0, 1, 24), ("Bee", "B", 1, 1, 0)]
    assert [(row["recomputed"], row["agrees"]) for row in fbsa_db.audit(1)] == [(1, True)] * 2
    spots = [(*row[:2], row[4].hour, row[5].hour) for row in exported(1, tmp_path / "spots.csv")]
    assert spots == [("A", "Ant", 0, 12), ("B", "Bee", 12, 0)]
    cli("worker", "--drain")
    assert fbsa_db.get_run(2).status == "succeeded"
    fbsa_db.undo_load(1)
    fbsa_db.undo_load(2)
    assert old.execute(
        """SELECT demand, probability FROM fbsa_report.advertiser, fbsa_report.billboard
        WHERE advertiser = 'Bee' AND billboard = 'B'"""
    ).fetchall() == [(5, 0.9)]
