"""A book of orders, from its file to its plan and its avails."""

import json

import pytest

import fbsa_db

MARCH = "2027-03-01..2027-03-10"


def results(**settings):
    return {one.advertiser: one for one in fbsa_db.plan(**settings).advertisers}


def stored(sql, columns="advertiser, demand"):
    return sql(f"SELECT {columns} FROM fbsa_report.advertiser ORDER BY advertiser")


def test_the_usual_headings_and_spellings(rome, book, sql):
    book(
        "Advertiser,Start date,Flight end,Impressions goal,SoV,Plays,Status,Hold until,Creative",
        "A,13/03/2027,14/03/2027,1200,,,Confirmed,,a.mp4",
        "B,1 Mar 2027,,,20%,,Option,2099-01-01,",
        "C,,,,,500,Canceled,,",
        "D,,,,1 in 8,,,,",
    )
    assert stored(sql, "demand, unit, starts_on::text, status, budget, creative") == [
        (1200, "impressions", "2027-03-13", "booked", 0, "a.mp4"),
        (0.2, "share", "2027-03-01", "held", 0, None),
        (500, "plays", None, "cancelled", 0, None),
        (0.125, "share", None, "booked", 0, None),
    ]
    book("campaign,goal,unit", "A,5,Reach", "B,15,SoV", "C,30%,", "D,7,imps")
    assert stored(sql, "demand, unit") == [
        (5, "reach"),
        (0.15, "share"),
        (0.3, "share"),
        (7, "impressions"),
    ]


def test_columns_that_only_have_such_names_are_left_out(rome, book, sql):
    loaded = book("name,demand,Impressions,State,Screens,Units", "A,5,900,NY,12,3")
    assert stored(sql, "demand, unit, status") == [(5, "reach", "booked")]
    assert "Not used: 'Impressions', 'State', 'Screens', 'Units'." in loaded.notes


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("B,2027-03-02,2027-03-01,5,,", "end is before the start"),
        ("B,,,,120%,", "over 100%"),
        ("B,,,5,20%,", "several units"),
        ("B,,,,,", "missing"),
        ("B,,,5,,maybe", "not like booked"),
        ("B,2027-02-30,,5,,", "not a date"),
    ],
)
def test_bad_rows(rome, book, line, cause):
    with pytest.raises(fbsa_db.InputError, match=f"line 3.*{cause}"):
        book("name,start,end,impressions,share,status", "A,2027-03-01,2027-03-01,5,,held", line)


@pytest.mark.parametrize("replace", [False, True])
def test_loading_a_book_again_never_doubles_an_order(rome, book, sql, replace):
    header = "Order no,Advertiser,demand"
    book(header, "7,Alba,1", "8,Bruma,2", replace=replace)
    assert stored(sql) == [("Alba", 1), ("Bruma", 2)]
    book(header, "9,Alba,3", "7,Alba,4", "8,Bruma,2", "10,Cedro,5", "11,Cedro,6", replace=replace)
    grown = [("10", 5), ("11", 6), ("9", 3), ("Alba", 4), ("Bruma", 2)]
    assert sorted(stored(sql)) == grown
    book(header, "9,Alba,3", "11,Cedro,6", replace=replace)
    assert sorted(stored(sql)) == (grown[1:3] if replace else grown)
    assert sql("SELECT client FROM fbsa_report.advertiser WHERE advertiser = '9'") == [("Alba",)]


def test_an_order_stored_without_a_number_is_recognised_and_a_row_number_names_nothing(
    rome, book, sql
):
    book("IO,Advertiser,demand", "1,Alba,7", "2,Alba,100", replace=False)
    assert sorted(stored(sql)) == [("1", 7), ("Alba", 100), ("Bruma", 100)]
    book("id,name,demand", "1,Bruma,1", "2,Cedro,2", replace=False)
    book("id,name,demand", "1,Cedro,3", "2,Bruma,4", replace=False)
    assert sorted(stored(sql))[2:] == [("Bruma", 4), ("Cedro", 3)]


def test_dates_hold_and_a_part_outside_the_flight_is_not_owed(rome, book, sql, cli):
    book(
        "name,start,end,demand,unit,budget,status,hold_until",
        "Early,2027-02-24,2027-03-05,100,impressions,1000,,",
        "Late,2027-03-08,2027-03-12,25%,share,500,held,",
        "Later,2027-04-01,2027-04-02,5,reach,1,,",
        "Gone,2027-01-01,2027-03-10,5,reach,1,cancelled,",
        "Lapsed,2027-03-01,2027-03-10,5,reach,1,held,2026-12-31",
    )
    found = results(flight=MARCH)
    assert {name: (one.demand, one.budget) for name, one in found.items()} == {
        "Early": (50, 500),
        "Late": (0.25, 300),
    }
    assert found["Late"].promised == pytest.approx(0.25)
    assert sql(
        """SELECT advertiser, min(starts_local)::date::text, max(ends_local)::date::text
        FROM fbsa_report.schedule GROUP BY 1 ORDER BY 1"""
    ) == [("Early", "2027-03-01", "2027-03-06"), ("Late", "2027-03-08", "2027-03-11")]
    assert "lapsed hold: 'Gone', 'Lapsed'" in cli("show", 1)
    assert "forecast for 2027-02-24..2027-04-02" in cli("plan")
    assert "which only `fbsa plan` reads" in cli("allocate")


def test_an_order_may_name_its_screens(rome, book, sql, cli):
    book("name,demand,screens", "Alba,100,A1", "Bruma,100,a2")
    fbsa_db.plan(flight=MARCH)
    fbsa_db.allocate()
    assert sql("SELECT DISTINCT advertiser, billboard FROM fbsa_report.allocation ORDER BY 1") == [
        ("Alba", "A1"),
        ("Bruma", "A2"),
    ]
    book("name,demand,screens", "Alba,100,A1;A3")
    assert "unknown billboard 'A3'" in cli("plan", "--flight", MARCH, code=2)


def test_asking_for_one_more_gives_no_less(rome, book):
    got = []
    for demand in (50, 51):
        book("name,demand", f"Alba,{demand}", "Bruma,30")
        got.append(results(flight="2027-03-01..2027-03-01", method="fill")["Alba"].promised)
    assert got[1] >= got[0]


def test_contracts_that_do_not_fit_are_named(rome, book, cli):
    book("name,share,screens", "A,70%,A1", "B,60%,A1", "C,90%,A2")
    printed = cli("plan", "--flight", MARCH)
    assert "'A' is short by 20.00% of its screens' time: it contends with 'B'." in printed
    assert "'B' is short by 10.00% of its screens' time: it contends with 'A'." in printed
    assert "'C' is short" not in printed


def test_known_answers_for_plays_and_shares(rome, book, csv_file):
    fbsa_db.load_billboards(csv_file("id,lat,lon", *((f"n{one}", 41.8, 12.4) for one in range(8))))
    fbsa_db.set_market(spot="10s")
    assert fbsa_db.avails(flight=MARCH, unit="plays").capacity == 864_000
    book("name,SoV", "A,20%")
    assert results(flight=MARCH)["A"].plays == pytest.approx(172_800)
    book("name,SoV,hours,screens", "A,20%,08:00-18:00,A1")
    assert results(flight="2027-03-01..2027-03-01")["A"].plays == pytest.approx(720)


def test_known_answers_for_impressions(rome, book, sql):
    hour = {"flight": "2027-03-01..2027-03-01"}
    sql("UPDATE fbsa.trajectory SET weight = 1398")
    fbsa_db.set_market(spot="10s", dwell="20s")
    book("name,plays,hours,screens", "A,60,08:00-09:00,A1")
    one = results(**hour)["A"]
    assert (one.plays, one.impressions, one.impressions / one.plays) == pytest.approx(
        (60, 699, 11.65)
    )

    sql("UPDATE fbsa.trajectory SET weight = 52000 / 5")
    fbsa_db.set_market(loop="none", spot="8s")
    book("name,share,hours,screens", "A,100%,,A1")
    one = results(**hour)["A"]
    assert one.impressions / one.plays == pytest.approx(4.81, abs=0.005)

    sql("UPDATE fbsa.trajectory SET weight = 30.3 / 5")
    book("name,impressions,budget", "A,1000,2.50")
    assert results(**hour)["A"].payment == pytest.approx(0.07575)


def test_unsold_leaves_the_rest_and_meets_the_low_end(new_york, book):
    fbsa_db.set_market(loop="60s")
    book("name,demand,unit", "A,120,reach", "B,400,impressions", "C,10%,share")
    run = fbsa_db.plan(flight="2013-01-07..2013-01-13", until="2013-01-07", leftover="unsold")
    for one in run.advertisers:
        assert one.demand <= one.promised_low * (1 + 1e-6) < 1.1 * one.demand
    assert run.min_fairness == 1


def test_avails_weighs_the_whole_book_and_changes_nothing(rome, book, sql, cli, csv_file):
    fbsa_db.set_market(dwell="0")
    book(
        "name,start,end,impressions,status",
        "Wide,2027-03-01,2027-03-20,600,",
        "Narrow,2027-03-11,2027-03-20,100,held",
        "Far,2027-05-01,2027-05-10,500,",
    )
    tables = "TABLE fbsa.advertiser", "TABLE fbsa.run", "TABLE fbsa.slot_grid", "TABLE fbsa.load"
    before = [sql(one) for one in tables]
    found = json.loads(cli("avails", "--flight", MARCH, "--json"))
    assert (found["capacity"], found["contending"]) == (pytest.approx(500), ["Wide"])
    assert 0.98 * 300 <= found["available"] <= 300
    assert fbsa_db.avails(flight=MARCH).available == found["available"]
    assert "of a capacity of 140." in cli(
        "avails", "--flight", MARCH, "--hours", "08:00-10:00", "--days", "mon-thu"
    )
    assert [sql(one) for one in tables] == before

    book(
        "name,start,end,impressions",
        f"New,2027-03-01,2027-03-10,{found['available']}",
        replace=False,
    )
    assert fbsa_db.plan().satisfied == 4
    assert fbsa_db.avails(flight=MARCH).available < 6
    fbsa_db.load_bookings(
        csv_file(
            "billboard,start,end,client,share", ("A2", "2027-03-01", "2027-03-10", "Cedro", "25%")
        )
    )
    time = fbsa_db.avails(flight=MARCH, unit="share", billboards="A2")
    assert (time.capacity, time.available, time.contending) == (1, 0.75, ["Cedro"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--flight is required"),
        (f"--flight {MARCH} --unit clicks", "Bad unit"),
        (f"--flight {MARCH} --hours morning", "--hours 'morning' is not like 07:00"),
        (f"--flight {MARCH} --zones Soho", "The question targets the unknown zone 'Soho'"),
    ],
)
def test_a_bad_question(rome, cli, flags, cause):
    assert cause in cli("avails", *flags.split(), code=2)
