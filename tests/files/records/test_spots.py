"""The lengths and creatives of ads, in files of orders and of bookings."""

import pytest

from fbsa_db import InputError
from fbsa_db.files.findings import OpenDoubt
from fbsa_db.settings import spot_in
from tests.files.records.test_lookalikes import table

HEADINGS = (
    "spot_seconds|Spot length|Ad length|Creative length|Spot duration|Length (s)|Secs|Copy length"
    "|Duration (sec)|Ad duration in seconds|Spot (secs)|Seconds per play|Spot length (if digital)"
    "|Spotlänge|Duración del spot|Length of ad|Spot (s)"
)
KINDS = ["orders", "bookings"]
DATES = "Start=2027-03-01|2027-03-01; End=2027-03-28|2027-03-28"


def read_as(read, kind, columns, field="spot_seconds", **options):
    if kind == "orders":
        text = table(f"Advertiser=Duna|Eco; Demand=9000|8000; {DATES}; {columns}")
        return [one.get(field) for one in read.advertisers(text, **options).values()]
    text = table(f"Screen=A1|A2; Advertiser=Duna|Eco; {DATES}; {columns}")
    return [getattr(one, field) for one in read.bookings(text, **options)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "columns",
    [
        *(f"{heading}=30|60" for heading in HEADINGS.split("|")),
        *(
            f"{heading}={cells}"
            for heading in ("Spot length", "Duration", "Length", "Spot")
            for cells in ("30s|60", ":30|:60", "0:30|1:00", "30″|60''", "30 sec|1 min")
        ),
        'Length=30""|60""',
        "Spot length=00:00:30|60-second spot",
        "Ad length (ms)=30000|6.0E+04",
        "Dauer=30 Sek.|60 segundos",
        "Ad length (min)=0.5|1",
        "Duration=4|4; Spot length=30|60",
    ],
)
def test_a_length_is_read(read, kind, columns):
    assert read_as(read, kind, columns) == [30, 60]
    if kind == "bookings":
        assert read_as(read, kind, columns, "share") == [1, 1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "columns",
    [
        "Duration=4 weeks|28 days",
        "Length (weeks)=4|4",
        "Campaign duration=4|4",
        "Duration=2h|90 min",
        "Duration (min)=120|90",
        "Loop length=60s|90s",
        "Length (m)=6|12",
        'Screen size=55""|75""',
        "Spot=1|2",
        "Spot=Spring|Sale",
        "Spot length=TBD|n/a",
    ],
)
def test_other_lengths_are_left_alone(read, kind, columns):
    assert read_as(read, kind, columns) == [None, None]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "columns",
    ["Duration=30|15", "Length=4|2", "Spot=30|15", "Format=30 sec video|:15", "Reel length=30|15"],
)
def test_a_doubtful_length_is_a_question(read, kind, columns):
    heading = columns.partition("=")[0]
    with pytest.raises(OpenDoubt, match=f"--column '?spot_seconds={heading}"):
        read_as(read, kind, columns)
    assert all(read_as(read, kind, columns, column={"spot_seconds": heading}))
    assert read_as(read, kind, columns, column={"spot_seconds": ""}) == [None, None]


def test_a_duration_may_be_the_flight(read):
    text = "Advertiser,Plays,Start,Duration\nDuna,900,2027-03-01,"
    with pytest.raises(OpenDoubt, match=r"flight_weeks=Duration.*flight_days=Duration"):
        read.advertisers(f"{text}4")
    for cell, role, last in (("4", "weeks", 28), ("4", "days", 4), ("4 weeks", None, 28)):
        column = {f"flight_{role}": "Duration"} if role else {}
        found = read.advertisers(text + cell, column=column)["Duna"]
        assert (found["ends_on"], found.get("spot_seconds")) == (f"2027-03-{last:02}", None)
    assert "ends_on" not in read.advertisers(f"{text}30s")["Duna"]
    with pytest.raises(OpenDoubt, match="length of the ad"):
        read.bookings("Screen,Start,End,Duration\nA1,2027-03-01 09:00,2027-03-01 09:30,0:30")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((one, "up to an hour") for one in ("0", "-5", "3601", "2h", "long", "4 weeks", "nan s")),
        *((one, "a row of its own") for one in ("15/30", ":15 & :30", "15s, 30s", "15,30", "6-10")),
    ],
)
def test_a_bad_length_is_a_bad_row(read, kind, cell, cause):
    for columns in (f"Spot length={cell}|{cell}", f"Secs=10|{cell}", f"Length=10s|{cell}"):
        with pytest.raises(InputError, match=cause):
            read_as(read, kind, columns)


def test_what_a_spreadsheet_makes_of_half_a_minute_gets_a_warning(read):
    assert read_as(read, "orders", "Spot length=00:30:00|7,5") == [1800, 7.5]
    assert any("an ad of 1800 s" in note for note in read.findings.notes)


def test_a_flag_has_the_same_spellings():
    assert {spot_in(one) for one in (30, "30", "30s", ":30", ":30s", "0:30", '30"', "30 sec")} == {
        30
    }
    for text in ("0", "none", "61min", "15/30", "", "inf"):
        with pytest.raises(InputError, match="such as 30s"):
            spot_in(text)


@pytest.mark.parametrize(
    ("columns", "is_read"),
    [
        ("Creative=a.mp4|AD-2", True),
        ("Artwork=a.mp4|b.jpg", True),
        ("Creatives=a.mp4;b.mp4|c.jpg", True),
        ("Creatives=2|1", False),
        ("File=io-1.pdf|io-2.pdf", False),
        ("Media=Digital|Bulletin", False),
        ("Copy=received|due", False),
    ],
)
def test_a_booking_takes_only_files_for_its_creative(read, columns, is_read):
    cells = columns.partition("=")[2].split("|")
    assert read_as(read, "bookings", columns, "creative") == (cells if is_read else [None, None])


def lines(read, *ends, **options):
    rows = "".join(f"\nA1,Duna,2027-03-01,2027-03-07,{end}" for end in ends)
    [one] = read.bookings(f"Screen,Advertiser,Start,End,SOV,Creative,Secs{rows}", **options)
    return one.share, one.creative


def test_two_lines_of_one_booking_lose_nothing(read):
    assert lines(read, "100%,a.mp4,10", "100%,b.mp4,10", "100%,a.mp4,10") == (1, "a.mp4; b.mp4")
    halves = "25%,a.mp4,10", "25%,b.mp4,10", "25%,b.mp4,10"
    with pytest.raises(OpenDoubt, match="take turns in one"):
        lines(read, *halves)
    assert lines(read, *halves, repeats="same") == (0.25, "a.mp4; b.mp4")
    assert lines(read, *halves, "50%,c.mp4,10", repeats="add") == (1, "a.mp4; b.mp4; c.mp4; c.mp4")
    for other in ("25%,a.mp4,30", "25%,b.mp4,"):
        with pytest.raises(InputError, match="another length"):
            lines(read, "25%,a.mp4,10", other, repeats="add")
