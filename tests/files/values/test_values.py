"""Times, sizes, shapes of movement, and targeting as typed."""

import pytest

from fbsa_db import InputError
from fbsa_db.files.formats import decoding
from fbsa_db.files.values import targeting


@pytest.mark.parametrize(
    "cell",
    [
        "2012-04-23T18:17:18Z",
        "2012-04-23 14:17:18",
        "2012-04-23T20:17:18.000+02:00",
        "2012-04-23 18:17:18 UTC",
        "2012/4/23 14:17:18",
        "1335205038",
        "1335205038000",
        "1335205038.0",
        "Mon Apr 23 18:17:18 +0000 2012",
        "Mon, 23 Apr 2012 18:17:18 GMT",
        "April 23, 2012 2:17:18 PM",
        "4/23/2012 2:17:18 pm",
        "23.04.12 14:17:18",
        "23-APR-2012 14:17:18",
        "20120423141718",
        "20120423T181718Z",
        "41022.595347222",
    ],
)
def test_ways_to_write_one_time(read, cell):
    assert read.times(cell) == ["2012-04-23 18:17:18"]


@pytest.mark.parametrize(
    "cell",
    [
        "2012-02-30 10:00",
        "2012-04-23 25:00",
        "2012-04-23 13:00 pm",
        "yesterday",
        "14:17",
        "17",
        "1.33521E+09",
        "0001-01-01 00:00",
        "2012-04-23 14:17 XYZ",
    ],
)
def test_what_is_no_time(read, cell):
    with pytest.raises(InputError, match="line 3, column 'time'"):
        read.times("2012-04-23 14:17:18", cell)


def test_daylight_saving_gaps_move_forward_and_repeats_are_the_first(read):
    assert read.times("2025-03-09 02:30", "2025-11-02 01:30") == [
        "2025-03-09 07:30:00",
        "2025-11-02 05:30:00",
    ]
    [stay] = read.visits("user,lon,lat,start,end\np,-74,40.7,2025-11-02 01:50,2025-11-02 01:10\n")
    assert stay["ends_at"] - stay["starts_at"] == 20 * 60 * 10**6
    assert read.times("2025-03-09 02:30", times_in="UTC") == ["2025-03-09 02:30:00"]


def test_day_or_month_first_is_settled_by_the_whole_column(read, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100)
    unclear = ["03/04/2012 12:00"] * 20
    assert read.times(*unclear, "13/04/2012 12:00")[0] == "2012-04-03 16:00:00"
    assert read.times(*unclear, "04/13/2012 12:00")[0] == "2012-03-04 17:00:00"
    assert read.times(*unclear, date_order="dmy")[0] == "2012-04-03 16:00:00"
    for cells in (unclear, ["13/04/2012", "04/13/2012"]):
        with pytest.raises(InputError, match="--date-order"):
            read.times(*cells)


@pytest.mark.parametrize(
    ("header", "cells", "size", "is_m2"),
    [
        ("size", "14' x 48'", 62.43, True),
        ("size", "10' 5\" x 22' 8\"", 21.94, True),
        ("size", "14’x48’", 62.43, True),
        ("size", "14ft H x 48ft W", 62.43, True),
        ("size", "12.2 x 17 m", 207.4, True),
        ("size", "1200mm × 1800mm", 2.16, True),
        ("size", "672 sq ft", 62.43, True),
        ("area_sqft", "672", 62.43, True),
        ("size_m2", "18", 18, True),
        ("Width (ft),Height (ft)", "48,14", 62.43, True),
        ("width_cm,height_cm", "400,300", 12, True),
        ("size", "14x48", 672, False),
        ("size", "300", 300, False),
        ("size", "1080x1920", None, None),
        ("width,height", "1920,1080", None, None),
        ("width_px,height_px", "192,108", None, None),
        ("area", "Soho", None, None),
    ],
)
def test_panel_sizes(read, header, cells, size, is_m2):
    [found] = read.billboards(f"id,lon,lat,{header}\n1,-74,40.7,{cells}\n").values()
    assert (found.get("size"), found.get("size_is_m2")) == (pytest.approx(size, abs=0.01), is_m2)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("user,lon,lat,date,time\np,-74,40.7,1970-01-02,00:01Z", {}, [(-74, 60, 60, False)]),
        (
            "user,lon,lat,arrival,departure\np,-74,40.7,1970-01-02 00:01Z,1970-01-02 00:02Z",
            {},
            [(-74, 60, 120, False)],
        ),
        (
            "start_lon,start_lat,end_lon,end_lat,departure_time,arrival_time\n-74,40.7,-73,40.7,1970-01-02"
            " 00:01Z,1970-01-02 00:02Z",
            {},
            [(-74, 60, 60, False), (-73, 120, 120, False)],
        ),
        ("taxi_id,lon,lat,time\np,-74,40.7,1970-01-02 00:01Z", {}, [(-74, 60, 60, True)]),
        (
            "taxi_id,lon,lat,time\np,-74,40.7,1970-01-02 00:01Z",
            {"shape": "checkins"},
            [(-74, 60, 60, False)],
        ),
        (
            'id,time,polyline\np,1970-01-02 00:01Z,"[[-74,40.7], [-73,40.7]]"\nq,1970-01-02,[]',
            {"step": "15s"},
            [(-74, 60, 60, True), (-73, 75, 75, True)],
        ),
        (
            'id,time,wkt\np,1970-01-02 00:01Z,"LINESTRING(-74 40.7, -73 40.7)"',
            {"step": "15s", "shape": "polyline"},
            [(-74, 60, 60, True), (-73, 75, 75, True)],
        ),
    ],
)
def test_shapes_of_movement(read, content, options, expected):
    visits = read.visits(content, **options)
    assert [
        (
            one["longitude"],
            one["starts_at"] / 1e6 - 86_400,
            one["ends_at"] / 1e6 - 86_400,
            one["is_fix"],
        )
        for one in visits
    ] == expected


def test_points_seconds_apart_are_fixes_unless_they_are_at_venues(read):
    rows = "".join(f"p,-74,40.7,{1_700_000_000 + 10 * step},1\n" for step in range(30))
    assert read.visits("user,lon,lat,time,accuracy\n" + rows)[0]["is_fix"]
    assert not read.visits("user,lon,lat,time,venue_id\n" + rows)[0]["is_fix"]


def test_without_ids_each_row_is_its_own_trajectory(read):
    visits = read.visits("lon,lat,time\n" + "-74,40.7,2025-01-01 10:00\n" * 2)
    assert len({visit["trajectory"] for visit in visits}) == 2
    assert "No id column: each row is its own trajectory." in read.findings.notes


@pytest.mark.parametrize(
    ("end", "message"), [("2025-01-01 09:00", "before the start"), ("2027-01-01", "over 366 days")]
)
def test_impossible_stays(read, end, message):
    with pytest.raises(InputError, match=f"line 2, column 'end': .*{message}"):
        read.visits(f"user,lon,lat,start,end\np,-74,40.7,2025-01-01 10:00,{end}\n")


def test_targeting_text():
    assert targeting.parse_hours("7am to 10:30am; 22–24") == [
        ["07:00:00", "10:30:00"],
        ["22:00:00", "00:00:00"],
    ]
    assert targeting.parse_days("Tues, Thursday - Sat") == [2, 4, 5, 6]
    assert targeting.parse_days("daily") == targeting.parse_hours("all day") == []
    assert targeting.parse_zones("Soho, 1.5 km from (40.7, -74)") == (["Soho"], [[-74, 40.7, 1500]])
    assert targeting.parse_attributes("a=x, y|z, b != w") == [
        ["a", "x, y", False],
        ["a", "z", False],
        ["b", "w", True],
    ]
    assert targeting.parse_opening_hours("sat 8-20; sun closed") == [[6, "08:00:00", "20:00:00"]]


@pytest.mark.parametrize(
    ("column", "text"),
    [
        ("hours", "25:00-26:00"),
        ("hours", "7-10pm"),
        ("hours", "morning"),
        ("days", "t"),
        ("days", "mon-frx"),
        ("attributes", "Manhattan"),
        ("zones", "5 m of 140.7 -74"),
    ],
)
def test_bad_targeting_is_named_with_an_example(read, column, text):
    with pytest.raises(InputError, match=f"line 2, column '{column}': not like"):
        read.advertisers(f"name,demand,budget,{column}\na,1,1,{text}\n")
