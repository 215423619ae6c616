"""fbsa_report.envy, against the definitions worked out slot by slot."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from itertools import permutations

import numpy as np
import psycopg
import pytest

import fbsa_db
from fbsa_db.db.envy import RunEnvy
from tests.db.readers import WEIGHTS
from tests.kept import kept_connections  # noqa: F401

ENVY = "SELECT * FROM fbsa_report.envy(%s)"
CHANCES = {"A": 0.3, "B": 1, "C": 1, "D": 0.6, "E": 0}
# Eel is as Ant, but for its demand. Cat's hours end within a forecast's daypart.
ORDERS = {
    "Ant": {"demand": 1e9},
    "Bee": {"demand": 1e9, "segments": "odd"},
    "Cat": {"demand": 1e9, "hours": "06:00-09:20"},
    "Dog": {"demand": 1e9, "billboards": "A;B;E", "segments": "odd"},
    "Eel": {"demand": 6},
    "Fox": {"demand": 1e9, "category": "wine"},
}
# Billboard and hour.
BOOKED = {("A", 8): "Bee", ("B", 9): "Ant", ("D", 7): "Somebody else"}


def weight_of(person):
    return 1e8 if person == 0 else 1 + person % 3 / 7


class Plain:
    """A run of the crowd, from its documented entries and the terms above."""

    def __init__(self, sql, run_id):
        [(incidence, span, self.minutes)] = sql(
            """SELECT i.id, i.slots_per_entry, i.slot_seconds / 60
            FROM fbsa.run AS r JOIN fbsa.incidence AS i ON i.id = r.incidence_id WHERE r.id = %s""",
            run_id,
        )
        self.audience, self.span = defaultdict(list), span
        for code, first, person, visit, chance, scale in sql(
            """SELECT b.code, e.slot_index, t.code::integer, e.visit_key, e.chance, e.scale
            FROM fbsa.entries(%s) AS e JOIN fbsa.billboard AS b ON b.id = e.billboard_id
            JOIN fbsa.trajectory AS t ON t.id = e.trajectory_id""",
            incidence,
        ):
            for index in range(first, first + span):
                self.audience[code, index].append(((person, visit, scale), chance * CHANCES[code]))

    def may_hold(self, name, slot):
        code, start = slot[0], slot[1] * self.minutes
        if not 7 <= start // 60 < 11:
            return False
        if buyer := BOOKED.get((code, start // 60)):
            return buyer == name
        is_timely = 6 * 60 <= start <= 9 * 60 + 20 - self.minutes
        return {"Cat": is_timely, "Dog": code in "ABE", "Fox": code != "C"}.get(name, True)

    def value(self, name, slots):
        missed = defaultdict(lambda: 1)
        for slot in slots:
            for member, chance in self.audience.get(slot, []) if self.may_hold(name, slot) else []:
                if member[0] % 2 or "segments" not in ORDERS[name]:
                    missed[member] *= 1 - chance
        whole = sum(weight_of(one[0]) * one[2] * (1 - part) for one, part in missed.items())
        return min(whole, ORDERS[name]["demand"])

    def envy(self, bundles):
        for name, other in permutations(ORDERS, 2):
            own, held = self.value(name, bundles[name]), bundles[other] & self.audience.keys()
            less = min((self.value(name, held - {slot}) for slot in held), default=0)
            yield name, other, own, self.value(name, held), less, own >= less * (1 - 1e-9)

    def deal(self, rng):
        """Bundles of uneven sizes, some of them empty, and slots that nobody has."""
        bundles, odds = {name: set() for name in ORDERS}, rng.random(len(ORDERS)) ** 3
        odds *= rng.random(len(ORDERS)) < 0.85
        for slot in sorted(self.audience):
            name = list(ORDERS)[(rng.random(len(ORDERS)) * odds).argmax()]
            if self.may_hold(name, slot) and rng.random() < 0.9:
                bundles[name].add(slot)
        return bundles


def store(sql, run_id, plain, bundles):
    owners = {code: [-1] * (1440 // plain.minutes) for code in CHANCES}
    for position, held in enumerate(bundles.values()):
        for code, index in held:
            owners[code][index] = position
    sql(
        """WITH owners AS (
            UPDATE fbsa.assignment AS a
            SET owners = translate(%s::jsonb ->> b.code, '[]', '{}')::smallint[]
            FROM fbsa.billboard AS b WHERE b.id = a.billboard_id AND a.run_id = %s
        )
        UPDATE fbsa.run_advertiser SET influence = (%s::float8[])[position + 1]
        WHERE run_id = %s""",
        *(json.dumps(owners), run_id),
        *([float(plain.value(name, held)) for name, held in bundles.items()], run_id),
    )


def exactly(rows):
    return [(*row[:2], *(pytest.approx(one, 1e-10, 0) for one in row[2:5]), row[5]) for row in rows]


def load_crowd(sql, rng):
    fbsa_db.load_billboards(
        {"id": code, "lon": -74 + place / 1000, "lat": 40.7, "probability": chance}
        for place, (code, chance) in enumerate(CHANCES.items())
    )
    fbsa_db.load_advertisers({"name": name} | terms for name, terms in ORDERS.items())
    sql("INSERT INTO fbsa.banned_category SELECT id, 'wine' FROM fbsa.billboard WHERE code = 'C'")
    sql("""INSERT INTO fbsa.opening_hours (billboard_id, start_time, end_time)
        SELECT id, '07:00', '11:00' FROM fbsa.billboard""")
    fbsa_db.load_bookings(
        {"billboard": code, "advertiser": name}
        | {"start": f"2025-03-24 {hour:02}:00", "end": f"2025-03-24 {hour + 1:02}:00"}
        for (code, hour), name in BOOKED.items()
    )
    for _ in range(2):  # So the incidence has two layers, with entries that are in both.
        visits = [
            {
                "user": person,
                "lon": -74 + rng.uniform(0, 0.004),
                "lat": 40.7,
                "time": f"2025-03-{rng.integers(3, 24):02} {rng.integers(7, 12):02}:1{person % 2}",
                "weight": weight_of(person),
                "segment": "odd" if person % 2 else None,
            }
            for person in rng.integers(12, size=25).tolist()
        ]
        fbsa_db.load_trajectories(visits, shape="checkins")
        sql("SELECT fbsa.incidence_for('default')")


def test_every_figure_is_as_defined(database, sql, cli):
    rng = np.random.default_rng(0)
    load_crowd(sql, rng)
    runs = [
        fbsa_db.allocate(method="round-robin", **settings).run_id
        for settings in (
            {},
            {"count": "visits", "slot": "1min"},
            {"flight": "2025-03-24..2025-03-30", "slot": "20min", "smoothing": "2h"},
        )
    ]
    sql("DELETE FROM fbsa.advertiser; DELETE FROM fbsa.segment; DELETE FROM fbsa.booking")
    sql("UPDATE fbsa.trajectory SET weight = 2; UPDATE fbsa.billboard SET probability = 0.5")
    found = []
    for run_id in runs:
        plain, bundles = Plain(sql, run_id), {name: set() for name in ORDERS}
        held = "SELECT advertiser, billboard, slot_index FROM fbsa_report.allocation"
        for name, *slot in sql(f"{held} WHERE run_id = %s", run_id):
            bundles[name].add(tuple(slot))
        shown = json.loads(cli("show", run_id, "--json"))
        own = [plain.value(name, bundles[name]) for name in ORDERS]
        even = [plain.value(name, plain.audience) / len(ORDERS) for name in ORDERS]
        assert shown["nash_welfare"] == pytest.approx(math.prod(own) ** (1 / len(ORDERS)))
        parts = [one["proportionality"] for one in shown["advertisers"]]
        assert parts == pytest.approx(np.divide(own, even))
        for _ in range(6):
            found += (expected := list(plain.envy(bundles)))
            assert sql(ENVY, run_id) == exactly(expected)
            store(sql, run_id, plain, bundles := plain.deal(rng))
    assert plain.span > 1
    kinds = {(row[2] > 0, row[3] > 0, row[4] > 0, row[5]) for row in found}
    assert len(kinds) == 7  # All that can be.

    # In shards and in rounds, as a large run is.
    sql("SET min_parallel_table_scan_size = 0")
    sql("CREATE OR REPLACE FUNCTION fbsa.entries_per_part() RETURNS integer RETURN 800")
    assert sql(ENVY, runs[-1]) == exactly(plain.envy(bundles))


def test_what_is_missing_is_said(town, sql, cli):
    def refusal(run_id):
        with pytest.raises(psycopg.errors.InvalidParameterValue) as raised:
            sql(ENVY, run_id)
        return str(raised.value)

    fbsa_db.load_advertisers([{"name": "Cat", "demand": 9, "hours": "08:00-12:00"}])
    fbsa_db.allocate(method="greedy")
    whole, printed = sql(ENVY, 1), cli("show", 1)
    assert "There is envy in 2 of 6 pairs, and beyond one slot in 2." in printed
    assert "no finished run 2" in refusal(fbsa_db.request_run())
    assert "no finished run 3" in refusal(3) and "no finished run" in refusal(None)

    sql("CREATE OR REPLACE FUNCTION fbsa.most_quick_envy() RETURNS float8 RETURN 100")
    assert "fbsa_report.envy(1) has no limit" in cli("show", 1)
    assert sql(ENVY, 1) == whole
    sql("CREATE OR REPLACE FUNCTION fbsa.most_quick_envy() RETURNS float8 RETURN 1e9")

    # As format 2 stored it, then with a booking of Bee's, and then with one of anybody's.
    sql("UPDATE fbsa.run_advertiser SET untargeted_slots = NULL")
    sql("UPDATE fbsa.run_billboard SET bans = NULL, untargeted_by = NULL, booked_slots = NULL")
    known = [(*row[:3], None, None, None) if row[0] == "Cat" else row for row in whole]
    assert sql(ENVY, 1) == known
    assert "no verdict on 2 of 6 pairs.\nRun 1 is of an earlier release" in cli("show", 1)
    sql("INSERT INTO fbsa.run_booking VALUES (1, 1, 'Bee', now(), now())")
    assert [row[:2] for row in sql(ENVY, 1) if row[5] is not None] == [
        ("Ant", "Cat"),
        ("Bee", "Ant"),
        ("Bee", "Cat"),
    ]
    sql("""UPDATE fbsa.run SET notes = ARRAY[
        'With no flight, every booking counts, whatever its date.']""")
    assert "did not record who may hold which slot." in refusal(1)

    fbsa_db.erase("p0")
    assert "pruned or erased" in refusal(1)
    shown = cli("show", 1)
    assert "Envy is not measured.\nThe inputs of run 1 are gone" in shown
    assert "Nash welfare is 0, and the least proportionality 0.00." in shown
    sql("UPDATE fbsa.run SET kind = 'plan' WHERE id = 1")
    assert "is a plan" in refusal(1)


def test_a_reader_learns_no_figure_that_the_views_hide(solo, sql, read, cli, monkeypatch):
    fbsa_db.load_advertisers([{"name": "Dog", "demand": 6000, "hours": "00:00-10:00"}])
    fbsa_db.allocate(method="fill")
    exact, seen = sql(ENVY, 1), read(ENVY % 1)
    totals = "SELECT advertiser, demand, influence, pooled FROM fbsa_report.advertiser_result"
    shown = {row[0]: row[1:] for row in read(totals)}
    assert any(abs(row[3] - row[4] - WEIGHTS).min() < 1e-6 for row in exact)
    for (name, other, own, theirs, less_one, ef1), real in zip(seen, exact, strict=True):
        demand, influence, is_pooled = shown[name]
        assert (name, other, own) == (*real[:2], min(demand, influence))
        assert theirs in (None, min(demand, shown[other][1])) and less_one in (None, 0)
        assert theirs in (None, pytest.approx(real[3])) and ef1 in (None, real[5])
        assert ef1 is None or not is_pooled or less_one == 0
    pairs = {row[:2]: row[3:] for row in seen}
    assert pairs["Bee", "Ant"] == (shown["Ant"][1], None, True)
    assert pairs["Dog", "Ant"] == (None, None, True)  # Its hours leave out some of those slots.
    assert pairs["Ant", "Solo"] == pairs["Solo", "Ant"] == (None, None, None)
    with monkeypatch.context() as patch:
        patch.setenv("FBSA_DATABASE_URL", read.url)
        printed = cli("show", 1)
    assert "no verdict on 14 of 20 pairs" in printed and "fewer than 5 people is left" in printed

    # Bee's best slot has ten people. That is too few only if they have weights of their own.
    verdict = f"SELECT ef1 FROM ({ENVY % 1}) AS e WHERE (advertiser, other) = ('Ant', 'Bee')"
    assert read(verdict) == [(True,)]
    sql("UPDATE fbsa.run SET pooled_for = 11")
    assert read(verdict) == [(None,)]
    sql("UPDATE fbsa.run SET group_size = NULL")
    assert read(verdict) == [(True,)]

    assert fbsa_db.allocate(method="greedy").details["weights"] == "grouped"
    assert read(ENVY % 2) == sql(ENVY, 2) and None not in np.ravel(read(ENVY % 2))


def test_a_count_that_leaves_pairs_out_is_a_least_one():
    envious = [{"envies": 2, "beyond_one_slot": 1}]
    envy = RunEnvy(1, dict.fromkeys("ABC", 1), envious=envious, unknown=3)
    assert "envy in at least 2 of 6 pairs, and beyond one slot in 1." in envy.verdict
    assert "beyond one slot in at least 1." in replace(envy, unjudged=1).verdict
