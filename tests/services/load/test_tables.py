"""A table, view or query loads as a file with the same rows does."""

import shlex
from datetime import UTC, date, datetime

import psycopg
import pytest
import sqlalchemy as sa
from geoalchemy2 import Geometry, WKTElement

import fbsa_db
from fbsa_db.db import copy_out

VISITS = """
    SELECT t.code, v.starts_at, round(ST_X(location)::numeric, 6), round(ST_Y(location)::numeric, 6)
    FROM fbsa.visit AS v
    JOIN fbsa.trajectory AS t ON t.id = v.trajectory_id
    JOIN fbsa.market AS m ON m.id = v.market_id
    WHERE m.name = %s ORDER BY 1, 2"""


@pytest.fixture
def checkins(town, sql):
    """The town's visits, in a table of the user's own."""
    sql("CREATE SCHEMA raw")
    sql("""CREATE TABLE raw.checkins AS
        SELECT t.code AS user_id, v.starts_at AS seen_at, v.location AS geom
        FROM fbsa.visit AS v JOIN fbsa.trajectory AS t ON t.id = v.trajectory_id""")
    return sql(VISITS, "default")


@pytest.mark.parametrize(
    "columns",
    [
        "seen_at, geom",
        "seen_at, geom::geography AS anywhere",
        "seen_at, ST_Transform(geom, 2263) AS geom",
        "seen_at, ST_Force3D(ST_Multi(ST_Transform(geom, 32618))) AS geom",
        "seen_at, ST_SetSRID(geom, 0) AS geom",
        "seen_at, geom::point AS position",
        "seen_at, ARRAY[ST_X(geom), ST_Y(geom)] AS coordinates",
        "seen_at, ST_AsGeoJSON(geom)::jsonb AS location",
        "seen_at, ST_X(geom)::numeric(9, 3) AS lon, ST_Y(geom)::real AS lat",
        "seen_at AT TIME ZONE 'America/New_York' AS seen_at, geom",
        "extract(EPOCH FROM seen_at)::bigint AS time, geom",
        "seen_at::date AS date, (seen_at AT TIME ZONE 'UTC')::time::text || 'Z' AS time, geom",
        'seen_at AS "Time", geom AS "50%% ""here""; {x}", NULL::uuid AS nothing',
    ],
)
def test_every_way_to_hold_a_place_and_a_time(checkins, sql, monkeypatch, columns):
    monkeypatch.setattr(copy_out, "_BATCH_BYTES", 1000)
    sql(f"CREATE VIEW raw.shown AS SELECT user_id, {columns} FROM raw.checkins")
    result = fbsa_db.load_trajectories(table="raw.shown", market="other")
    assert (result.rows_added, result.timezone) == (168, "America/New_York")
    assert sql(VISITS, "other") == checkins


def test_crs_overrides_the_srid(checkins, sql):
    sql("""CREATE VIEW raw.wrong AS SELECT user_id, seen_at,
        ST_SetSRID(ST_Transform(geom, 2263), 3857) AS geom FROM raw.checkins""")
    fbsa_db.load_trajectories(table="raw.wrong", market="other", crs=2263)
    assert sql(VISITS, "other") == checkins


def test_every_kind(town, sql, cli):
    sql("""
        CREATE TYPE kind AS ENUM ('poster'); CREATE DOMAIN price AS numeric;
        CREATE TABLE public."Our Sites" AS SELECT
            12345678901234567890 AS id, 'poster'::kind AS type,
            1.250::price AS cost_per_hour, true AS lit, ST_Point(-74.02, 40.7, 4326) AS spot;
        CREATE TABLE public.areas AS SELECT 'Round' AS name,
            'CURVEPOLYGON(CIRCULARSTRING(-74.01 40.7, -73.995 40.7, -74.01 40.7))'::geometry;
        CREATE TABLE public.orders AS SELECT 'Cat' AS name, 5 AS demand, 1200.5::money AS budget,
            ARRAY['A', 'B'] AS billboards, date '2025-03-17' AS start;
        CREATE TABLE public.sold AS SELECT 'A' AS billboard, 'Cat' AS advertiser,
            timestamp '2025-03-17 08:00' AS start, timestamptz '2025-03-17 14:00Z' AS "end";
        CREATE TABLE public.played AS SELECT 'A' AS screen, 'Cat' AS advertiser,
            timestamptz '2025-03-17 12:00Z' AS time, interval '10 s' AS duration;
        CREATE TABLE public.counted AS SELECT 'B' AS billboard, hour AS time, 7::smallint AS count
            FROM generate_series(timestamp '2025-03-03', '2025-03-03 23:00', '1 hour') AS hour""")
    for kind, table in {
        "billboards": "public.Our Sites",
        "zones": "AREAS",
        "advertisers": 'public."orders"',
        "bookings": "sold",
        "plays": "played",
        "counts": "counted",
    }.items():
        assert "Load " in cli("load", kind, "--table", table)
    assert sql("SELECT code, cost_per_hour, attributes FROM fbsa.billboard WHERE id > 3") == [
        ("12345678901234567890", 1.25, {"type": "poster", "lit": "true"})
    ]
    assert sql("SELECT code FROM fbsa.billboard, fbsa.zone WHERE location && area") == [("A",)]
    assert sql("SELECT budget, starts_on FROM fbsa.advertiser WHERE name = 'Cat'") == [
        (1200.5, date(2025, 3, 17))
    ]
    assert sql("SELECT count(*) FROM fbsa.target_billboard") == [(2,)]
    assert sql("SELECT starts_at, ends_at FROM fbsa.booking") == [
        (datetime(2025, 3, 17, 12, tzinfo=UTC), datetime(2025, 3, 17, 14, tzinfo=UTC))
    ]
    assert sql("SELECT files, rows_added FROM fbsa.load WHERE id > 7 ORDER BY id") == [
        (["public.played"], 1),
        (["public.counted"], 24),
    ]


def test_an_order_may_have_no_end(database, sql):
    sql("CREATE VIEW orders AS SELECT 'Ant' AS name, 1 AS demand, date 'infinity' AS ends_on")
    assert fbsa_db.load_advertisers(table="orders").preview[0]["ends_on"] is None


def test_an_orders_instants_are_on_the_markets_calendar(database, sql):
    sql("""CREATE TABLE orders (name text, demand int, start timestamptz, "end" timestamptz);
        INSERT INTO orders VALUES ('local', 1, '2025-03-03 00:00+09', '2025-03-09 08:00+09'),
            ('stamped', 1, '2025-03-03 00:00Z', '2025-03-09 23:59:59Z')""")
    fbsa_db.load_advertisers(table="orders", timezone="Asia/Tokyo")
    found = sql("SELECT DISTINCT starts_on, ends_on FROM fbsa.advertiser")
    assert found == [(date(2025, 3, 3), date(2025, 3, 9))]


def test_bad_rows_questions_and_undo(checkins, sql, cli):
    sql("ALTER TABLE raw.checkins ADD home geometry")
    sql("ALTER TABLE raw.checkins RENAME geom TO away")
    sql("UPDATE raw.checkins SET home = away")
    sql("""INSERT INTO raw.checkins VALUES ('p1', 'infinity', 'SRID=4326;POINT(-74 40.7)'),
        ('p1', '99999-01-01', 'SRID=4326;POINT(-74 40.7)'), ('p1', now(), 'SRID=4326;POINT EMPTY'),
        ('p1', now(), NULL), (NULL, NULL, NULL)""")
    asked = cli("load", "trajectories", "--table", "raw.checkins", "--market", "other", code=2)
    assert "--column geometry=away or --column geometry=home" in asked
    assert "4 of 172 rows are bad" in asked
    assert "raw.checkins, line 169, column 'seen_at': the time is missing" in asked
    assert "168 new visits" in cli(*shlex.split(asked.splitlines()[-1].replace("___", "away"))[1:])
    assert sql(VISITS, "other") == checkins
    fbsa_db.undo_load(sql("SELECT max(id) FROM fbsa.load")[0][0])
    assert sql(VISITS, "other") == []


def test_a_table_without_ids_may_grow_and_be_reordered(town, sql):
    sql("""CREATE TABLE seen AS SELECT date '2025-04-01' + n % 3 AS date, -74.0 AS lon, 40.7 AS lat,
        false AS is_done FROM generate_series(1, 6) AS n""")
    assert fbsa_db.load_trajectories(table="seen", shape="checkins").rows_added == 6
    sql("UPDATE seen SET is_done = true WHERE date = '2025-04-02'")
    sql("INSERT INTO seen VALUES ('2025-04-02', -74, 40.7), ('2025-04-09', -74, 40.7)")
    assert fbsa_db.load_trajectories(table="seen", shape="checkins").rows_added == 2
    sql("CREATE VIEW mixed AS SELECT lat, is_done, lon, date FROM seen ORDER BY date DESC")
    again = fbsa_db.load_trajectories(table="mixed", shape="checkins", where="is_done!=x")
    assert (again.rows_read, again.load_id) == (8, None)


def test_a_track_in_a_table_needs_an_id(town, sql):
    sql("""CREATE TABLE gps AS SELECT timestamptz '2025-04-01Z' + n * interval '10 s' AS time,
        -74 + n / 2000.0 AS lon, 40.7 AS lat FROM generate_series(1, 60) AS n""")
    with pytest.raises(fbsa_db.InputError, match="Say whose they are"):
        fbsa_db.load_trajectories(table="gps")


@pytest.mark.parametrize(
    ("segments", "names"),
    [
        ("""'["a", "b c"]'::jsonb""", ["a", "b c"]),
        ("'[1, 2, null]'::json", ["1", "2"]),
        ("""'"a"'::jsonb""", ["a"]),
        ("'[]'::jsonb", []),
        ("'null'::jsonb", []),
        ("ARRAY[1, 2]", ["1", "2"]),
    ],
)
def test_lists(database, sql, segments, names):
    sql(f"CREATE VIEW orders AS SELECT 'Ant' AS name, 1 AS demand, {segments} AS segments")
    fbsa_db.load_advertisers(table="orders")
    assert sql("SELECT ARRAY(SELECT segment FROM fbsa.target_segment ORDER BY 1)") == [(names,)]


@pytest.mark.parametrize(
    "dwell",
    ["hours * interval '1 hour' AS dwell", "60 * hours AS minutes", "hours || 'h' AS dwell"],
)
def test_newer_than_goes_by_the_end_of_a_long_dwell(town, sql, dwell):
    sql(f"""CREATE VIEW stays AS SELECT hours AS user_id, timestamptz '2025-04-01Z' AS time,
        {dwell}, -74 AS lon, 40.7 AS lat FROM unnest(ARRAY[1, 47, 49]) AS hours""")
    result = fbsa_db.load_trajectories(table="stays", newer_than="2025-04-03T00:00Z")
    assert [(row["trajectory"], row["ends_at"].hour) for row in result.preview] == [("49", 1)]


def test_trips_and_routes_as_geometries(town, sql, cli):
    sql("""CREATE VIEW trips AS SELECT 'cab' AS id, timestamptz '2025-04-01Z' AS pickup_time,
            timestamptz '2025-04-01 01:00Z' AS dropoff_time,
            ST_Point(-73.99, 40.7) AS dropoff_geom, ST_Point(-74, 40.7) AS pickup_geom;
        CREATE VIEW routes AS
        SELECT id, pickup_time, ST_MakeLine(pickup_geom, dropoff_geom) AS way FROM trips""")
    ends = fbsa_db.load_trajectories(table="trips", dry_run=True).preview
    assert [(row["longitude"], row["starts_at"].hour) for row in ends] == [(-74, 0), (-73.99, 1)]
    load = ("load", "trajectories", "--table", "routes")
    assert "Give that with --step" in cli(*load, code=2)
    assert "2 new visits" in cli(*load, "--shape", "polyline", "--step", "1min")


@pytest.mark.parametrize(
    ("time", "is_left_out"),
    [
        ("seen_at", True),
        ("seen_at AT TIME ZONE 'America/New_York'", True),
        ("seen_at::text", False),
    ],
)
def test_newer_than(checkins, sql, time, is_left_out):
    """The view fails if an old row's place is read, but for the sample that shows the columns."""
    may_be_read = f"seen_at > '2025-03-10' OR current_query() ~ 'WHERE true' OR {not is_left_out}"
    sql(f"""CREATE VIEW raw.touchy AS SELECT user_id, {time} AS time, ST_Y(geom) AS lat,
        ST_X(geom) / ({may_be_read})::int AS lon FROM raw.checkins""")
    flags = {"table": "raw.touchy", "market": "other", "timezone": "America/New_York"}
    result = fbsa_db.load_trajectories(**flags, newer_than="2025-03-15T12:30")
    limit = datetime(2025, 3, 15, 16, 30, tzinfo=UTC)
    assert sql(VISITS, "other") == [row for row in checkins if row[1] >= limit]
    assert result.rows_read == 8 + 12
    assert any("had to read all" in note for note in result.notes) != is_left_out


def test_newer_than_in_a_file_goes_by_the_end_too(town, csv_file, cli):
    stays = csv_file(
        "user,lon,lat,start,end",
        ("over", "nowhere", 40.7, "2025-04-01 08:00", "2025-04-01 09:00"),
        ("still there", -74, 40.7, "2025-04-01 08:00", "2025-04-02 09:00"),
    )
    load = ("load", "trajectories", stays, "--newer-than")
    assert "No row is newer than 2025-05-01" in cli(*load, "2025-05-01")
    assert "1 new visit from 1 row" in cli(*load, "2025-04-02")
    assert "has no time zone" in cli(*load, "2025-04-02", "--market", "new", code=2)


def test_another_database(town, empty_database, sql, cli):
    """It has neither fbsa nor PostGIS, and its password is neither shown nor stored."""
    with psycopg.connect(empty_database) as other:
        other.execute("""CREATE TABLE visits AS
            SELECT 'zoë' AS "user", -74.0 AS lon, 40.7 AS lat, '03/04/2025 10:00' AS time""")
    url = f"{empty_database}&password=sesame"
    load = ("load", "trajectories", "--table", "visits", "--from-database")
    asked = cli(*load, url, code=2)
    assert "--from-database" in asked.splitlines()[-1]
    shown = asked + cli(
        *load, url.replace("postgresql:", "postgresql+psycopg:"), "--date-order=mdy"
    )
    shown += cli(*load, url.replace("empty_", "gone_"), code=2)
    shown += cli(*load, "postgresql://me:sesame@x@/db", code=2)
    assert "1 new visit" in shown
    assert "Cannot read visits of postgresql://" in shown
    assert "--from-database is not a URL" in shown
    assert "sesame" not in shown + str(sql("SELECT files FROM fbsa.load"))
    assert sql("SELECT count(*) FROM fbsa.trajectory WHERE code = 'zoë'") == [(1,)]


def test_a_select(checkins, sql):
    columns = sa.Column("user_id"), sa.Column("seen_at"), sa.Column("geom", Geometry(srid=4326))
    table = sa.Table("checkins", sa.MetaData(), *columns, schema="raw")
    west = WKTElement("POINT(-74 40.7)", 4326)
    queries = [
        sa.select(table.c.user_id, table.c.seen_at, table.c.geom.ST_Transform(2263).label("geom"))
        .where(table.c.geom.ST_DWithin(west, 0.001), table.c.user_id.not_in(["p3", "it's 5%"]))
        .where(table.c.user_id.like("p%")),
        sa.text(
            "SELECT * FROM raw.checkins WHERE user_id = ANY(:some) AND user_id LIKE 'p%';"
        ).bindparams(some=["p0", "p6", "p9"]),
    ]
    for number, query in enumerate(queries):
        fbsa_db.load_trajectories(query, str(number))
        assert sql(VISITS, str(number)) == [row for row in checkins if row[0] in "p0 p6 p9"]
    fbsa_db.load_trajectories(table, "whole")
    assert sql(VISITS, "whole") == checkins


@pytest.mark.parametrize(
    ("given", "flags", "cause"),
    [
        (
            None,
            {"table": "raw.checkin"},
            "no table or view 'raw.checkin'. Did you mean raw.checkins",
        ),
        (None, {"table": "checkins"}, "Did you mean raw.checkins"),
        (None, {"table": "raw.checkins; DROP TABLE raw.checkins"}, "no table or view"),
        (None, {"table": "a.b.c.d"}, "no table or view"),
        (None, {"table": "raw.failing"}, "Cannot read raw.failing: division by zero"),
        (None, {"table": "raw.writing"}, "read-only transaction"),
        (None, {"table": "raw.nobody"}, "The table has no rows"),
        (None, {"table": "raw.checkins", "dask": "local"}, "--dask is for files"),
        (None, {}, "Name at least one file to load, or a table"),
        ("a.csv", {"table": "raw.checkins"}, "either files or --table"),
        ("a.csv", {"from_database": "postgresql:///x"}, "--from-database needs --table"),
        (sa.text("SELECT nonsense"), {}, 'Cannot read the query: column "nonsense" does not'),
        (sa.text("SELECT :unset"), {}, "Cannot read the query: .*unset"),
        (sa.text("SELECT"), {}, "has no columns"),
    ],
)
def test_refusals(checkins, sql, monkeypatch, given, flags, cause):
    monkeypatch.setattr(copy_out, "_BATCH_BYTES", 1000)
    sql("""
        CREATE SEQUENCE raw.numbers;
        CREATE VIEW raw.writing AS SELECT *, nextval('raw.numbers') FROM raw.checkins;
        CREATE VIEW raw.nobody AS SELECT * FROM raw.checkins WHERE false;
        CREATE VIEW raw.failing AS SELECT n / (50000 - n) AS user_id, now() AS time, -74 AS lon,
            40.7 AS lat FROM generate_series(1, 50000) AS n""")
    with pytest.raises(fbsa_db.InputError, match=cause):
        fbsa_db.load_trajectories(given, "other", **flags)
    assert sql("SELECT count(*) FROM fbsa.market") == [(1,)]
    assert sql("SELECT count(*) FROM raw.checkins") == [(168,)]
