"""Columns that matter are taken or asked about, under whatever heading. Others are left alone."""

import re

import pytest

from fbsa_db import InputError
from fbsa_db.files.findings import OpenDoubt


def table(columns):
    """`a=1|2; b=3|4` as a file of two rows."""
    pairs = [pair.rpartition("=") for pair in columns.split("; ")]
    rows = zip(*([name, *cells.split("|")] for name, _, cells in pairs), strict=True)
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def panels(read, columns, field, **options):
    found = read.billboards(
        table(f"id=A1|A2; lat=41.89|41.9; lon=12.49|12.5; {columns}"), **options
    )
    return [one.get(field) for one in found.values()]


def orders(read, columns, *fields):
    found = read.advertisers(table(f"Advertiser=Duna|Eco; {columns}"))
    return [tuple(one.get(field) for field in fields) for one in found.values()]


@pytest.mark.parametrize(
    "columns",
    [
        "Rate per Cycle=6720|336; Cycle Type=4 weeks|1 week",
        "Price=3360|48; Billing period=bi-weekly|daily",
        "Rate (net)*=6720|336; Cycle (weeks)=4|1",
        "Rate=€6,720 / 4 weeks|€336 per week",
        "Weekly rate excl. VAT=1680|336",
        "Rate (10 days)=2400|480",
        "Cost per hour ¹=10|2",
    ],
)
def test_a_rate_and_its_period(read, columns):
    assert panels(read, columns, "cost_per_hour") == pytest.approx([10, 2])


@pytest.mark.parametrize(
    "columns",
    [
        "Spot / Loop=8 sec / 64 sec loop|10 sec / 60 sec loop",
        "Loop / Spot (s)=64/8|60/10",
        "Rotation=8 x 8s|6 spots of 10 sec",
        "Loop=8s in 64s|10-second spot, 1 min loop",
        "Spot length (if digital)=8|10; Slots in loop=8|6",
        "Spot length=00:00:08|10 s; Loop length=00:01:04|1 min 0 s",
        "Loop (ms)=64000|60000; # of Advertisers=8|6",
    ],
)
def test_spots_and_loops(read, columns):
    assert panels(read, columns, "spot_seconds") == [8, 10]
    assert panels(read, columns, "loop_seconds") == [64, 60]


@pytest.mark.parametrize(
    ("columns", "sizes"),
    [
        ("Copy Size (H x W)=3 x 6|3 x 4", [18, 12]),
        ("Width (cm)*=600|400; Height (cm) (approx.)=300|300", [18, 12]),
        ("Width=6|400; Height=3|300; UOM=m|cm", [18, 12]),
        ("Size=6m x 3m|TBD", [18, None]),
        ("Size=6m x 3m|da definire", [18, None]),
        ("Screen size (inches)=75|55", [None, None]),
        ("File size (MB)=2|3; Height above ground=4|5", [None, None]),
    ],
)
def test_sizes(read, columns, sizes):
    assert panels(read, columns, "size") == sizes


def test_opening_hours_in_two_columns(read):
    assert panels(read, "Opens=06:00|; Closes=22:00|", "opening_hours") == [
        [[0, "06:00:00", "22:00:00"]],
        [],
    ]


@pytest.mark.parametrize(
    "columns",
    [
        "Site Name=Ponte|Mercato; Vendor Unit #=A1|A2",
        "Name=Ponte|Mercato; Código=A1|A2",
        "Unit #=A1|A2; Geopath ID=30001|30002",
        "Name=A1|A2; #=1|2; No. Screens=2|3",
        "Frame ID=A1|A2; Site Number=7|7; Panel Name=Ponte|Mercato",
    ],
)
def test_a_code_is_the_id_before_a_name(read, columns):
    assert list(read.billboards(table(f"{columns}; lat=41.89|41.9; lon=12.49|12.5"))) == [
        "A1",
        "A2",
    ]


def test_a_heading_says_which_of_a_pair_comes_first(read):
    [found] = read.billboards(table("id=A1; Coordinates (lon/lat)=12.49, 41.89")).values()
    assert (found["latitude"], found["longitude"]) == (41.89, 12.49)


@pytest.mark.parametrize(
    ("kind", "columns", "flag"),
    [
        ("billboards", "Main loop=60|64", "loop_seconds=Main loop"),
        ("billboards", "Rate=6720|336; Kind=4 weeks|1 week", "rate_period=Kind"),
        ("billboards", "Rate=6720|336; Period length=4|7; Period unit=weeks|days", "rate_period="),
        ("billboards", "Glass=18 m2|12 m2", "size=Glass"),
        ("orders", "Plays=1|2; Where it stands=booked|option", "status=Where it stands"),
        ("orders", "Plays=1|2; Cancelled=no|yes", "status=Cancelled"),
        ("orders", "Plays=1|2; Confirmed?=No|No", "status=Confirmed?"),
        ("orders", "Plays=1|2; Confirmed=yes|", "status=Confirmed"),
        ("orders", "Plays=1|2; Status (CRM)=Gold|Silver", "status="),
        ("orders", "Plays=1|2; Fee=€300|€200", "budget=Fee"),
        ("orders", "Plays=1|2; Budget (per the agency)=300|200", "budget=Budget"),
        ("orders", "Plays=1|2; Goes up=2024-03-26|2024-03-27", "start=Goes up"),
        ("orders", "Plays=1|2; When=07:00-10:00|8am-2pm", "hours=When"),
        ("orders", "Plays=1|2; Mon=x|; Tue=|x", "days=Mon"),
        ("orders", "Audience=5000|7000; SOV=10%|20%", "demand=SOV"),
    ],
)
def test_a_lookalike_is_a_question(read, kind, columns, flag):
    with pytest.raises(OpenDoubt, match=f"--column '?{re.escape(flag)}"):
        panels(read, columns, "size") if kind == "billboards" else orders(read, columns)


def test_other_columns_raise_no_question(read):
    others = (
        "Artwork status=pending|approved; Discount=10%|5%; Market share=3%|4%; Days to close=12|9"
        "; Signed on=2024-01-05|2024-01-06; Annual revenue=$5m|$2m; Active=yes|yes; State=NY|NJ"
    )
    found = orders(read, f"Plays=1|2; {others}", "unit", "status", "starts_on", "budget")
    assert found == [("plays", None, None, None)] * 2


@pytest.mark.parametrize(
    "columns",
    [
        "Goal (plays)=2000|500; Budget (excl. production)=1500|300",
        "Plays (000s)=2|0.5; Budget (k€)=1.5|0.3",
        "3. Total plays*=2000|500; Price (cents)=150000|30000",
    ],
)
def test_units_and_scales_in_headings(read, columns):
    assert orders(read, columns, "demand", "unit", "budget") == [
        (2000, "plays", 1500),
        (500, "plays", 300),
    ]


def test_money_that_is_not_given_is_named(read):
    assert orders(read, "Plays=1|2; Budget=n/a|TBD", "budget") == [(0,), (0,)]
    assert "Warning: 2 of 2 rows have no budget, and so no revenue: 'Duna', 'Eco'." in (
        read.findings.notes
    )
    assert orders(read, "Plays=1|2; Price (daily)=5|6", "budget") == [(None,), (None,)]
    assert "'Price (daily)' is not what a whole order pays" in " ".join(read.findings.notes)


@pytest.mark.parametrize(
    ("columns", "cpms", "note"),
    [
        ("CPM=€12.50|8", [12.5, 8], "cpm = CPM"),
        ("Price (CPM)=12,50 €|8", [12.5, 8], "cpm = Price (CPM)"),
        ("Price per 1'000=12.5|8", [12.5, 8], "cpm = Price"),
        ("TKP (EUR)=12.5|n/a", [12.5, None], "1 of 2 rows have no cpm"),
        ("Gross CPM=15|10; Net CPM=12.5|8", [12.5, 8], "cpm = Net CPM"),
        ("CPM=12.5|#DIV/0!", [12.5, None], "1 cells of 'CPM' are not like 12.50"),
        ("CPM=12.5|-1", [12.5, None], "The first is on line 3"),
        ("CPM=1|2; CPT=3|4", [None, None], "could each be the cpm"),
        ("CPM=yes|no", [None, None], "No budget column"),
        ("Target CPM=1|2; eCPM=3|4", [None, None], "No budget column"),
    ],
)
def test_a_cpm_never_stops_a_load(read, columns, cpms, note):
    found = orders(read, f"Impressions=1000|2000; {columns}", "demand", "budget", "cpm")
    assert found == [(1000, None, cpms[0]), (2000, None, cpms[1])]
    notes = " ".join(read.findings.notes)
    assert note in notes and ("No budget column" in notes) == (cpms[0] is None)


@pytest.mark.parametrize("word", ["proposal", "Quote", "DRAFT", "Angebot"])
def test_a_proposal_is_no_order(read, word):
    assert orders(read, f"Plays=1|2; Status={word}|Closed Lost", "status") == [("cancelled",)]
    assert "Passed over as proposal: 1 of 2 rows, for 'Duna'" in " ".join(read.findings.notes)


@pytest.mark.parametrize("column", ["Status", "Unit", "Days", "Start"])
def test_an_unknown_word_is_no_default(read, column):
    with pytest.raises(InputError, match=rf"(?s)line 2, column '{column}'.*={' with no name'}"):
        orders(read, f"Demand=1|2; {column}=Gold|Silver")


@pytest.mark.parametrize(
    ("columns", "last", "hours"),
    [
        ("Start=2024-03-26 07:00; End=2024-03-26 10:00", 26, ["07:00:00", "10:00:00"]),
        ("Start=2024-03-26T06:00Z; End=2024-03-26T08:59Z", 26, ["06:00:00", "09:00:00"]),
        (
            "From=26/03/2024; Start time=7am; To=26/03/2024; End time=10am",
            26,
            ["07:00:00", "10:00:00"],
        ),
        ("Start=2024-03-26 18:00; End=2024-03-27 00:00", 26, ["18:00:00", "00:00:00"]),
        ("Start=2024-03-26T23:00Z; End=2024-03-27T00:00Z", 26, ["23:00:00", "00:00:00"]),
        ("Start=2024-03-26 07:00; End=2024-03-30 10:00; hours=7-10", 30, ["07:00:00", "10:00:00"]),
        ("Start=2024-03-26 00:01; End=2024-03-30 23:59", 30, None),
        ("Flight dates=26/03/2024 - 30/03/2024", 30, None),
        ("Start=2024-03-26; Duration (days)=5", 30, None),
    ],
)
def test_an_orders_times(read, columns, last, hours):
    [order] = read.advertisers(table(f"name=Duna; share=50%; {columns}")).values()
    assert (order["starts_on"], order["ends_on"]) == ("2024-03-26", f"2024-03-{last}")
    assert order.get("hours") == (hours and [hours])


def test_a_night_is_a_bad_row_that_says_how_to_write_it(read):
    with pytest.raises(InputError, match=r"line 2.*daily hours in a column `hours`"):
        read.advertisers(table("name=Eco; share=50%; start=2024-03-26 18:00; end=2024-03-27 06:00"))
