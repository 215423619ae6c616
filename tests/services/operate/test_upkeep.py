import json

import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401


def test_pruning_spares_what_is_published(town, sql, cli):
    for radius in (50, 60):
        fbsa_db.allocate(cycle="none", radius=radius)
    fbsa_db.allocate(slot="2h")
    fbsa_db.publish(1)
    fbsa_db.publish(2, replace=[1])
    schedule = sql("TABLE fbsa_report.current_schedule")
    assert json.loads(cli("db", "prune", "--runs", "1d", "--json")) == {
        "runs": 0,
        "visits": 0,
        "incidences": 0,
    }
    assert json.loads(cli("db", "prune", "--runs", "0", "--visits", "1w", "--json")) == {
        "runs": 2,
        "visits": 168,
        "incidences": 2,
    }
    assert sql("TABLE fbsa_report.current_schedule") == schedule
    assert sql("SELECT people, visits FROM fbsa_report.market") == [(0, 0)]
    assert sql("SELECT count(*) FROM fbsa.slot_grid") == [(1,)]
    assert all(row["agrees"] for row in fbsa_db.audit(2))
    assert "Bad age" in cli("db", "prune", "--runs", "old", code=2)


def test_pruning_keeps_the_layers_that_a_run_stands_on(town, csv_file, cli):
    fbsa_db.allocate()
    fbsa_db.load_trajectories(csv_file("user,lon,lat,time", ("new", -74, 40.7, "2025-03-20 03:00")))
    fbsa_db.set_market(default_weight=2)
    run = fbsa_db.allocate()
    assert "0 incidences" in cli("db", "prune")
    assert sum(row["recomputed"] for row in fbsa_db.audit(run.run_id)) == 26


def test_erasing_removes_a_person_everywhere_and_keeps_results(town, csv_file, sql, cli):
    rows = ("p0", 0, 0, "2025-03-20 03:00"), ("p1", -74, 40.7, "2025-03-20 03:00")
    fbsa_db.load_trajectories(csv_file("user,lon,lat,time", *rows), skip_bad_rows=True)
    sql("UPDATE fbsa.trajectory SET weight = 2")
    [(person,)] = sql("SELECT id FROM fbsa.trajectory WHERE code = 'p0'")
    runs = [fbsa_db.allocate(), fbsa_db.allocate(flight="2025-04-01..2025-04-02")]
    assert "14 visits" in cli("db", "erase", "p0")
    for table in ("visit", "segment"):
        assert sql(f"SELECT FROM fbsa.{table} WHERE trajectory_id = %s", person) == []
    for table in ("incidence_billboard", "run_valuation", "rejected_row"):
        assert sql(f"SELECT FROM fbsa.{table}") == []
    assert [fbsa_db.get_run(run.run_id).advertisers for run in runs] == [
        run.advertisers for run in runs
    ]
    with pytest.raises(fbsa_db.InputError, match="inputs of run 1 are gone"):
        fbsa_db.audit(1)
    assert "no trajectory" in cli("db", "erase", "p0", code=2)


def test_status(town, cli):
    fbsa_db.request_run()
    found = json.loads(cli("db", "status", "--json"))
    assert (found["schema"], found["rights"], found["queued"], found["problems"]) == (
        "current",
        "owner",
        1,
        [],
    )
    assert found["tables"]["visit"] > 0


def test_the_end_of_the_ids_is_foretold_and_explained(town, sql, cli, csv_file):
    sql("ALTER TABLE fbsa.trajectory ALTER id RESTART WITH 2147483646")
    first, second = (
        csv_file("user,lon,lat,time", *((name, -74, 40.7, "2025-03-20 03:00") for name in names))
        for names in ("a", "bc")
    )
    cli("load", "trajectories", first)
    assert "trajectory_id_seq has only 1 ids left" in cli("db", "status", code=1)
    assert "run out of ids" in cli("load", "trajectories", second, code=1)
