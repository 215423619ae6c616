"""A client's page and its proposal. A screen has 8,640 plays and 4,800 impressions a day."""

import re

import pytest

import fbsa_db
from tests.report.text import HOSTILE, words_of, written
from tests.services.air.network import day, days, order, published

OTHERS = re.compile("secret|rival|fairness|maximin|postgres|Elsewhere", re.IGNORECASE)


def test_an_order_from_its_proposal_to_its_end(
    screens, log, today, sql, cli, read, visit, monkeypatch, tmp_path
):
    screens("A", "B", "Elsewhere")
    fbsa_db.set_market(currency="EUR")
    place = {"lat": 41.895, "lon": 12.49, "radius": 700}
    fbsa_db.load_zones([place | {"name": "Rival's shop"}, place | {"name": "Centre"}])
    page = tmp_path / "page.html"
    order("Secret", "50%", client="Rival")
    terms = {"client": "Own", "zones": "Centre", "creative": "a.jpg;a.jpg;b.jpg", "unit": "plays"}
    fbsa_db.add_order("Ant", flight=days(0, 6), demand=17_280, price=999, hold=day(-1), **terms)

    # No plan has it. One ad of six on two screens is 48 hours, and 9,600 impressions.
    text = written(page, order="Ant")
    assert "reserved for you until 28 February 2027" in text
    assert "17,280 plays expected 2 screens, for about 9,600 impressions" in text
    assert "999.00 EUR in all 104.06 EUR CPM" in text
    assert "A 24 4,800 B 24 4,800" in text
    assert not OTHERS.search(page.read_text())
    assert "Centre" in visit(page, width=375).text_content("#map .names_marks")

    # One day is assumed, one is planned, and two are logged with B dark.
    fbsa_db.set_order("Ant", price=900)
    fbsa_db.set_order("Ant", status="booked")
    run = published(1, 4)
    today(day(4))
    log(2, 4, dark=["B"])
    fbsa_db.set_order("Ant", name=HOSTILE, price=864, priority=1)
    cli("report", "--order", "ant", "--output", page)
    text, shown = words_of(page), visit(page, width=375)
    assert shown.inner_text("h1") == HOSTILE
    assert shown.locator("img, script").count() == 0
    assert shown.locator("#map .dots_marks path").count() == 2
    assert shown.locator("#days .role-mark path").count() == 5
    assert not OTHERS.search(page.read_text())
    by_screen = dict(
        sql("SELECT billboard, plays FROM fbsa_report.order_screen WHERE order_id = 2")
    )
    assert by_screen == {"A": 3 * 1440, "B": 1440}
    for part in (
        "8,640 plays delivered: 50% of the 17,280 ordered",
        "2 rest on the screens' own play logs. 1 rests on the schedule",
        "1 with neither logs nor a schedule is assumed",
        "Price 864.00 EUR As signed: 900.00 EUR CPM 50.00 EUR for 1,000 plays",
        "Renamed from “Ant”. Price: now 864.00 EUR, instead of 900.00 EUR.",
        "A 4,320 2,400 1,440 B 1,440 800 1,440",
        "a.jpg 3,840 67% b.jpg 1,920 33%",
    ):
        assert part in text
    assert "999" not in text

    # A run has a part of the order, which is never called the contract.
    text = written(page, run.run_id, order=HOSTILE)
    assert "Ordered 17,280 plays" in text
    assert "schedule for 2 to 5 March 2027 gives it 11,520 plays in those days" in text

    today(day(9))
    order("Bee", 700, first=10, count=7, unit="impressions", client="Rival")
    read.grant()
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    assert "It ended with 83.3% of the order delivered." in written(page, order="Ant")
    assert "may not read what a forecast" in cli("report", "--order", "Bee", "--output", page)
    assert "700 impressions ordered" in words_of(page)
    assert "no forecast of its screens" in words_of(page)


def test_a_proposal_tells_what_there_is_room_for(screens, tmp_path):
    screens("A")
    page = tmp_path / "page.html"
    order("Secret", "50%", count=7, client="Rival")
    order("Greedy", 60_480, count=7, status="held", hold_until=str(day(-2)))
    text = written(page, order="Greedy")
    assert "is no longer held" in text
    assert float(re.search(r"room for ([\d.]+)%", text)[1]) == pytest.approx(50, abs=0.5)
    assert not OTHERS.search(page.read_text())

    new = {"name": "Idea", "demand": 20_160, "unit": "plays", "budget": 777}
    dates = {"start": str(day(0)), "end": str(day(13))}
    run = fbsa_db.plan(flight=days(0, 7), with_=[new | dates], leftover="unsold")
    text = written(page, run.run_id, order="Idea")
    assert "Not booked. 10,080 plays expected" in text
    assert "ordered" not in text.lower()


def test_reach_and_frequency_of_people_who_pass_every_day(regulars, today, tmp_path):
    """Exposures are Poisson with mean 2, so reach is 86.47% and 3+ is 32.33%."""
    page = tmp_path / "page.html"
    order("Ant", 8 * 1440, count=8)
    published(0, 8)
    text = written(page, order="Ant")
    assert "11,520 plays expected 1 screen, for about 267 impressions" in text
    assert "from the published schedule." in text
    today(day(6))
    text = written(page, order="Ant")
    assert "86 people reached 2.3 times each, on average 32 of them three times or more" in text
    fbsa_db.set_order("Ant", status="cancelled")
    assert "This order was cancelled, with 75% of it delivered." in written(page, order="Ant")
    fbsa_db.set_order("Ant", client="First")
    fbsa_db.set_order("Ant", price=123)
    fbsa_db.set_order("Ant", client="Second", price=5)
    assert not re.search("First|123|Amendments", written(page, order="Ant"))
