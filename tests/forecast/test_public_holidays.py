from datetime import date, timedelta
from zoneinfo import available_timezones

import holidays
import pytest

import fbsa_db
from fbsa_db.forecast.public_holidays import Holidays, checked_place


@pytest.mark.parametrize(
    "zone, country",
    [
        ("Europe/Oslo", "NO"),
        ("Asia/Calcutta", "IN"),
        ("Asia/Saigon", "VN"),
        ("Europe/Kiev", "UA"),
        ("US/Eastern", "US"),
        ("Iceland", "IS"),
        ("Africa/Asmera", "ER"),
        ("CET", "none"),
        ("UTC", "none"),
        (None, "none"),
    ],
)
def test_the_country_of_a_time_zone_also_by_an_older_name(zone, country):
    assert Holidays.of(None, zone) == Holidays(country, is_guess=True)


def test_every_zone_of_a_place_has_a_country():
    lands = "Africa America Asia Atlantic Australia Brazil Canada Europe Indian Pacific US"
    zones = [zone for zone in available_timezones() if zone.split("/")[0] in lands.split()]
    assert len(zones) > 400
    assert [zone for zone in zones if Holidays.of(None, zone).place == "none"] == []


@pytest.mark.parametrize(
    "text, place",
    [
        (" vn ", "VN"),
        ("Viet Nam", "VN"),
        ("UK", "GB"),
        ("gb-sct", "GB-SCT"),
        ("Guinea-Bissau", "GW"),
        ("United States, NY", "US-NY"),
        ("DE/Baden-Württemberg", "DE-BW"),
        ("AR-M", "AR-M"),
        ("None", "none"),
    ],
)
def test_places_by_code_or_name(text, place):
    assert checked_place(text) == place == checked_place(place)


def test_every_region_is_read_as_itself():
    for country, regions in holidays.list_supported_countries(include_aliases=False).items():
        for place in [country, *(f"{country}-{region}" for region in regions)]:
            assert checked_place(place) == place


def test_a_region_has_holidays_of_its_own():
    epiphany = date(2025, 1, 6)
    assert epiphany in Holidays("DE-BY").dates_in(2025)
    assert epiphany not in Holidays("DE").dates_in(2025)


def test_a_market_says_which_are_in_use_and_its_plans_follow_them(database, sql, cli, csv_file):
    """Hanoi is half as busy on Vietnam's holidays. Its National Day is 2 September."""
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("A", 105.85, 21.03)))
    fbsa_db.set_market(timezone="Asia/Bangkok")
    assert "TH, guessed from the time zone" in cli("market")
    days = [date(2024, 7, 1) + timedelta(count) for count in range(420)]
    off = {day for year in (2024, 2025) for day in Holidays("VN").dates_in(year)}
    counts = [("A", day, 500 if day in off else 1000) for day in days]
    fbsa_db.load_counts(csv_file("billboard,date,count", *counts))
    fbsa_db.load_advertisers(csv_file("name,demand,unit", ("Ant", 9000, "impressions")))

    def dip():
        run = fbsa_db.plan(flight="2025-09-02..2025-09-03")
        [(holiday,), (after,)] = sql(
            "SELECT sum(impressions) FROM fbsa_report.day_hour_result WHERE run_id = %s"
            " GROUP BY day ORDER BY day",
            run.run_id,
        )
        return holiday / after, run.details["notes"]

    part, notes = dip()
    assert part > 0.9 and "holidays: TH, guessed from the time zone" in notes
    assert "guessed" not in cli("market", "--holidays", "Vietnam")
    part, notes = dip()
    assert part < 0.65 and "holidays: VN." in notes

    assert "Did you mean 'Vietnam'" in cli("market", "--holidays", "Vietnm", code=2)
    assert "BW, BY" in cli("market", "--holidays", "DE-XX", code=2)
    said = cli("market", "--json")
    assert '"holidays": "VN"' in said and '"holidays_in_use": "VN"' in said
    assert fbsa_db.set_market(holidays="auto")["holidays"] is None
    sql("UPDATE fbsa.market SET holidays = 'Atlantis'")
    assert "not 'Atlantis'" in cli("plan", "--flight", "2025-09-02..2025-09-03", code=2)
