"""fbsa_report.explain_slot, against influence worked out by its definition."""

import numpy as np
import psycopg
import pytest

import fbsa_db
from fbsa_db.services.allocate.snapshot import instance_for
from tests.kept import kept_connections  # noqa: F401
from tests.support import market_audience

EXPLAIN = "SELECT * FROM fbsa_report.explain_slot(%s, %s, %s)"


@pytest.fixture
def crowd(database):
    """Everyone passes several slots, of billboards that may be missed."""
    rng = np.random.default_rng(0)
    fbsa_db.load_billboards(
        {"id": code, "lon": -74 + place / 1000, "lat": 40.7, "probability": chance}
        for place, (code, chance) in enumerate(zip("ABC", (0.3, 0.6, 1), strict=True))
    )
    fbsa_db.load_trajectories(
        (
            {
                "user": person,
                "lon": -74 + rng.uniform(0, 0.002),
                "lat": 40.7,
                "time": f"2025-03-{rng.integers(3, 24):02} {rng.integers(6, 15):02}:30",
                "weight": 1 + person % 3,
                "segment": "odd" if person % 2 else None,
            }
            for person in rng.integers(30, size=150).tolist()
        ),
        shape="checkins",
    )
    fbsa_db.load_advertisers(
        [{"name": "Ant", "demand": 50}, {"name": "Bee", "demand": 20, "segments": "odd"}]
    )


@pytest.mark.parametrize("count", ["people", "visits"])
def test_the_value_is_the_marginal_influence(crowd, sql, count):
    run = fbsa_db.allocate(count=count, slot="3h", leftover="unsold")
    snapshot, entries = market_audience(count=count, slot="3h")
    instance = instance_for(snapshot, entries)
    stored = sql("SELECT owners FROM fbsa.assignment ORDER BY billboard_id")
    owner, values = np.ravel(stored), []
    for slot in range(24):
        rows = sql(EXPLAIN, run.run_id, "ABC"[slot // 8], slot % 8)
        assert [row[0] for row in rows] == ["Ant", "Bee"]
        for number, (_, holds, barred_by, value, fill) in enumerate(rows):
            having, lacking = (np.where(np.arange(24) == slot, one, owner) for one in (number, -1))
            gain = instance.influence(having) - instance.influence(lacking)
            assert value == pytest.approx(gain[number], abs=1e-9)
            assert (holds, barred_by) == (owner[slot] == number, None)
            assert fill == run.advertisers[number].fill
            values.append(value)
    assert len(set(values)) > 5


def test_the_value_in_a_forecast_is_what_the_audit_would_find(crowd, sql):
    fbsa_db.allocate(flight="2025-03-24..2025-03-30", slot="5min")
    assert sql("SELECT slots_per_entry > 1 FROM fbsa.incidence") == [(True,)]

    def influences(holder):
        sql("UPDATE fbsa.assignment SET owners[122] = %s WHERE billboard_id = 2", holder)
        return np.array([row["recomputed"] for row in fbsa_db.audit(1)])

    values = [row[3] for row in sql(EXPLAIN, 1, "B", 121)]
    gains = [influences(number)[number] - influences(-1)[number] for number in range(2)]
    assert values == pytest.approx(gains)
    assert min(values) > 0


def test_what_bars_whom_is_as_it_was_at_the_time(town, sql):
    more = [{"name": f"more {number}", "demand": 1} for number in range(8)]
    fbsa_db.load_advertisers(
        [
            *more,
            {"name": "early", "demand": 1, "hours": "06:00-12:00"},
            {"name": "west", "demand": 1, "attributes": "Side=West"},
            {"name": "wine", "demand": 1, "category": "alcohol"},
        ]
    )
    sql("INSERT INTO fbsa.banned_category VALUES (2, 'Alcohol')")
    sql("INSERT INTO fbsa.opening_hours VALUES (DEFAULT, 3, NULL, '08:00', '20:00')")
    sold = {
        "billboard": "A",
        "advertiser": "Ant",
        "start": "2025-03-18 09:00",
        "end": "2025-03-18 10:00",
    }
    fbsa_db.load_bookings([sold])
    names = {one.advertiser for one in fbsa_db.allocate().advertisers}
    sql("DELETE FROM fbsa.advertiser; DELETE FROM fbsa.billboard")

    def barred(billboard, slot):
        return {row[0]: row[2] for row in sql(EXPLAIN, 1, billboard, slot) if row[2]}

    assert barred("A", 8) == {}
    assert barred("A", 12) == {"early": "targeting"}
    assert barred("B", 11) == {"west": "targeting", "wine": "ban"}
    assert barred("A", 9) == dict.fromkeys(names - {"Ant"}, "booking")
    assert barred("C", 20) == dict.fromkeys(names, "closed hours")
    assert barred("C", 19) == {"early": "targeting", "west": "targeting"}


def test_without_incidence_there_is_no_value(town, sql):
    fbsa_db.allocate()
    fbsa_db.erase("p0")
    rows = sql(EXPLAIN, 1, "A", 8)
    assert [row[3] for row in rows] == [None, None]
    assert sum(row[1] for row in rows) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3, "A", 0), "no finished run 3"),
        ((2, "A", 0), "is a plan"),
        ((1, "Z", 0), "no billboard 'Z'"),
        ((1, "A", 24), "from 0 to 23"),
        ((1, "A", None), "from 0 to 23"),
    ],
)
def test_refusals(town, sql, arguments, cause):
    fbsa_db.allocate()
    fbsa_db.plan(flight="2025-03-17..2025-03-23")
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=cause):
        sql(EXPLAIN, *arguments)


def test_the_view_shows_targeting_as_a_file_would_have_it(town, town_files, sql):
    wishes = {
        "hours": "07:00-10:00, 22:30:15-02:00",
        "days": "mon, sun",
        "zones": "Midtown; 500 m of 40.758, -73.985",
        "attributes": "Kind=big|small; Side=East",
        "exclude": "Owner=rival",
        "segments": "commuters, students",
        "billboards": "A, B",
    }
    fbsa_db.load_advertisers([{"name": "Cat", "demand": 1, **wishes}])
    shown = f"SELECT {', '.join(wishes)} FROM fbsa_report.advertiser ORDER BY advertiser"
    assert sql(shown) == [(None,) * 7, (None,) * 7, tuple(wishes.values())]
