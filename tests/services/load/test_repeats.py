"""Rows that are alike: which add up, which are the same, and when a load asks."""

import shlex

import pytest

import fbsa_db
from fbsa_db import InputError
from tests.kept import kept_connections  # noqa: F401

FOUR = [("A1", 8, 100), ("A1", 9, 150), ("A2", 8, 200), ("A2", 9, 250)]
ORDERS = "SELECT advertiser, demand, starts_on::text FROM fbsa_report.advertiser ORDER BY 3"
EIGHT, NINE = "2024-03-25 08:00", "2024-03-25 09:00"


@pytest.fixture
def load(database, tmp_path):
    def call(kind, text, name="file.csv", **flags):
        (tmp_path / name).write_text(text.replace("|", "\n"))
        return getattr(fbsa_db, f"load_{kind}")(tmp_path / name, **flags)

    call("billboards", "id,lat,lon,loop,spot length|A1,41.89,12.49,60,10|A2,41.9,12.5,60,10")
    return call


def counted(loaded):
    assert all(row["time"].startswith("2024-03-25") for row in loaded.preview)
    assert {row["length"] for row in loaded.preview} == {"1h"}
    return sorted(
        (row["billboard"], int(row["time"][11:13]), row["count"]) for row in loaded.preview
    )


def test_shapes_of_four_counts(load):
    for text in (
        "Counter,Date,8:00-9:00AM,9:00-10:00AM|A1,03/25/2024,100,150|A2,03/25/2024,200,250",
        "Site,From,To,Date,H08,H09,Total|A1,X St,Y St,2024-03-25,100,150,250"
        "|A2,Y St,Z St,2024-03-25,200,250,450",
        "Site,Dir,Date,8,9|A1,NB,2024-03-25,60,80|A1,SB,2024-03-25,40,70|A2,NB,2024-03-25,200,250",
        f"Datetime,A1 (Ponte Nord),Mercato Sud - A2|{EIGHT},100,200|{NINE},150,250",
        f"Time,A1 in,A1 out,A2,B7 (opposite A1)|{EIGHT},60,40,200,5|{NINE},80,70,250,5",
        f"Time,A1 (Nord),A1 (Nord) in,A1 (Nord) out,A2|{EIGHT},100,60,40,200|{NINE},150,80,70,250",
        "Sensor,Date,Hour,Count,0-10,10-20|"
        + "|".join(f"{one},2024-03-25,{hour},{count},1,2" for one, hour, count in FOUR),
        "Sensor_ID,Reading_Date,Day,Time,Hourly_Counts|"
        + "|".join(f"{one},2024-03-25,Monday,{hour},{count}" for one, hour, count in FOUR),
        "Sensor,Date,Hour ending,Count|"
        + "|".join(f"{one},2024-03-25,{hour + 1},{count}" for one, hour, count in FOUR),
        "Sensor,Time,In,Out|"
        + "|".join(f"{one},2024-03-25 {hour}:00,{count - 30},30" for one, hour, count in FOUR),
    ):
        assert counted(load("counts", text, dry_run=True)) == FOUR, text


def test_a_file_for_each_counter(load, tmp_path):
    (folder := tmp_path / "counts").mkdir()
    for name, counts in {"A1": (100, 150), "2024_A2_in": (1, 2), "A2_out_2024": (199, 248)}.items():
        rows = f"25.03.2024,08:00,{counts[0]}\n25.03.2024,09:00,{counts[1]}\n"
        (folder / f"{name}.csv").write_text(f"Datum,Uhrzeit,Anzahl\n{rows}")
    assert counted(fbsa_db.load_counts(folder)) == FOUR
    with pytest.raises(InputError, match="the file is named after none"):
        load("counts", f"time,count|{EIGHT},1", "A1-2.csv")


def test_a_last_empty_cell_may_be_left_off_but_a_file_not_cut_off(load):
    whole = f"{EIGHT},100,200|{NINE},150,250"
    assert counted(load("counts", f"Time,A1,A2|2024-03-25 07:00,50|{whole}")) == [
        ("A1", 7, 50),
        *FOUR,
    ]
    with pytest.raises(InputError, match="line 3, column 'A2': the line is cut off"):
        load("counts", f"Time,A1,A2|{whole[:-5]}|")
    with pytest.raises(InputError, match="line 4, column 'A2': the line is cut off"):
        load("counts", f"Time,A1,A2|2024-03-25 07:00,50|{whole[:-5]}")
    assert load("counts", "Time,A1,A2|2024-03-26 07:00,50|2024-03-26 08:00,60|").rows_added == 2


def test_directions_add_up_once(load):
    def text(heading, *rows):
        return f"Counter,Time,{heading},Count|" + "|".join(f"A1,{EIGHT},{row}" for row in rows)

    for rows, total in (
        (("Direction", "In,60", "Out,40", "In,60"), 100),
        (("Flow", "NB,50||,,,", "SB,50"), 100),
        (("Lane", "1,30", "2,30", "3,40"), 100),
        (("Direction", "In,60", "Out,40", "Total,101", "Both,101"), 101),
    ):
        assert counted(load("counts", text(*rows), dry_run=True)) == [("A1", 8, total)], rows
    for rows in (("Mode", "all-terrain,60", "foot,40"), ("Wind direction", "N,60", "NE,40")):
        with pytest.raises(InputError, match=rf"(?s)line 3 .*'{rows[0]}'.*--repeats ___"):
            load("counts", text(*rows))
        for repeats, total in (("add", 100), ("same", 60)):
            loaded = load("counts", text(*rows), repeats=repeats, dry_run=True)
            assert counted(loaded) == [("A1", 8, total)]


def test_a_date_is_neither_dropped_nor_made_up(load):
    loaded = load("counts", "site,weekday,hour,count,since|A1,Monday,8,55,2019-03-14")
    assert loaded.preview[0]["time"] == "Monday 08:00"
    with pytest.raises(InputError, match="may be part of a date"):
        load("counts", "site,Year,Month,Mdate,Day,Time,Count|A1,2024,March,25,Monday,8,55")


def test_a_second_order_never_overwrites_the_first(load, sql):
    header, march, may = "Client,Plays,Start,End", "2024-03-26,2024-03-27", "2024-05-06,2024-05-12"
    load("advertisers", f"{header}|Duna,900,2024-03-25,2024-03-26")
    load("advertisers", f"{header}|Duna,1000,{march}")
    for text in (f"{header}|Duna,2000,{may}", f"IO,{header}|7,Duna,2000,{may}"):
        with pytest.raises(InputError, match=r"(?s)no day in common.*--repeats ___"):
            load("advertisers", text)
    assert sql(ORDERS) == [first := ("Duna", 1000, "2024-03-26")]
    moved = load("advertisers", f"{header}|Duna,2000,{may}", repeats="same")
    assert sql(ORDERS) == [("Duna", 2000, "2024-05-06")]
    fbsa_db.undo_load(moved.load_id)
    load("advertisers", f"{header}|Duna,2000,{may}", repeats="add")
    assert sql(ORDERS) == [first, ("Duna 2024-05-06", 2000, "2024-05-06")]
    assert load("advertisers", f"{header}|Duna,1000,{march}|Duna,2000,{may}").load_id is None
    load("advertisers", f"{header}|Duna,2500,2024-05-08,2024-05-20")
    assert sql(ORDERS) == [first, ("Duna 2024-05-06", 2500, "2024-05-08")]


def test_numbers_may_come_and_go(load, sql):
    header, rows = "IO,Client,Plays,Start", ("Duna,1,2024-03-26", "Duna,2,2024-05-06")

    def book(*numbers, **flags):
        lines = (f"{number},{row},{row[-10:]}" for number, row in zip(numbers, rows, strict=False))
        load("advertisers", "|".join([f"{header},End", *lines]), **flags)
        return [row[1] for row in sql(ORDERS)]

    assert book("TBD", "TBD") == book("7", "8") == book("", "") == [1, 2]
    with pytest.raises(InputError, match="could change the order 'Duna' or 'Duna 2024-05-06'"):
        load("advertisers", "Client,Plays|Duna,5")
    with pytest.raises(InputError, match="no day in common with the order 'Duna' for"):
        load("advertisers", "Client,Plays,Start,End|Duna,1,2024-03-29,2024-03-29")


def test_orders_and_bookings_that_differ_in_an_unread_column(load, sql):
    for kind, text, stored, amounts in (
        (
            "advertisers",
            "name,plays,Product|Duna,10,tea|Duna,10,rum|Duna,10,tea",
            "demand",
            (10, 20),
        ),
        (
            "bookings",
            "screen,client,sov,start,end,Line|"
            + "|".join(f"A1,Eco,25%,2024-03-26,2024-03-26,{line}" for line in "aba"),
            "share",
            (0.25, 0.5),
        ),
    ):
        with pytest.raises(InputError, match="line 3 repeats an earlier row"):
            load(kind, text)
        for repeats, amount in zip(("same", "add", "add"), (*amounts, amounts[1]), strict=True):
            load(kind, text, repeats=repeats)
            assert sql(f"SELECT {stored} FROM fbsa.{kind[:-1]}") == [(amount,)]


def test_shares_and_times_reach_the_plan(load, sql):
    load(
        "bookings",
        "Panel ID,Advertiser,Start Date,Start Time,End Date,End Time,SOV % (if digital)"
        "|A1,Eco,2024-03-26,,2024-03-26,,50|A2,Faro,2024-03-26,,2024-03-26,,25",
    )
    load(
        "advertisers", "name,share,start,end,screens|Duna,50%,2024-03-26 07:00,2024-03-26 10:00,A1"
    )
    # A day has 8,640 positions, and an hour 360.
    fbsa_db.plan()
    plays = sql("SELECT advertiser, sum(plays) FROM fbsa_report.allocation GROUP BY 1")
    assert dict(plays) == {"Duna": 540, "Eco": 4320, "Faro": 2160}


def test_a_number_of_slots_is_no_share(load):
    text = "screen,client,start,end,Slots|A1,Eco,2024-03-26,2024-03-26,2"
    with pytest.raises(InputError, match="may be the share"):
        load("bookings", text)
    with pytest.raises(InputError, match="write 1 spot of 6 as 1 in 6"):
        load("bookings", text, column={"share": "Slots"})


def test_a_market_that_has_names_as_ids_keeps_them(load, sql):
    text = "Site Name,Vendor Unit #,lat,lon|Ponte Nord,B1,41.8,12.4|Mercato Sud,B2,41.7,12.3"
    load("billboards", text, column={"id": "Site Name"})
    assert load("billboards", text).load_id is None
    later = load("billboards", "Site Name,Vendor Unit #,lat,lon|Porta Est,B3,41.8,12.6")
    assert later.preview[0]["billboard"] == "Porta Est"
    other = load("billboards", "id,Replaces ID,lat,lon|C1,A1,41.8,12.6", dry_run=True)
    assert other.preview[0]["billboard"] == "C1"


def test_movement_is_not_doubled_under_other_ids(load, sql):
    text = f"participant,track_id,time,lat,lon|p1,1,{EIGHT},41.89,12.49|p2,1,{NINE},41.9,12.5"
    first = load("trajectories", text, column={"id": "track_id"})
    with pytest.raises(InputError, match=f"fbsa load undo {first.load_id}"):
        load("trajectories", text)
    fbsa_db.undo_load(first.load_id)
    assert load("trajectories", text).rows_added == 2
    assert load("trajectories", text).load_id is None


def test_only_real_passes_count(load, sql):
    """A1 lies between 12.484 and 12.496, over 400 m from each."""
    fbsa_db.load_advertisers([{"name": "Alba", "demand": 9, "screens": "A1"}])
    load(
        "trajectories",
        "participant,track_id,datetime,lat,lng|p1,1,2024-03-25 10:00:10,41.89,12.484"
        "|p2,1,2024-03-25 10:01:00,41.89,12.496|v,2,2024-10-27 02:10:00,41.89,12.483"
        "|v,2,2024-10-27 02:10:20,41.89,12.484|v,2,2024-10-27 02:59:50,41.92,12.484"
        "|v,2,2024-10-27 02:00:10,41.92,12.485|v,2,2024-10-27 02:11:20,41.89,12.496",
    )
    line = '"LINESTRING (12.484 41.89, 12.496 41.89)"'
    load("trajectories", f"user_id,started_at,finished_at,geom|u1,{EIGHT},2024-03-25 08:09,{line}")
    assert fbsa_db.allocate().advertisers[0].reachable == 1


def test_a_trip_that_gets_nowhere_is_one_visit(load, sql):
    header = "pickup_time,dropoff_time,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat"
    rows = f"{EIGHT},{EIGHT},12.49,41.89,12.49,41.89|{EIGHT},{NINE},12.49,41.89,12.5,41.9"
    assert load("trajectories", f"{header}|{rows}").rows_added == 3
    assert sql("SELECT count(*) FROM fbsa.visit") == [(3,)]


def test_coordinates_are_suggested_only_where_one_reading_is_possible(database, cli, sql, csv_file):
    rows = ("A1", "03.2024", 12.49, 41.89), ("A2", "03.2024", "12.50", "41.90")
    load = ("load", "billboards", csv_file("id,Месяц,Долгота,Широта", *rows))
    assert "--column latitude=___ --column longitude=___" in cli(*load, code=2)
    asked = cli(*load, "--timezone", "Europe/Rome", code=2)
    cli(*shlex.split(asked.splitlines()[-1])[1:])
    assert sql("SELECT min(latitude), min(longitude) FROM fbsa_report.billboard") == [
        (41.89, 12.49)
    ]
