"""The cell join against plain ST_DWithin, and slots against the wall clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import psycopg
import pyproj
import pytest

import fbsa_db
from fbsa_db.services.allocate.snapshot import instance_for
from tests.kept import kept_connections  # noqa: F401
from tests.support import market_audience

GEOD = pyproj.Geod(ellps="WGS84")
ENTRIES = """
    SELECT b.code, e.slot_index, t.code FROM fbsa.entries(fbsa.incidence_for('default', {})) AS e
    JOIN fbsa.billboard b ON b.id = e.billboard_id JOIN fbsa.trajectory t ON t.id = e.trajectory_id
"""


@pytest.fixture
def by_hand(sql):
    """Fills a market with plain INSERTs: billboards (x, y), visits (x, y, start[, end, fix,
    who])."""

    def insert(billboards, visits, zone="America/New_York"):
        sql("INSERT INTO fbsa.market (name, timezone) VALUES ('default', %s)", zone)
        for number, (x, y) in enumerate(billboards):
            sql(
                "INSERT INTO fbsa.billboard (market_id, code, location) VALUES (1, %s,"
                " ST_Point(%s, %s, 4326))",
                f"b{number}",
                x,
                y,
            )
        rows = [
            (*visit, *(None, False, f"p{number}")[len(visit) - 3 :])
            for number, visit in enumerate(visits)
        ]
        xs, ys, starts, ends, fixes, codes = map(list, zip(*rows, strict=True))
        sql(
            "INSERT INTO fbsa.trajectory (market_id, code) SELECT DISTINCT 1, unnest(%s::text[])",
            codes,
        )
        sql(
            """INSERT INTO fbsa.visit (market_id, trajectory_id, location, starts_at, ends_at,
                is_fix)
            SELECT 1, t.id, ST_Point(x, y, 4326), s, e, f FROM unnest(%s::float8[], %s::float8[],
                %s::timestamptz[], %s::timestamptz[], %s::bool[], %s::text[]) AS v (x, y, s, e, f,
                    code)
            JOIN fbsa.trajectory t USING (code)""",
            list(map(float, xs)),
            list(map(float, ys)),
            starts,
            ends,
            fixes,
            codes,
        )

    return insert


@pytest.mark.parametrize("radius", [0.5, 100, 5000])
@pytest.mark.parametrize(
    "centre",
    [
        (-74, 40.7),
        (179.9999, -17),
        (-180, 65),
        (0.0001, 0.0001),
        (15, 78.2),
        (100, 89.2),
        (30, -89.9995),
    ],
)
def test_the_join_is_st_dwithin(sql, by_hand, centre, radius):
    rng = np.random.default_rng(1)
    xs, ys, _ = GEOD.fwd(
        *np.tile(centre, (6, 1)).T, rng.uniform(0, 360, 6), rng.uniform(0, 2 * radius, 6)
    )
    near = rng.integers(6, size=1500)
    offsets = (
        rng.choice([-1, 1], 1500) * radius * 10.0 ** rng.uniform(-7, 0, 1500)
    )  # Most at the rim.
    visits = GEOD.fwd(xs[near], ys[near], rng.uniform(0, 360, 1500), radius + offsets)[:2]
    by_hand(
        zip(xs.tolist(), ys.tolist(), strict=True),
        [(x, y, "2025-01-01 12:00Z") for x, y in zip(*visits, strict=True)],
        "UTC",
    )
    plain = sql(
        """SELECT b.code, 12, t.code FROM fbsa.billboard b, fbsa.visit v
        JOIN fbsa.trajectory t ON t.id = v.trajectory_id
        WHERE ST_DWithin(b.location::geography, v.location::geography, %s)""",
        float(radius),
    )
    assert len(plain) > 600
    assert sorted(sql(ENTRIES.format(radius))) == sorted(plain)
    assert sql("SELECT count(*) FROM fbsa.contacts('default', %s)", float(radius)) == [
        (len(plain),)
    ]


@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("America/New_York", "2025-03-09 07:00"),
        ("America/New_York", "2025-11-02 06:00"),
        ("Australia/Lord_Howe", "2025-10-04 15:30"),
        ("Asia/Kathmandu", "1969-12-31 20:00"),
    ],
)
@pytest.mark.parametrize(
    ("cycle", "minutes"), [("day", 60), ("day", 20), ("week", 420), ("none", 90)]
)
def test_slots_follow_the_wall_clock(sql, by_hand, zone, change, cycle, minutes):
    rng, change = np.random.default_rng(0), datetime.fromisoformat(change).replace(tzinfo=UTC)
    starts = [change + timedelta(minutes=int(step) * 10) for step in rng.integers(-150, 150, 60)]
    lengths = rng.choice([0, 0, 10, 60, 200, 1700], 60).tolist()
    by_hand(
        [(1, 1)],
        [
            (1, 1, start, start + timedelta(minutes=length))
            for start, length in zip(starts, lengths, strict=True)
        ],
        zone,
    )
    since, until = change - timedelta(hours=20), change + timedelta(hours=20)
    expected = set()
    for number, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        for moment in (start + timedelta(minutes=step) for step in range(max(length, 1))):
            wall = moment.astimezone(ZoneInfo(zone))
            minute = wall.hour * 60 + wall.minute + (cycle == "week") * wall.weekday() * 1440
            if since <= moment < until:
                minute = (moment - since).total_seconds() // 60 if cycle == "none" else minute
                expected.add(("b0", minute // minutes, f"p{number}"))
    assert sorted(
        sql(ENTRIES.format(f"100, '{minutes} min', '{cycle}', '{since}', '{until}'"))
    ) == sorted(expected)


@pytest.mark.parametrize("centre", [(-74, 40.7), (179.9995, 60)])
def test_passes_between_fixes_match_brute_force(sql, by_hand, centre):
    rng, noon = np.random.default_rng(2), datetime(2025, 1, 1, 12, tzinfo=UTC)
    boards = np.column_stack(
        GEOD.fwd(*np.tile(centre, (8, 1)).T, rng.uniform(0, 360, 8), rng.uniform(0, 500, 8))[:2]
    )
    visits, surely, perhaps = [], set(), set()
    for car in range(12):
        xs, ys, _ = GEOD.fwd(
            *np.tile(centre, (10, 1)).T, rng.uniform(0, 360, 10), rng.uniform(0, 600, 10)
        )
        seconds = np.cumsum(rng.choice([5, 15, 60, 120, 121], 10))
        visits += [
            (x, y, noon + timedelta(seconds=int(at)), None, True, f"c{car}")
            for x, y, at in zip(xs, ys, seconds, strict=True)
        ]
        for leg in range(10):
            ahead = min(leg + 1, 9)
            bearing, _, metres = GEOD.inv(xs[leg], ys[leg], xs[ahead], ys[ahead])
            gap = seconds[ahead] - seconds[leg]
            parts = (
                np.linspace(0, 1, 12_001)
                if 0 < gap <= 120 and metres / gap * 3.6 <= 200
                else np.zeros(1)
            )
            way = GEOD.fwd(
                *(np.full(len(parts), one) for one in (xs[leg], ys[leg], bearing)), parts * metres
            )[:2]
            slots = (43_200 + seconds[leg] + parts * gap) // 10
            for number, board in enumerate(boards):
                apart = GEOD.inv(*way, *np.tile(board, (len(parts), 1)).T)[2]
                surely |= {(f"b{number}", slot, f"c{car}") for slot in slots[apart < 59.95]}
                perhaps |= {(f"b{number}", slot, f"c{car}") for slot in slots[apart < 60.15]}
    by_hand(boards.tolist(), visits, "UTC")
    assert surely <= set(sql(ENTRIES.format("60, '10 s'"))) <= perhaps
    assert len(surely) > 0.95 * len(perhaps) > 50
    sql("UPDATE fbsa.visit SET is_fix = false")
    assert len(sql(ENTRIES.format("60, '10 s'"))) < len(surely) / 3


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM fbsa.visit WHERE trajectory_id = 1",
        "UPDATE fbsa.visit SET starts_at = starts_at + interval '1 hour'",
        "INSERT INTO fbsa.visit (market_id, trajectory_id, starts_at, location) VALUES (1, 1,"
        " '2025-03-04 06:00Z', ST_Point(-74, 40.7, 4326))",
        "TRUNCATE fbsa.visit",
        "DELETE FROM fbsa.trajectory WHERE code = 'p3'",
        "UPDATE fbsa.billboard SET location = ST_Point(-73, 40, 4326) WHERE code = 'A'",
        "UPDATE fbsa.billboard SET retired = true WHERE code = 'A'",
        "INSERT INTO fbsa.billboard (market_id, code, location) VALUES (1, 'D', ST_Point(-74,"
        " 40.7, 4326))",
        "UPDATE fbsa.market SET timezone = 'Europe/Paris'",
    ],
)
def test_incidence_is_reused_and_never_stale(town, sql, change):
    before = sorted(sql(ENTRIES.format(100)))
    assert sql("SELECT fbsa.incidence_for('default')") == [(1,)]
    sql(change)
    after = sorted(sql(ENTRIES.format(100)))
    sql("DELETE FROM fbsa.incidence")
    assert before != after == sorted(sql(ENTRIES.format(100)))


def test_a_further_load_is_joined_alone_and_gives_what_a_rebuild_gives(town, sql, csv_file):
    def load(*fixes):
        rows = [("car", x, 40.7, f"2025-04-01 03:{clock}") for x, clock in fixes]
        fbsa_db.load_trajectories(csv_file("vehicle,lon,lat,time", *rows))
        return sorted(sql(ENTRIES.format("100, count => 'visits'")))

    load((-74.005, "00:00"))
    layered = load((-73.995, "01:00"))
    assert ("A", 3, "car") in layered
    assert sql("SELECT base_id FROM fbsa.incidence ORDER BY id") == [(None,), (1,)]
    sql("DELETE FROM fbsa.incidence")
    assert sorted(sql(ENTRIES.format("100, count => 'visits'"))) == layered
    assert ("A", 3, "car") not in load((-75, "00:30"))  # A fix in between: the old leg is no more.


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-1", "radius"),
        ("100, '7 min'", "divide a day"),
        ("cycle => 'month'", "cycle"),
        ("cycle => 'none'", "since"),
        ("count => 'cars'", "count"),
    ],
)
def test_impossible_questions_are_refused(town, sql, arguments, message):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=message):
        sql(ENTRIES.format(arguments))


@pytest.mark.parametrize(
    ("radius", "figures"),
    [
        (25, (10_519, 8_682, 842, 348)),
        (50, (35_852, 22_172, 960, 728)),
        (100, (108_728, 42_657, 1_007, 1_113)),
        (125, (157_615, 50_925, 1_017, 1_265)),
        (150, (217_606, 58_845, 1_020, 1_381)),
    ],
)
def test_new_york_pairs(new_york, sql, radius, figures):
    assert sql(
        """SELECT count(*), count(DISTINCT (trajectory_id, visit_key)), count(DISTINCT
            trajectory_id),
        count(DISTINCT billboard_id) FROM fbsa.entries(fbsa.incidence_for('default', %s, count =>
            'visits'))""",
        radius,
    ) == [figures]


@pytest.mark.parametrize(
    ("cycle", "slot", "figures"),
    [
        ("day", "1h", (53_640, 16_334, 55_459)),
        ("day", "1min", (3_218_400, 90_744, 98_273)),
        ("week", "1h", (375_480, 49_281, 76_642)),
    ],
)
def test_new_york_slots(new_york, sql, cycle, slot, figures):
    snapshot, entries = market_audience(cycle=cycle, slot=slot)
    instance = instance_for(snapshot, entries)
    assert (
        len(instance.slot_rows),
        (instance.slot_rows >= 0).sum(),
        len(instance.rows.members),
    ) == figures
    assert sql(
        "SELECT timezone, billboards, people, visits, advertisers FROM fbsa_report.market"
    ) == [("America/New_York", 2235, 1083, 147_089, 20)]
