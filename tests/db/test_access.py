"""Rights, the analyst's views, and the plans of queries on one run."""

import re
import uuid

import psycopg
import pytest

import fbsa_db
from fbsa_db.db import resources
from tests.db.readers import everything
from tests.db.test_cookbook import ON_THE_BOOK, QUERIES

FLIGHT = "2025-03-17..2025-03-23"


@pytest.fixture
def become(database, sql, cli, monkeypatch):
    """Makes a role with a level of rights, and acts as it from then on."""

    def switch(level):
        role = f'{level}; "%{uuid.uuid4().hex}'
        monkeypatch.setenv("FBSA_DATABASE_URL", database)
        sql(psycopg.sql.SQL("CREATE ROLE {} LOGIN").format(psycopg.sql.Identifier(role)))
        cli("db", "grant", role, "operate")
        cli("db", "grant", role, level)
        url = psycopg.conninfo.make_conninfo(database, user=role)
        monkeypatch.setenv("FBSA_DATABASE_URL", url)
        return url

    return switch


def test_a_reader_has_the_views_and_the_cookbook_and_no_person(town, sql, become, cli, tmp_path):
    fbsa_db.publish(fbsa_db.allocate(flight=FLIGHT).run_id)
    sql("UPDATE fbsa.advertiser SET name = 'Asp' WHERE name = 'Ant'")
    fbsa_db.allocate(keep=1)
    with psycopg.connect(become("read"), autocommit=True) as reader:
        for (view,) in sql("SELECT viewname FROM pg_views WHERE schemaname = 'fbsa_report'"):
            cursor = reader.execute(f"SELECT * FROM fbsa_report.{view}")
            assert not re.search(r"'p\d+'", repr(cursor.fetchall()))
            assert not any("trajector" in column.name for column in cursor.description)
        for name, query in QUERIES.items():
            assert reader.execute(query).fetchall() or name in ON_THE_BOOK, name
        for statement in (
            "TABLE fbsa.visit",
            "SELECT fbsa.contacts('default')",
            "SELECT fbsa.entries(1)",
            "DELETE FROM fbsa.run_advertiser",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(statement)
        explained = reader.execute("SELECT value, fill FROM fbsa_report.explain_slot(2, 'A', 8)")
        fills = reader.execute(
            "SELECT NULL, fill FROM fbsa_report.advertiser_result WHERE run_id = 2"
        )
        assert set(explained) == set(fills)
    functions = sql("SELECT proname FROM pg_proc WHERE pronamespace = 'fbsa_report'::regnamespace")
    assert sorted(functions) == [("audit",), ("envy",), ("explain_slot",)]
    cli("report", 1, "--output", tmp_path / "plan.html")
    cli("export", 1, "--output", tmp_path / "plan.csv")
    assert re.search("rights +read", cli("db", "status"))
    assert "fbsa db grant" in cli("allocate", code=1)


def test_a_reader_exports_what_is_on_air(town, sql, become, cli, tmp_path, today):
    today("2025-03-16")
    fbsa_db.publish(fbsa_db.plan(flight=FLIGHT).run_id)
    sql("UPDATE fbsa.advertiser SET status = 'cancelled' WHERE name = 'Ant'")
    with psycopg.connect(become("read")) as reader:
        found = reader.execute("SELECT DISTINCT advertiser FROM fbsa_report.current_playlist")
        assert set(found) - {(None,)} == {("Bee",)}
    for form, name in (("schedule", "s.csv"), ("playlist", "p.csv"), ("smil", "a.smil")):
        cli("export", "--format", form, "--billboard", "A", "--output", tmp_path / name)
        assert "Ant" not in (tmp_path / name).read_text()


def test_a_reader_reads_a_plan_with_long_ads(town, sql, become, tmp_path):
    fbsa_db.set_market(loop="60s")
    sql("UPDATE fbsa.advertiser SET spot_seconds = 15, creative = 'a.mp4; b.mp4'")
    fbsa_db.publish(fbsa_db.plan(flight=FLIGHT).run_id)
    with psycopg.connect(become("read"), autocommit=True) as reader:
        found = everything(lambda query: reader.execute(query).fetchall())
    assert found["allocation"] and found["current_schedule"] and found["audit"]
    assert fbsa_db.export(1, tmp_path / "schedule.csv")


def test_a_loader_loads_and_an_operator_does_the_rest(town_files, become, cli):
    become("load")
    for kind, path in town_files.items():
        cli("load", kind, path)
    cli("load", "undo", 2)
    cli("load", "trajectories", town_files["trajectories"])
    assert "refused" in cli("allocate", code=1)
    become("operate")
    cli("allocate", "--flight", FLIGHT)
    cli("publish", 1)
    cli("db", "erase", "p1")
    cli("db", "prune", "--runs", "0")
    assert "only the owner" in cli("db", "grant", "pg_monitor", "read", code=1)
    become("none")
    assert "no rights" in cli("db", "status", code=1)


def test_a_loader_of_an_earlier_release_stores_yields(
    town, database, sql, become, cli, monkeypatch
):
    loader = become("load")
    role = psycopg.sql.Identifier(psycopg.conninfo.conninfo_to_dict(loader)["user"])
    given = {"order_ids": [1, 2], "units": ["reach"] * 2, "per_hours": [1.5, 0.0]}
    with psycopg.connect(loader, autocommit=True) as connection:
        connection.execute(resources.query("selling.store_yields"), given)
        sql(psycopg.sql.SQL("REVOKE ALL ON fbsa.order_yield FROM {}").format(role))
        sql("UPDATE fbsa.installed_sql SET digest = 'older'")
        monkeypatch.setenv("FBSA_DATABASE_URL", database)
        cli("db", "upgrade")
        connection.execute(resources.query("selling.store_yields"), given | {"per_hours": [2, 3]})
    assert sql("SELECT per_hour FROM fbsa.order_yield ORDER BY order_id") == [(2,), (3,)]


def test_revenue_and_time_add_up_in_every_view(town, sql):
    sql(
        "INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time) VALUES (1,"
        " '06:00', '18:00')"
    )
    run = fbsa_db.allocate(flight=FLIGHT, slot="30min", leftover="unsold")
    [held] = sql("SELECT sum(hours), sum(impressions) FROM fbsa_report.allocation")
    for view in ("billboard_result", "hour_result", "advertiser_hour", "advertiser_billboard"):
        assert sql(f"SELECT sum(hours), sum(impressions), sum(revenue) FROM fbsa_report.{view}")[
            0
        ] == pytest.approx((*held, run.revenue))
    for view in ("billboard_result", "hour_result"):
        assert sql(f"SELECT sum(hours_offered) FROM fbsa_report.{view}") == [((24 + 24 + 12) * 7,)]


def test_among_fifty_runs_a_query_reads_only_its_own(town, sql, csv_file):
    fbsa_db.load_billboards(
        csv_file("id,lon,lat", *((f"n{number}", -74, 40.71) for number in range(60)))
    )
    for seed in range(50):
        fbsa_db.allocate(slot="1min", flight="2025-03-17..2025-03-17", method="greedy", seed=seed)
    fbsa_db.publish(25)
    sql("ANALYZE")

    def rows_read(node):
        own = node.get("Relation Name") in ("assignment", "run_billboard")
        rows = (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]
        return max([own * rows, *map(rows_read, node.get("Plans", []))])

    views = (
        "allocation schedule billboard_result hour_result advertiser_hour"
        " advertiser_billboard run_map"
    )
    queries = [f"{view} WHERE run_id = 25" for view in views.split()]
    queries += [
        f"current_{view}" for view in ("allocation", "schedule", "billboard_result", "run_map")
    ]
    for query in [*queries, "run_difference WHERE run_id = 25 AND other_run_id = 26"]:
        [[[plan]]] = sql(f"EXPLAIN (ANALYZE, FORMAT JSON) SELECT * FROM fbsa_report.{query}")
        assert 0 < rows_read(plan["Plan"]) <= 63 * 2, query


def test_a_loader_keeps_the_ledger_and_a_reader_reads_it(town, sql, become, cli, csv_file, today):
    sql("UPDATE fbsa.advertiser SET starts_on = '2027-03-01', ends_on = '2027-03-07'")
    become("operate")
    fbsa_db.roll(from_="2027-03-01", publish=True)
    today("2027-03-03")
    become("load")
    fbsa_db.load_plays(
        csv_file("screen,advertiser,time,plays", ("A", "Ant", "2027-03-01 08:00", 9))
    )
    fbsa_db.load_bookings(csv_file("billboard,start,end", ("B", "2027-03-02", "2027-03-02")))
    assert sql("SELECT FROM fbsa.order_day WHERE NOT is_measured") == []
    become("read")
    assert "Logs run to 2027-03-01" in cli("pacing")
