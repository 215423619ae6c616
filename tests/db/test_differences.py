"""run_difference, against the runs' own rows."""

from collections import Counter

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

PAIR = "FROM fbsa_report.run_difference WHERE run_id = %s AND other_run_id = %s"
# Every slot of a run, with whoever holds any of it.
SLOTS = """
    SELECT b.code, CASE WHEN r.cycle = 'none' THEN s.starts_at::text ELSE s.start_time::text END,
        ARRAY(
            SELECT a.advertiser FROM fbsa_report.allocation AS a, generate_series(1, a.positions)
            WHERE a.run_id = r.id AND a.billboard = b.code AND a.slot_index = s.slot_index
        )
    FROM fbsa.run AS r JOIN fbsa.run_billboard AS b ON b.run_id = r.id
    JOIN fbsa.slot AS s ON s.grid_id = r.grid_id WHERE r.id = %s"""
NONE = {"cycle": "none", "since": "2025-03-04", "until": "2025-03-06"}


@pytest.mark.parametrize(
    ("command", "first", "second"),
    [
        (fbsa_db.allocate, {}, {}),
        (fbsa_db.allocate, NONE, NONE | {"since": "2025-03-05T06:00", "until": "2025-03-08"}),
        (fbsa_db.allocate, NONE, NONE | {"since": "2025-03-07", "until": "2025-03-08"}),
        (fbsa_db.plan, {"flight": "2025-03-17..2025-03-18"}, {"flight": "2025-03-18..2025-03-20"}),
        (fbsa_db.plan, {"flight": "2025-03-17..2025-03-17"}, {"flight": "2025-03-24..2025-03-24"}),
    ],
)
def test_slots_that_only_one_run_has_are_listed(town, sql, command, first, second):
    fbsa_db.set_market(loop="30s")
    command(**first, slot="6h", leftover="unsold")
    fbsa_db.load_billboards([{"id": "D", "lon": -74.0001, "lat": 40.7}])
    sql("UPDATE fbsa.billboard SET retired = true WHERE code = 'B'")
    command(**second, slot="6h", seed=1)
    slots = {run: {row[:2]: Counter(row[2]) for row in sql(SLOTS, run)} for run in (1, 2)}
    when = "coalesce(starts_at::text, start_time::text)"
    for run, other in ((1, 2), (2, 1)):
        rows = sql(
            f"SELECT billboard, {when}, advertiser, other_advertiser, note {PAIR}", run, other
        )
        mine, theirs = slots[run], slots[other]
        assert {row[:2]: row[4] for row in rows if row[4]} == {
            slot: f"Only run {run if slot in mine else other} has this slot."
            for slot in mine.keys() ^ theirs.keys()
        }
        for slot in mine | theirs:
            own, others = (one.get(slot, Counter()) for one in (mine, theirs))
            for column, surplus in ((2, own - others), (3, others - own)):
                names = [row[column] for row in rows if row[:2] == slot and row[column]]
                assert Counter(names) == surplus


def test_runs_with_other_slots_get_one_row_that_says_so(town, town_files, sql):
    fbsa_db.allocate()
    fbsa_db.allocate(slot="2h")
    fbsa_db.allocate(cycle="week")
    fbsa_db.plan(flight="2025-03-17..2025-03-18")
    fbsa_db.plan(flight="2025-03-17..2025-03-18", slot="2h")
    fbsa_db.request_run()
    fbsa_db.allocate(**NONE)
    fbsa_db.allocate(**NONE | {"since": "2025-03-04T00:30"})
    fbsa_db.set_market(timezone="America/Chicago")
    fbsa_db.allocate()
    for kind, path in town_files.items():
        getattr(fbsa_db, f"load_{kind}")(path, "other")
    fbsa_db.allocate("other")
    for pair, cause in {
        (1, 2): "slots of 3600 s and 7200 s",
        (3, 1): "cycles week and day",
        (1, 4): "a plan",
        (4, 5): "slots of 3600 s and 7200 s",
        (1, 6): "Run 6 has no result",
        (7, 8): "start at different times",
        (1, 9): "time zones",
        (1, 10): "different markets",
    }.items():
        ((billboard, note),) = sql(f"SELECT billboard, note {PAIR}", *pair)
        assert billboard is None
        assert cause in note
