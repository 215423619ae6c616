"""What a load says and asks, and that what it suggests works."""

import re
import shlex

import numpy as np
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

PANELS = "id,lat,lon,{}\nA1,41.89,12.49,{}\nA2,41.9,12.5,{}\n"
TRIPS = (
    "Start Time,Stop Time,Start Dock ID,Start Lat,Start Lon,End Lat,End Lon,Bike ID\n"
    "2024-03-25 08:30,2024-03-25 08:45,D1,41.89,12.49,41.90,12.50,K7\n"
    "2024-03-25 09:30,2024-03-25 09:45,D1,41.90,12.50,41.89,12.49,K7\n"
)


@pytest.fixture
def load(database, cli, tmp_path):
    def call(kind, text, *flags, code=0):
        (tmp_path / "my file.csv").write_text(text)
        return cli("load", kind, tmp_path / "my file.csv", *flags, code=code)

    return call


def test_several_doubts_get_one_error_and_a_command(load, cli, sql):
    error = load(
        "trajectories",
        "user;device;a;b;time;weight\nx;p;41,89;12,49;03/04/2024 08:30;1.200\n"
        "y;q;41,91;12,51;05/04/2024 09:30;1.300\nz;r;41,91;12,51;soon;1.300\n",
        "--market",
        "old town",
        code=2,
    )
    for doubt in ("could each be the id", "which is the latitude", "--date-order", "not a date"):
        assert doubt in error
    assert sql("SELECT count(*) FROM fbsa.market") == [(0,)]
    command = error.strip().splitlines()[-1]
    assert cli(*shlex.split(command)[1:], code=2).count("___") == error.count("___") == 5
    for role, name in {"latitude": "a", "longitude": "b", "id": "user"}.items():
        command = command.replace(f"{role}=___", f"{role}={name}")
    cli(*shlex.split(command.replace("___", "dmy"))[1:])
    assert sql("SELECT market, timezone, visits FROM fbsa_report.market") == [
        ("old town", "Europe/Rome", 2)
    ]


@pytest.mark.parametrize(
    ("kind", "text", "then"),
    [
        ("billboards", PANELS.format("status", "Live", "Removed"), "1 billboard"),
        ("billboards", PANELS.format("across (m),up (m)", "6,3", "4,3"), "12 to 18 m²"),
        ("billboards", PANELS.format("Glass", "18 m2", "12 m2"), "12 to 18 m²"),
        ("billboards", PANELS.format("Tarifa", "10", "2"), "costing 2 to 10 an hour"),
        ("billboards", PANELS.format("Main loop", "60", "90"), "loop_seconds = Main loop"),
        ("advertisers", "name,demand,Fee\nAlba,1,€300\n", "budgets of 300"),
        ("trajectories", TRIPS, "4 visits of 1 person"),
        ("trajectories", "user,lat,lon,time,stay\nx,41.89,12.49,2024-03-25 08:30,15\n", "08:45"),
    ],
)
def test_a_column_that_may_matter_gets_the_flag_that_takes_it(load, kind, text, then):
    only_warns = any(word in text for word in ("status", "Tarifa", "Bike ID"))
    said = load(kind, text, "--dry-run", code=0 if only_warns else 2)
    flags = re.findall(r"(--column|--where) ('[^']+'|\w+!?=[^\s,;._]+)", said)
    assert then not in said
    assert then in load(
        kind, text, *(word for pair in flags for word in shlex.split(" ".join(pair)))
    )


@pytest.mark.parametrize(("shift", "asks"), [(0, False), (9, True)])
def test_a_quiet_daytime_asks_whether_times_are_utc(load, shift, asks):
    rng = np.random.default_rng(0)
    hours = (rng.normal(14.5, 4, 1000).astype(int) - shift) % 24
    text = "user,lat,lon,time\n" + "".join(
        f"u{n},35.68,139.76,2024-03-{n % 9 + 10} {hour:02}:10\n" for n, hour in enumerate(hours)
    )
    assert ("Are they UTC?" in load("trajectories", text, code=2 * asks)) == asks
    said = load("trajectories", text, "--times-in", "UTC" if asks else "Asia/Tokyo")
    assert re.search(r"1,000 visits of 1,000 people.*busiest hours start at 1[2-6]:00", said)


def test_faces_without_ids_keep_their_names_in_any_order(load, sql):
    header, a, b, c = "lat,lon,side\n", *(f"41.89,12.49,{side}\n" for side in "ABC")
    sides = "SELECT value, billboard FROM fbsa_report.billboard_attribute ORDER BY 1"
    load("billboards", header + a + b)
    before = sql(sides)
    assert "Nothing in these 2 rows is new" in load("billboards", header + b + a)
    load("billboards", header + c + b + a)
    assert sql(sides) == [*before, ("C", "41.890000,12.490000 (3)")]
    assert "Nothing in this row is new" in load("billboards", header + b)


def test_a_market_that_knows_billboards_by_their_place_keeps_doing_so(load, sql):
    text = "Nombre,lat,lon\nSol,41.89,12.49\n"
    load("billboards", text, "--column", "id=")
    assert "Nothing in this row is new" in load("billboards", text)


def test_circles_are_zones(load, sql):
    load("zones", "name,lat,lon,radius_m\nStation,41.89,12.49,500\nStadium,41.9,12.5,0.8 km\n")
    assert sql("SELECT sqrt(st_area(area::geography) / pi()) FROM fbsa.zone ORDER BY 1") == [
        (pytest.approx(500, abs=0.1),),
        (pytest.approx(800, abs=0.1),),
    ]


def test_files_that_are_passed_over_are_named(database, tmp_path):
    (tmp_path / "panels.csv").write_text(PANELS.format("side", "A", "B"))
    (tmp_path / "more panels.pdf").write_text("")
    assert "Files passed over: more panels.pdf." in fbsa_db.load_billboards(tmp_path).notes


@pytest.mark.parametrize("remembered", [1, 1000])
def test_figures_are_of_the_load_alone(load, monkeypatch, remembered):
    monkeypatch.setattr("fbsa_db.db.trajectories._REMEMBERED_CODES", remembered)
    header, row = "user,lat,lon,time\n", "{},41.89,12.49,2024-03-{} 08:30\n"
    load("trajectories", header + row.format("x", 26) + row.format("w", 26))
    said = load("trajectories", header + "".join(map(row.format, "xxy", (25, 26, 27))))
    assert "3 visits of 2 people, 1.5 each, from 2024-03-25 08:30 to 2024-03-27 08:30" in said
