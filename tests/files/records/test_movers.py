"""Whose a point is, and which points are joined."""

from datetime import datetime

import numpy as np
import pytest

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats import decoding

PAIRS = ["p1,1", "p1,1", "p2,1", "p2,1"]
# In New York, where the reader's market is, 01:00 to 02:00 came twice on this day.
AUTUMN = ["01:10:00", "01:10:20", "01:59:50", "01:00:10", "01:11:20", "02:00:30"]
MINUTES = [10, 10.33, 59.83, 60.17, 71.33, 120.5]


def points(header, cells):
    rows = (f"{one},40.7{n},-74,2024-03-25 10:0{n}\n" for n, one in enumerate(cells))
    return f"{header},lat,lon,time\n{''.join(rows)}"


def people(visits):
    return np.unique([one["trajectory"] for one in visits], return_inverse=True)[1].tolist()


def track(clocks, header="vehicle", cell="v1", lons=None):
    lons = lons or [-74 + n / 1000 for n in range(len(clocks))]
    rows = (f"{cell},2024-11-03 {at},40.7,{lon}\n" for at, lon in zip(clocks, lons, strict=True))
    return f"{header},time,lat,lon\n{''.join(rows)}"


def minutes(visits):
    first = datetime.fromisoformat("2024-11-03 01:00-04:00").timestamp()
    return [round((one["starts_at"] / 1e6 - first) / 60, 2) for one in visits]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("participant,track_id", PAIRS),
        ("driver,trip_id", PAIRS),
        ("vehicle_id,trip_no", PAIRS),
        ("household_id,person_id", PAIRS),
        ("id,vehicle_ref", ["1,van-1", "2,van-1", "3,van-2", "4,van-2"]),
        ("identifier", ["k7f2", "k7f2", "m3c9", "m3c9"]),
    ],
)
def test_two_people(read, header, cells):
    assert people(read.visits(points(header, cells))) == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("header", "cells", "name"),
    [
        ("Teilnehmer,track_id", PAIRS, "Teilnehmer"),
        ("id,Kennzeichen", ["1,b7", "2,b7", "3,c9", "4,c9"], "Kennzeichen"),
        ("record_id,mmsi", ["1,367", "2,367", "3,368", "4,368"], "mmsi"),
    ],
)
def test_a_column_that_may_name_the_mover_is_a_question(read, header, cells, name):
    with pytest.raises(OpenDoubt, match=f"--column id={name}"):
        read.visits(points(header, cells))
    assert people(read.visits(points(header, cells), column={"id": name})) == [0, 0, 1, 1]


def test_one_persons_tracks_are_not_joined(read):
    visits = read.visits(points("participant,track_id", ["p1,1", "p1,1", "p1,2", "p1,2"]))
    assert people(visits) == [0] * 4
    assert [one["ends_track"] for one in visits] == [False, True, False, False]


def test_a_kind_of_device_is_no_person(read):
    cells = ["1,iPhone", "2,Android", "3,iPhone", "4,iPhone"]
    assert people(read.visits(points("id,device", cells))) == [0, 1, 2, 3]


def test_files_that_each_have_a_trip_1(read, tmp_path):
    (folder := tmp_path / "people").mkdir()
    for name in "ab":
        (folder / f"{name}.csv").write_text(points("trip_id,note", [f"1,{name}"] * 2))
    with pytest.raises(OpenDoubt, match="Several files begin with trip_id 1"):
        read.visits(folder)
    assert len(set(people(read.visits(folder, repeats="add")))) == 2
    assert len(set(people(read.visits(folder, repeats="same")))) == 1


@pytest.mark.parametrize("block", [30, 2**20])
def test_the_rows_show_the_clock_going_back(read, monkeypatch, block):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    assert minutes(read.visits(track(AUTUMN))) == MINUTES
    assert "read as America/New_York's" in (said := " ".join(read.findings.notes))
    assert "--times-in" in said


def test_it_shows_with_the_newest_first_and_with_a_column_of_zones(read):
    assert minutes(read.visits(track(AUTUMN[::-1]))) == MINUTES[::-1]
    assert minutes(read.visits(track(AUTUMN, "vehicle,tz", "v1,America/New_York"))) == MINUTES


def test_fixes_are_not_joined_where_the_halves_are_mixed(read):
    clocks = [f"01:{minute}:00" for minute in range(10, 16)]
    for text, is_broken in (
        (track(clocks), False),
        (track(clocks, lons=[-74, -73.99, -74.0001, -73.9901, -74.0002, -73.9902]), True),
        (track([f"01:{minute}:00" for minute in (10, 40, 11, 41, 12, 42, 43)]), True),
    ):
        assert {one["ends_track"] for one in read.visits(text)} == {is_broken}


def test_an_offset_in_the_heading(read):
    text = "user,lat,lon,Time (UTC-4)\np,40.7,-74,2024-11-03 01:30\n"
    assert minutes(read.visits(text)) == [30]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("started_at,finished_at,geom", "LINESTRING (-74 40.7, -73.99 40.7, -73.96 40.7)"),
        (
            "departure,arrival,route",
            "MULTILINESTRING ((-74 40.7, -73.99 40.7), (-73.99 40.7, -73.96 40.7))",
        ),
        ("start,end,polyline", "[[-74, 40.7], [-73.99, 40.7], [-73.96, 40.7]]"),
    ],
)
def test_a_line_is_followed_at_an_even_speed(read, header, line):
    visits = read.visits(f'user,{header}\nu,2024-11-03 05:00Z,2024-11-03 05:20Z,"{line}"\n')
    passed = minutes(visits)
    assert (passed[0], passed[-1]) == (0, 20)
    assert np.diff(passed).max() <= 2
    assert [one["longitude"] for one in visits] == pytest.approx(
        [-74 + 0.002 * minute for minute in passed], abs=2e-5
    )
    assert [one["ends_track"] for one in visits if one["is_fix"]] == [False] * len(visits[1:]) + [
        True
    ]
