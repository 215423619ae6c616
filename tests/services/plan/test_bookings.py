"""Bookings as owners write them."""

import pytest

import fbsa_db

WEEK = "2027-03-01,2027-03-07"
HEADER = "billboard,advertiser,start date,end date"


@pytest.fixture
def booked(rome, book, csv_file, sql):
    """Loads bookings beside orders that ask for next to nothing. Gives the notes and the plan."""
    book("name,plays,hours", "Alba,1e-8,", "Bruma,1e-8,")

    def load(header, *lines):
        loaded = fbsa_db.load_bookings(csv_file(header, *(line.split(",") for line in lines)))
        run = fbsa_db.plan(flight="2027-03-01..2027-03-14")
        assert all(row["agrees"] for row in fbsa_db.audit(run.run_id))
        held = sql(
            """SELECT billboard, advertiser, count(*), min(positions), max(positions),
                round(sum(hours)::numeric, 1)::float8
            FROM fbsa_report.allocation WHERE run_id = %s GROUP BY 1, 2 HAVING count(*) > 1
            ORDER BY 1, 2""",
            run.run_id,
        )
        return " ".join(loaded.notes), held

    return load


def test_a_share_takes_its_positions(booked, cli, sql):
    _, held = booked(
        f"{HEADER},SOV", f"A1,Alba,{WEEK},25%", f"A2,Alba,{WEEK},10%", f"A1,Bruma,{WEEK},50%"
    )
    assert held == [
        ("A1", "Alba", 168, 3, 3, 42),
        ("A1", "Bruma", 168, 6, 6, 84),
        ("A2", "Alba", 168, 1, 2, pytest.approx(16.8, abs=0.11)),
    ]
    assert "share of a screen" in cli(
        "allocate", "--flight", "2027-03-01..2027-03-07", "--slot", "1d", "--radius", 2000
    )
    assert sql(
        "SELECT billboard, advertiser, share FROM fbsa_report.schedule"
        " WHERE run_id = 2 ORDER BY 1, 2"
    ) == [
        ("A1", "Alba", 0.25),
        ("A1", "Bruma", 0.5),
        ("A2", "Alba", 1),
    ]


def test_shares_cannot_exceed_the_screen(booked):
    with pytest.raises(fbsa_db.InputError, match=r"line 4.*already sold"):
        booked(
            f"{HEADER},share", f"A1,Alba,{WEEK},60", f"A1,Bruma,{WEEK},30", f"A1,Cedro,{WEEK},20"
        )
    with pytest.raises(fbsa_db.InputError, match="over 100%"):
        booked(f"{HEADER},share", f"A1,Alba,{WEEK},120%")
    _, held = booked(f"{HEADER},share", *(f"A1,c{number},{WEEK},16.7%" for number in range(6)))
    assert [row[3:5] for row in held] == [(2, 2)] * 6


def test_a_cancelled_line_is_not_scheduled_and_cancels_what_was_loaded(booked):
    _, held = booked(f"{HEADER},status", f"A1,Alba,{WEEK},Confirmed", f"A2,Alba,{WEEK},Cancelled")
    assert held == [("A1", "Alba", 168, 12, 12, 168)]
    _, held = booked(f"{HEADER},status", f"A1,Bruma,{WEEK},Option", f"A1,Alba,{WEEK},cancelled")
    assert held == [("A1", "Bruma", 168, 12, 12, 168)]
    fbsa_db.undo_load(6)
    assert booked(HEADER, f"A1,Alba,{WEEK}")[1] == [("A1", "Alba", 168, 12, 12, 168)]


def test_hours_and_days_lie_within_the_dates(booked):
    lines = "A1,Alba,2027-03-01,2027-03-03,07:00-10:00,", f"A2,Bruma,{WEEK},22:00-02:00,fri-sat"
    assert [row[2] for row in booked(f"{HEADER},hours,days", *lines)[1]] == [9, 8]


def test_a_start_and_an_end_time_run_without_a_break_and_the_load_says_so(booked):
    notes, held = booked(
        f"{HEADER},start time,end time", "A2,Bruma,2027-03-01,2027-03-03,07:00,10:00"
    )
    assert held == [("A2", "Bruma", 51, 12, 12, 51)]
    assert "51 hours. For 07:00-10:00 on each day, write that in a column `hours`" in notes


def test_a_client_needs_no_order_and_a_vacant_row_is_passed_over(booked, sql, tmp_path):
    lines = f"A1,Cedro,{WEEK}", "A2,,,", "A1,Albaa,2027-03-08,2027-03-14"
    notes, held = booked("billboard,client,start date,end date", *lines)
    assert [row[:3] for row in held] == [("A1", "Albaa", 168), ("A1", "Cedro", 168)]
    assert "vacant: 1 of 3 rows" in notes
    assert "'Albaa' (is it 'Alba'?), 'Cedro'" in notes
    assert [one.advertiser for one in fbsa_db.get_run(1).advertisers] == ["Alba", "Bruma"]
    assert sql("SELECT count(*) FROM fbsa_report.schedule WHERE advertiser = 'Cedro'") == [(1,)]
    fbsa_db.write_report(1, tmp_path / "plan.html")


def test_a_file_amends_the_ad_of_a_booking_and_is_undone(rome, sql):
    def load(**ad):
        row = {"billboard": "A1", "advertiser": "Cafe", "start": "2027-03-01", "end": "2027-03-07"}
        return fbsa_db.load_bookings([row | ad])

    stored = "SELECT share, spot_seconds, creative FROM fbsa.booking"
    load()
    older = load(share="50%")
    # As an earlier release recorded it.
    sql(
        "UPDATE fbsa.load SET undo = (SELECT jsonb_object_agg(key, value - 'spot_seconds'"
        " - 'creative') FROM jsonb_each(undo)) WHERE id = %s",
        older.load_id,
    )
    longer = load(share="50%", secs="30")
    other = load(share="50%", creative="a.mp4")
    assert (longer.rows_added, other.rows_added, sql(stored)) == (1, 1, [(0.5, 30, "a.mp4")])
    for undone, left in (
        (other, (0.5, 30, None)),
        (longer, (0.5, None, None)),
        (older, (1, None, None)),
    ):
        fbsa_db.undo_load(undone.load_id)
        assert sql(stored) == [left]
