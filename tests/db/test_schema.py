"""Constraints, upgrades, dumps, and the servers that people really have."""

import subprocess
import sys

import psycopg
import pytest

import fbsa_db
from fbsa_db.db import resources, schema
from fbsa_db.db.connection import unchecked_transaction
from fbsa_db.db.models.base import Base
from fbsa_db.db.programs import find_programs
from tests.support import ROOT, pgbouncer

FLIGHT = "2025-03-17..2025-03-23"
VISIT = "INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, ends_at, location) VALUES "


def every_view(url):
    with psycopg.connect(url) as connection:
        names = connection.execute(
            "SELECT viewname FROM pg_views WHERE schemaname = 'fbsa_report'"
        ).fetchall()
        return {
            name: sorted(map(repr, connection.execute(f"SELECT * FROM fbsa_report.{name}")))
            for (name,) in names
        }


def main_job(files):
    for kind, path in files.items():
        getattr(fbsa_db, f"load_{kind}")(path)
    run = fbsa_db.allocate(flight=FLIGHT)
    fbsa_db.publish(run.run_id)
    assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
    assert sum(one.influence for one in fbsa_db.allocate().advertisers) == 12


@pytest.mark.parametrize(
    "statement",
    [
        VISIT + "(1, 1, now(), NULL, ST_Point(37.7, -122.4, 4326))",
        VISIT + "(1, 1, now(), NULL, ST_Point('NaN', 0, 4326))",
        VISIT + "(1, 1, now(), NULL, 'SRID=4326;POINT EMPTY')",
        VISIT + "(1, 1, now(), now() - interval '1s', ST_Point(0, 1, 4326))",
        VISIT + "(1, 1, 'infinity', NULL, ST_Point(0, 1, 4326))",
        VISIT + "(1, 999, now(), NULL, ST_Point(0, 1, 4326))",
        VISIT + "(9, 1, now(), NULL, ST_Point(0, 1, 4326))",
        "UPDATE fbsa.visit SET trajectory_id = 999",
        "INSERT INTO fbsa.trajectory (market_id, code) VALUES (9, 'x')",
        "UPDATE fbsa.billboard SET code = 'A'",
        "UPDATE fbsa.billboard SET probability = 1.5",
        "UPDATE fbsa.billboard SET size = 0",
        "UPDATE fbsa.advertiser SET demand = 'NaN'",
        "UPDATE fbsa.advertiser SET budget = -1",
        "UPDATE fbsa.market SET timezone = 'CET'",
    ],
)
def test_the_tables_protect_people_who_write_by_hand(town, sql, statement):
    with pytest.raises((psycopg.IntegrityError, psycopg.DataError)):
        sql(statement)


def test_the_database_refuses_a_slot_given_twice(town, sql):
    fbsa_db.allocate()
    with pytest.raises(psycopg.errors.UniqueViolation):
        sql("INSERT INTO fbsa.assignment SELECT * FROM fbsa.assignment LIMIT 1")


def test_deleting_a_market_takes_all_of_it(database, sql, town_files):
    main_job(town_files)
    sql("DELETE FROM fbsa.market")
    assert (
        sql("SELECT FROM fbsa.visit UNION SELECT FROM fbsa.trajectory UNION SELECT FROM fbsa.run")
        == []
    )


def test_every_column_of_every_view_is_scalar_and_explained(sql):
    columns = sql(
        """SELECT c.relname, a.attname, a.atttypid::regtype::text, col_description(c.oid,
            a.attnum), obj_description(c.oid)
        FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid WHERE c.relnamespace =
            'fbsa_report'::regnamespace"""
    )
    assert [column[:2] for column in columns if not all(column[3:])] == []
    scalar = ("text", "integer", "bigint", "smallint", "double", "boolean", "date", "time")
    scalar += ("numeric",)
    assert {
        column[:3] for column in columns if not column[2].startswith(scalar) or "[" in column[2]
    } == {
        (view, "geometry", "geometry")
        for view in ("billboard_map", "run_map", "current_run_map", "zone_map")
    }
    assert set(
        sql("SELECT type, srid FROM geometry_columns WHERE f_table_schema = 'fbsa_report'")
    ) == {("POINT", 4326), ("MULTIPOLYGON", 4326)}


def test_models_migrations_and_sql_agree(empty_database, monkeypatch):
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    for command in (["upgrade", "head"], ["check"]):
        done = subprocess.run(
            [sys.executable, "-m", "alembic", *command], cwd=ROOT, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert fbsa_db.list_runs() == []
    with psycopg.connect(empty_database) as connection:
        connection.execute("SET search_path = public")
        stored = connection.execute(
            "SELECT conrelid::regclass::text, conname FROM pg_constraint WHERE contype IN"
            " ('c', 'x') AND connamespace = 'fbsa'::regnamespace"
        )

        assert set(stored) == {
            (table.fullname, constraint.name)
            for table in Base.metadata.tables.values()
            for constraint in table.constraints
            if type(constraint).__name__ in ("CheckConstraint", "ExcludeConstraint")
        }


def test_a_named_server_is_upgraded_only_when_asked(empty_database, monkeypatch, cli):
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    assert "fbsa db upgrade" in cli("runs", code=1)
    assert "fbsa db upgrade" in cli("db", "status", code=1)
    cli("db", "upgrade")
    assert "No run yet" in cli("runs")
    with psycopg.connect(empty_database) as connection:
        connection.execute("UPDATE fbsa.alembic_version SET version_num = '9999'")
    assert "newer release" in cli("runs", code=1)
    assert "newer release" in cli("db", "upgrade", code=1)


def test_an_upgrade_keeps_data_and_a_users_own_view(database, sql, town_files, cli):
    main_job(town_files)
    sql("CREATE VIEW fbsa_report.mine AS SELECT * FROM fbsa_report.current_schedule")
    before = every_view(database)
    sql("UPDATE fbsa.installed_sql SET digest = 'older'")
    assert "fbsa db upgrade" in cli("runs", code=1)
    cli("db", "upgrade")
    assert every_view(database) == before


def test_data_of_an_early_revision_comes_through(empty_database, monkeypatch):
    with unchecked_transaction(empty_database) as connection:
        schema.upgrade(connection, resources.revisions()[0])
        connection.exec_driver_sql("INSERT INTO fbsa.market (name) VALUES ('old')")
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    fbsa_db.upgrade()
    assert "'old'" in every_view(empty_database)["market"][0]


def test_two_upgrades_at_once(empty_database, monkeypatch, spawn):
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    upgrades = [spawn("db", "upgrade") for _ in range(3)]
    assert [upgrade.communicate()[1] for upgrade in upgrades] == ["Next: fbsa db status\n"] * 3
    assert fbsa_db.list_runs() == []


def test_a_dump_restores_with_stock_tools(
    database, empty_database, town_files, monkeypatch, tmp_path
):
    main_job(town_files)
    programs = find_programs()
    subprocess.run([programs / "pg_dump", "-Fc", "-f", tmp_path / "dump", database], check=True)
    subprocess.run(
        [programs / "pg_restore", "--exit-on-error", "-d", empty_database, tmp_path / "dump"],
        check=True,
    )
    assert every_view(empty_database) == every_view(database)
    monkeypatch.setenv("FBSA_DATABASE_URL", empty_database)
    assert fbsa_db.allocate(radius=50).run_id == 3


def test_no_superuser_and_postgis_elsewhere(empty_database, town_files, monkeypatch):
    with psycopg.connect(empty_database) as admin:
        admin.execute(
            "CREATE ROLE tenant LOGIN; CREATE SCHEMA gis; CREATE EXTENSION postgis SCHEMA gis"
        )
        admin.execute(
            "GRANT USAGE ON SCHEMA gis TO tenant; GRANT CREATE ON DATABASE"
            f" {admin.info.dbname} TO tenant"
        )
        admin.execute(f"REVOKE TEMPORARY ON DATABASE {admin.info.dbname} FROM public")
    url = empty_database.replace("fbsa@", "tenant@")
    monkeypatch.setenv("FBSA_DATABASE_URL", url)
    fbsa_db.upgrade()
    main_job(town_files)
    assert len(every_view(url)["current_allocation"]) == 72
    with psycopg.connect(url) as connection:
        assert connection.execute(
            "SELECT count(*) FROM fbsa.entries(fbsa.incidence_for('default', 30))"
        ).fetchone() == (12,)


def test_through_pgbouncer_in_transaction_mode(server, empty_database, town_files, monkeypatch):
    with pgbouncer(server, empty_database, connections=2) as url:
        monkeypatch.setenv("FBSA_DATABASE_URL", url)
        fbsa_db.upgrade()
        main_job(town_files)
