"""A market's version changes with all that an answer rests on, and is in no writer's way."""

import psycopg

import fbsa_db

VERSION = "SELECT * FROM fbsa.market_version(1)"
AUDIENCE = [
    "UPDATE fbsa.market SET default_weight = 2 WHERE id = 1",
    "UPDATE fbsa.billboard SET loop_seconds = 60",
    "INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time)"
    " VALUES (1, '6:00', '9:00')",
    "INSERT INTO fbsa.banned_category VALUES (1, 'beer')",
    "INSERT INTO fbsa.zone (market_id, name, area)"
    " VALUES (1, 'Z', ST_Multi(ST_MakeEnvelope(0, 0, 1, 1, 4326)))",
    "UPDATE fbsa.trajectory SET weight = 3 WHERE code = 'p1'",
    "INSERT INTO fbsa.count_series VALUES (1, 1, true, 0, 9, '{0}', '{9}', '{5}', '{0}')",
    "DELETE FROM fbsa.visit WHERE starts_at < '2025-03-05'",
    "DELETE FROM fbsa.trajectory WHERE code = 'p2'",
    "TRUNCATE fbsa.segment",
    "TRUNCATE fbsa.visit",
]
BOOK = [
    "UPDATE fbsa.advertiser SET demand = 5",
    "INSERT INTO fbsa.target_day VALUES (1, 3)",
    "INSERT INTO fbsa.target_billboard VALUES (1, 'A')",
    "TRUNCATE fbsa.target_day",
    "INSERT INTO fbsa.booking (billboard_id, starts_at, ends_at)"
    " VALUES (1, '2027-02-01', '2027-02-02')",
    "INSERT INTO fbsa.play"
    " (load_id, market_id, billboard_id, starts_at, ends_at, plays, advertiser)"
    " VALUES (1, 1, 1, '2026-12-01 12:00', '2026-12-01 13:00', 9, 'Ant')",
    "UPDATE fbsa.order_day SET reach = 2",
    "DELETE FROM fbsa.advertiser WHERE name = 'Bee'",
]


def test_each_kind_of_change_gives_a_version_that_never_was(town, sql):
    seen = sql(VERSION)
    for part, statements in enumerate([AUDIENCE, BOOK]):
        for statement in statements:
            for ending in ("ROLLBACK", "COMMIT"):
                before = sql(VERSION)
                sql("BEGIN")
                sql(statement)
                (inside,) = sql(VERSION)
                assert inside[part] not in {version[part] for version in seen}, statement
                seen.append(inside)
                sql(ending)
                assert (sql(VERSION) == before) == (ending == "ROLLBACK"), statement
            assert part == 0 or sql(VERSION)[0][0] == before[0][0], statement
    assert sql("SELECT count(*) FROM fbsa.market_change") == [(2,)]
    for statement in (
        "UPDATE fbsa.installed_sql SET digest = 'another'",
        "GRANT SELECT ON fbsa_report.ledger TO PUBLIC",
    ):
        before = sql(VERSION)
        sql(statement)
        assert sql(VERSION)[0][0] != before[0][0], statement


def test_runs_and_other_markets_leave_it_alone(town, town_files, sql):
    before = sql(VERSION)
    fbsa_db.allocate()
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path, market="other")
    sql("DELETE FROM fbsa.market WHERE name = 'other'")
    assert sql(VERSION) == before
    assert sql("SELECT DISTINCT market_id FROM fbsa.market_change") == [(1,)]


def test_writers_neither_wait_nor_fail(town, database, sql):
    weigh = "UPDATE fbsa.trajectory SET weight = 2 WHERE code = %s"
    sql("SET lock_timeout = '5s'")
    with psycopg.connect(database) as early, psycopg.connect(database) as repeatable:
        repeatable.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        seen = repeatable.execute(VERSION).fetchall()
        early.execute("SET CONSTRAINTS ALL IMMEDIATE")
        early.execute(weigh, ["p0"])
        sql(weigh, "p1")
        seen += sql(VERSION)
        early.commit()
        seen += sql(VERSION)
        repeatable.execute(weigh, ["p2"])
    assert len({*seen, *sql(VERSION)}) == 4
