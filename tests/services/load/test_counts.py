"""`fbsa load counts`, and the billboard columns that go with it."""

from datetime import datetime, timedelta

import pytest

import fbsa_db
from fbsa_db import InputError
from tests.kept import kept_connections  # noqa: F401

STORED = """SELECT billboard, starts_local::text, hours, passes FROM fbsa_report.billboard_count
    ORDER BY 1, 2, 4"""


@pytest.fixture
def load(database, tmp_path):
    (tmp_path / "b.csv").write_text(
        "id,lat,lon,Address\nA,41.89,12.49,Via Uno\nB,41.9,12.5,Via Due"
    )
    fbsa_db.load_billboards(tmp_path / "b.csv")

    def load_lines(*lines, **flags):
        (tmp_path / "c.csv").write_text("\n".join(lines))
        return fbsa_db.load_counts(tmp_path / "c.csv", **flags)

    return load_lines


@pytest.mark.parametrize(
    "text",
    [
        "billboard,time,count|A,2024-03-25 06:00,10|A,2024-03-25 07:00,1200",
        "Sensor,Timestamp,Footfall|a,2024-03-25T05:00:02Z,10|a,2024-03-25T06:00:01Z,1200",
        "site;date;hour;count|A;25.03.2024;6;10|A;25.03.2024;7;1.200,0",
        "sensor_id,sensor_name,date,time,total|9,Via Uno,2024-03-25,6:00-6:59,10"
        "|9,Via Uno,2024-03-25,7:00-7:59,1200",
        "date,hour,A,B|2024-03-25,06:00,10,|2024-03-25,07:00,1200,n/a",
        "date,hour,weekday,A|2024-03-25,6am,Monday,10|2024-03-25,7-8am,Monday,1200",
        "Exported in March|By the hour|From our sensors|time,A|2024-03-25 06:00,10"
        "|2024-03-25 07:00,1200",
        "time,Via Uno|2024-03-25 06:00,10|2024-03-25 07:00,1200",
        "id,start,end,count|A,2024-03-25 06:00,2024-03-25 06:59:59,10"
        "|A,2024-03-25 07:00,2024-03-25 08:00,1200",
        "id,date,from,to,count|A,2024-03-25,06:00,07:00,10|A,2024-03-25,07:00,08:00,1200",
    ],
)
def test_spellings_of_two_hours(load, sql, text):
    flags = {"column": {"count": "total"}} if "total" in text else {}
    assert load(*text.split("|"), **flags).rows_added == 2
    assert sql(STORED) == [
        ("A", "2024-03-25 06:00:00", 1, 10),
        ("A", "2024-03-25 07:00:00", 1, 1200),
    ]


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2024-03-25 06:00", "2024-03-25 06:15", "2024-03-25 06:30", "2024-03-25 08:00"], 0.25),
        (["2024-03-25", "2024-03-26"], 24),
        (["2024-03-30T23:00Z", "2024-03-31T22:00Z"], 24),
        ([f"2024-03-25 {hour:02}:00" for hour in range(0, 24, 3)], 3),
        ([f"2024-03-25 {hour:02}:00" for hour in (8, 12, 16)], 1),
    ],
)
def test_a_count_lasts_until_the_next(load, sql, times, hours):
    load("billboard,time,count", *(f"A,{time},5" for time in times))
    assert {row[2] for row in sql(STORED)} == {hours}


@pytest.mark.parametrize("ends", [("03-10", "03-17"), ("03-11", "03-18")])
def test_a_last_day_is_included_unless_it_is_the_next_first(load, sql, ends):
    load(
        "id,start date,end date,count",
        f"A,2024-03-04,2024-{ends[0]},7",
        f"A,2024-03-11,2024-{ends[1]},7",
    )
    assert [row[2] for row in sql(STORED)] == [168, 168]


def test_a_typical_week(load, sql):
    load("billboard,day,hour,count", "A,mon-fri,8,50", "A,Saturday,8,20", "B,7,8,5", "B,7,9,6")
    assert sql(
        """SELECT billboard, array_agg(weekday ORDER BY weekday), sum(passes), max(hours)
        FROM fbsa_report.billboard_count WHERE starts_local IS NULL GROUP BY 1 ORDER BY 1"""
    ) == [("A", [1, 2, 3, 4, 5, 6], 270, 1), ("B", [7, 7], 11, 1)]
    with pytest.raises(InputError, match="0 could be Sunday or Monday"):
        load("billboard,weekday,hour,count", "A,0,8,50")


@pytest.mark.parametrize("days", [1, 3])
def test_a_date_that_runs_past_midnight(load, sql, days):
    rows = [f"2024-03-{4 + n // 24:02},{(n + 6) % 24},{n}" for n in range(24 * days)]
    assert "A date runs from 06:00" in " ".join(load("date,hour,A", *rows).notes)
    first = datetime.fromisoformat("2024-03-04 06:00")
    assert [(row[1], row[3]) for row in sql(STORED)] == [
        (str(first + timedelta(hours=n)), n) for n in range(24 * days)
    ]
    shown = load("date,hour,B", *rows, day_starts="0", dry_run=True).preview[0]
    assert (shown["time"], shown["count"]) == ("2024-03-04 00:00", 18)


def test_hours_from_1_to_24_are_ends(load, sql):
    load("date,hour,A", *(f"2024-03-04,{hour},{hour}" for hour in range(1, 25)))
    assert sql(STORED)[::23] == [
        ("A", "2024-03-04 00:00:00", 1, 1),
        ("A", "2024-03-04 23:00:00", 1, 24),
    ]


@pytest.mark.parametrize(
    "times", [("01:00", "02:00", "02:00", "03:00"), ("01:00+02", "00:00Z", "01:00Z", "02:00Z")]
)
def test_the_hour_that_autumn_repeats_counts_twice(load, sql, times):
    rows = ["id,time,count", *(f"A,2024-10-27T{time},5" for time in times)]
    assert load(*rows).rows_added == 4
    assert [row[1][11:13] for row in sql(STORED)] == ["01", "02", "02", "03"]
    assert load(*rows, *rows[1:]).load_id is None


def test_repeats_corrections_and_undo(load, sql):
    header, six, seven = "id,time,count", "A,2024-03-25 06:00,", "A,2024-03-25 07:00,"
    first = load(header, six + "1", six + "9", seven + "2")
    assert "1 counts repeat a billboard and time, and disagree" in " ".join(first.notes)
    assert load(header, six + "1", seven + "2").load_id is None
    assert load(header, six + "1", seven + "3", dry_run=True).rows_added == 1
    assert [row[3] for row in sql(STORED)] == [1, 2]
    second = load(header, six + "1", seven + "3")
    assert [row[3] for row in sql(STORED)] == [1, 3]
    with pytest.raises(InputError, match=f"Load {second.load_id} has some of the same counts"):
        fbsa_db.undo_load(first.load_id)
    with pytest.raises(InputError, match="'A' has counts"):
        fbsa_db.undo_load(1)
    fbsa_db.undo_load(second.load_id)
    assert [row[3] for row in sql(STORED)] == [1, 2]
    fbsa_db.undo_load(first.load_id)
    assert sql(STORED) == []


def test_bad_rows_are_named(load, sql):
    rows = ["id,date,hour,count", "A,2024-03-25,6,1", "X,2024-03-25,7,1", "A,2024-03-25,25,1"]
    rows += ["A,2024-03-25,8,-1", "A,2024-03-25,9,many", "A,soon,10,1"]
    with pytest.raises(InputError, match="line 3, column 'id': there is no such billboard"):
        load(*rows)
    assert sql(STORED) == []
    loaded = load(*rows, skip_bad_rows=True)
    assert (loaded.rows_added, loaded.rows_rejected, len(loaded.rejected)) == (1, 5, 5)
    assert "no billboard has the id 'C'" in " ".join(
        load("date,year,A,C", "2024-01-01,2024,1,1").notes
    )
    with pytest.raises(InputError, match="every count is empty"):
        load("date,A", "2024-01-01,")


def test_auckland_loads_as_it_is(database, shared_data, sql):
    fbsa_db.load_billboards(shared_data / "auckland/locations.csv")
    fbsa_db.load_counts(shared_data / "auckland/hourly_counts.csv.gz")
    week = "starts_local >= '2024-03-04' AND starts_local < '2024-03-11'"
    assert sql(
        f"""SELECT sum(passes), sum(passes) FILTER (WHERE {week}),
            sum(passes) FILTER (WHERE {week} AND value = '45 Queen Street')
        FROM fbsa_report.billboard_count JOIN fbsa_report.billboard_attribute USING (billboard)"""
    ) == [(355_226_333, 1_264_013, 105_125)]


@pytest.mark.parametrize(
    ("heading", "cells", "bearings"),
    [
        ("facing", ["N", "North East", "sw", "270°", "360", "N/S"], [0, 45, 225, 270, 0, None]),
        ("Face", ["East", "W/F", "south-facing", "Mall"], [90, 270, 180, None]),
        ("Face", ["1", "2"], [None, None]),
        ("Orientation", ["portrait", "landscape"], [None, None]),
        ("direction", ["E", "W"], [None, None]),
    ],
)
def test_facings(database, csv_file, sql, heading, cells, bearings):
    rows = ((place, 41.89, 12.49, cell) for place, cell in enumerate(cells))
    loaded = fbsa_db.load_billboards(csv_file(f"id,lat,lon,{heading}", *rows))
    assert sql("SELECT array_agg(facing ORDER BY billboard) FROM fbsa_report.billboard") == [
        (bearings,)
    ]
    assert sql("SELECT count(*) FROM fbsa_report.billboard_attribute") == [(len(cells),)]
    assert ("--column facing=direction" in " ".join(loaded.notes)) == (heading == "direction")


def test_the_traffic_goes_the_other_way(database, csv_file, sql):
    path = csv_file("id,lat,lon,Facing", ("A", 41.89, 12.49, "Eastbound"))
    assert "--column traffic=Facing" in " ".join(fbsa_db.load_billboards(path).notes)
    fbsa_db.load_billboards(path, column={"traffic": "Facing"})
    assert sql("SELECT facing FROM fbsa_report.billboard") == [(270,)]
    with pytest.raises(InputError, match="line 4, column 'facing': not like 270"):
        fbsa_db.load_billboards(
            csv_file("id,lat,lon,facing", *((n, 41.9, 12.5, n) for n in (1, 2, 400)))
        )


@pytest.mark.parametrize(
    ("heading", "figure"),
    [
        ("weekly_impressions", 700),
        ("A18+ WEEKLY EOI'S", 700),
        ("4 week IMP", 2800),
        ("Impressions per day", 100),
    ],
)
def test_weekly_figures(database, csv_file, sql, heading, figure):
    fbsa_db.load_billboards(csv_file(f"id,lat,lon,{heading}", ("A", 41.89, 12.49, figure)))
    assert sql("SELECT weekly_impressions FROM fbsa_report.billboard") == [(pytest.approx(700),)]
