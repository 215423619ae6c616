import json
import re
import shlex

import pytest

import fbsa_db
from fbsa_db.services.load import trajectories
from tests.kept import kept_connections  # noqa: F401

COUNTS = "SELECT billboards, people, visits, advertisers FROM fbsa_report.market"
VISITS = "user,lon,lat,time"


def test_loading_again_changes_nothing(town, town_files, sql):
    before = sql("SELECT fbsa.incidence_for('default'), count(*) FROM fbsa.visit")
    for kind, path in town_files.items():
        assert getattr(fbsa_db, f"load_{kind}")(path).load_id is None
    assert sql("SELECT fbsa.incidence_for('default'), count(*) FROM fbsa.visit") == before
    assert sql(COUNTS) == [(3, 12, 168, 2)]


def test_a_bad_row_at_the_very_end_loads_nothing(database, csv_file, cli, sql, monkeypatch):
    monkeypatch.setattr(trajectories, "BATCH_VISITS", 1)
    good = csv_file(VISITS, ("p", -74, 40.7, "2025-01-01 10:00"))
    bad = csv_file(
        VISITS,
        ("q", -74, 40.7, "2025-01-01 10:00"),
        ("q", 0, 0, "2025-01-01 11:00"),
        name="bad.csv",
    )
    error = cli("load", "trajectories", good, bad, code=2)
    assert all(
        part in error
        for part in ("1 of 3 rows", "bad.csv, line 3, column 'lat'", "--skip-bad-rows")
    )
    assert sql(COUNTS) == []
    assert "Dry run: 2 new visits" in cli(
        "load", "trajectories", good, bad, "--skip-bad-rows", "--dry-run"
    )
    assert sql(COUNTS) == []
    load_id = json.loads(cli("load", "trajectories", good, bad, "--skip-bad-rows", "--json"))[
        "load_id"
    ]
    assert sql(COUNTS) == [(0, 2, 2, 0)]
    assert re.search(r"bad.csv +3 +lat +the point is 0, 0", cli("load", "rejects", load_id))


def test_undoing_one_of_two_overlapping_loads_leaves_the_other_whole(database, csv_file, sql, cli):
    rows = [(f"p{hour}", -74, 40.7, f"2025-01-01 {hour}:00") for hour in range(10, 14)]
    assert [
        fbsa_db.load_trajectories(csv_file(VISITS, *part)).rows_added
        for part in (rows[:3], rows[1:])
    ] == [3, 1]
    fbsa_db.load_trajectories(csv_file(f"{VISITS},weight,segments", (*rows[3], 7, "a; b")))
    assert sql("SELECT sum(weight), (SELECT count(*) FROM fbsa.segment) FROM fbsa.trajectory") == [
        (7, 2)
    ]
    cli("load", "undo", 1)
    cli("load", "undo", 3)
    assert sql(COUNTS) == [(0, 3, 3, 0)]
    assert sql("SELECT sum(weight), (SELECT count(*) FROM fbsa.segment) FROM fbsa.trajectory") == [
        (None, 0)
    ]
    assert "undone already" in cli("load", "undo", 1, code=2)
    assert len(cli("load", "list").splitlines()) == 4


def test_the_market_view_follows_edits_by_hand(town, sql, csv_file):
    sql(
        "INSERT INTO fbsa.visit SELECT * FROM fbsa.visit; DELETE FROM fbsa.trajectory WHERE"
        " code = 'p0'"
    )
    assert sql(COUNTS) == [(3, 11, 154, 2)]
    fbsa_db.load_trajectories(csv_file(VISITS, ("p", -74, 40.7, "2025-01-01 10:00")))
    assert sql(COUNTS) == [(3, 12, 155, 2)]


def test_lists_are_updated_by_id_replaced_and_undone(town, csv_file, sql, cli):
    query = "SELECT billboard, longitude, cost_per_hour FROM fbsa_report.billboard ORDER BY 1"
    before, changed = sql(query), csv_file("id,lon,lat", ("B", -73.5, 40.7), ("D", -73.9, 40.7))
    update = fbsa_db.load_billboards(changed)
    assert sql(query) == [before[0], ("B", -73.5, 2), before[2], ("D", -73.9, None)]
    assert fbsa_db.load_billboards(changed, replace=True).rows_removed == 2
    assert [row[0] for row in sql(query)] == ["B", "D"]
    assert "Undo that first" in cli("load", "undo", 1, code=2)
    cli("load", "undo", update.load_id + 1)
    cli("load", "undo", update.load_id)
    assert sql(query) == before


def test_targeting_is_kept_until_a_file_speaks_of_it(town, csv_file, sql):
    order = csv_file(
        "name,demand,budget,hours,zones,attributes",
        ("Ant", 4, 400, "8-9", "5 m of 40.7 -74", "Side=West"),
    )
    fbsa_db.load_advertisers(order)
    assert fbsa_db.load_advertisers(order).load_id is None
    fbsa_db.load_advertisers(csv_file("name,demand,budget,hours", ("Ant", 5, 400, "")))
    assert sql(
        "SELECT (SELECT count(*) FROM fbsa.target_hours), count(*) FROM fbsa.target_zone"
    ) == [(0, 1)]


def test_sizes_on_some_billboards_need_a_default(town, csv_file, sql, cli):
    sized = csv_file("id,lon,lat,size", ("D", -74, 40.7, "4 x 5 m"))
    assert "--default-size" in cli("load", "billboards", sized, code=2)
    assert "cannot be compared" in cli("load", "billboards", sized, "--default-size", "5", code=2)
    cli("load", "billboards", sized, "--default-size", "5 m2")
    assert sql("SELECT size_m2, probability FROM fbsa_report.billboard ORDER BY billboard") == [
        (5, 0.25)
    ] * 3 + [(20, 1)]


def test_a_file_far_from_its_market_or_in_another_zone(town, csv_file, cli):
    paris = csv_file(VISITS, ("p", 2.35, 48.85, "2025-01-01 10:00"))
    assert "line 2, column 'lat': over 500 km" in cli("load", "trajectories", paris, code=2)
    assert "--times-in Europe/Paris" in cli(
        "load", "trajectories", paris, "--timezone", "europe/paris", code=2
    )
    assert "Europe/Paris" in cli("load", "trajectories", paris, "--market", "paris")
    assert "Europe/Paris" in cli("market", "--timezone", "Europe/Pariss", code=2)
    assert "1 new visit from 1 row." in cli("load", "trajectories", paris, "--allow-far")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("a", "2025-04-03", "2025-04-04", "Ant"), "unknown billboard.*Did you mean 'A'"),
        (("A", "2025-04-02 23:00", "2025-04-04", "Bee"), "already sold"),
        (("A", "2025-04-05", "2025-04-03", ""), "before the start"),
    ],
)
def test_bad_bookings(town, csv_file, row, message):
    with pytest.raises(fbsa_db.InputError, match=message):
        fbsa_db.load_bookings(
            csv_file("billboard,from,to,advertiser", ("A", "2025-04-01", "2025-04-02", "Ant"), row)
        )


def test_near_keeps_what_can_matter_and_refuses_to_undercount(town, csv_file, sql, cli):
    far = [(f"q{number}", -74, 40.71, "2025-04-01 10:00") for number in range(5)]
    track = [
        ("car", x, 40.7, f"2025-04-01 03:0{minute}")
        for minute, x in enumerate((-74.2, -74.015, -73.995))
    ]
    assert (
        fbsa_db.load_trajectories(
            [csv_file(VISITS, *far), csv_file("vehicle,lon,lat,time", *track)], near=150
        ).rows_added
        == 2
    )
    assert fbsa_db.allocate(radius=150).advertisers[0].reachable == 13
    assert "radius of 151 m would undercount" in cli("allocate", "--radius", 151, code=2)
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("D", -74, 40.7003)))
    cli("allocate")
    assert "billboard 'D' would be undercounted" in cli(
        "allocate", "--radius", 130, "--flight", "2025-05-01..2025-05-02", code=2
    )
    cli("market", "--max-gap", "10min")
    assert "gap or speed" in cli("allocate", code=2)
    cli("load", "undo", 4)
    cli("allocate", "--radius", 500)


@pytest.mark.parametrize(
    ("kind", "name", "flags", "counts"),
    [
        ("billboards", "nyc_bus_shelters.csv", "", (3428, 3428, 0)),
        ("billboards", "nyc_posters.csv", "--column id=B_id", (444, 444, 0)),
        ("billboards", "la_billboards.csv", "", (30, 30, 0)),
        ("billboards", "hong_kong_screens.csv", "--column 'id=Screen ID'", (568, 568, 0)),
        ("advertisers", "advertisers_100.csv", "", (100, 100, 0)),
        ("trajectories", "nyc_taxi_2015.csv", "--skip-bad-rows", (1999, 2 * 1954, 45)),
        ("trajectories", "porto_taxi.csv", "--column id=TRIP_ID|--step 15s", (320, 14_438, 0)),
        ("trajectories", "beijing_taxi.csv", "", (36_677, None, 0)),
        ("trajectories", "tokyo_checkins.csv", "--skip-bad-rows", (8262, 8235, 1)),
        ("trajectories", "limerick_bus.gpx", "", (2144, 2144, 0)),
    ],
)
def test_files_as_people_hold_them(database, shared_data, cli, sql, kind, name, flags, counts):
    command = ["load", kind, shared_data / "forms" / name, "--json"]
    for flag in filter(None, flags.split("|")):
        assert flag.replace("'", "") in cli(*command, code=2).replace("'", "")
        command += shlex.split(flag)
    result = json.loads(cli(*command))
    assert (
        result["rows_read"],
        counts[1] and result["rows_added"],
        result["rows_rejected"],
    ) == counts
    sizes = {
        row[0] and round(row[0], 2) for row in sql("SELECT size_m2 FROM fbsa_report.billboard")
    }
    assert 62.43 in sizes if name.startswith("la_") else sizes <= {None}
    if name.startswith("beijing"):
        assert sql(
            "SELECT count(*), count(DISTINCT trajectory_id), bool_and(is_fix) FROM fbsa.visit"
        ) == [(36_677, 72, True)]
