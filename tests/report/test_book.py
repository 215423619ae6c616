"""The owner's page opens with the ledger. A screen has 8,640 plays a day."""

import pytest

import fbsa_db
from tests.report.text import words_of, written
from tests.services.air.network import day, order, published


def test_the_book_comes_before_a_plan_that_met_every_order(
    screens, log, today, cli, read, monkeypatch, tmp_path
):
    screens("A", "B")
    page = tmp_path / "book.html"
    assert "No order is running or to come." in written(page)
    fbsa_db.set_market(currency="JPY")
    order("Dark", "50%", count=4, billboards="B", budget=8000)
    order("Lit", "50%", count=4, billboards="A", budget=400)
    order("Over", 1440, count=1, billboards="B", budget=30)
    order("Held", 10, first=9, status="held", hold_until=str(day(2)), budget=5)
    order("Lapsed", 10, first=9, status="held", hold_until=str(day(1)), budget=70_000)
    sale = {"billboard": "A", "client": "Buyer", "share": "50%", "price": 600}
    fbsa_db.load_bookings([sale | {"start": str(day(1)), "end": str(day(2))}])
    assert "3 orders booked, and no plan published yet." in written(page)
    run = published(0, 4)
    assert run.satisfied == 3
    assert "All 3 orders are on course." in written(page)

    # Two of four days are over, and B was dark on both.
    today(day(2))
    log(0, 2, dark=["B"])
    opening = (
        "The book of default on 2027-03-03 1 of 2 orders is heading short. 1 more ended short",
        f"{200 + 300} JPY earned before today {8000 + 200 + 300:,} JPY still to earn"
        " 5 JPY held, in 1 hold 4,000 JPY at risk",
        "Dark on 2027-03-02 while others reported: B.",
    )
    cli("report", "--output", page)
    alone, whole = words_of(page), written(page, run.run_id)
    assert all(part in alone and part in whole.split("3 of 3 orders")[0] for part in opening)
    assert "Lapsed, and not counted as held: Lapsed." in alone

    today(day(5))
    order("Late", 10, first=5)
    read.grant()
    monkeypatch.setenv("FBSA_DATABASE_URL", read.url)
    assert "No plan is on air for 1 running order. 2 more ended short" in written(page)


def test_a_runs_holds_and_what_cannot_be_reported_on(screens, sql, cli, tmp_path):
    screens("A")
    order("Ant", 10, count=1)
    order("Held", 10, count=1, status="held", budget=70)
    run, page = fbsa_db.plan(), tmp_path / "page.html"
    order("Bee", 10)
    for flags, error in (
        (["--market", "nowhere"], "There is no market 'nowhere'"),
        (["--order", "Ant", "--market", "nowhere"], "There is no market 'nowhere'"),
        (["--order", "Ants"], "There is no order 'Ants'. Did you mean 'Ant'?"),
        ([run.run_id, "--order", "Bee"], "Run 1 has no order 'Bee'"),
        ([run.run_id, "--market", "other"], "Run 1 is of market 'default'"),
    ):
        assert error in cli("report", *flags, "--output", page, code=2)
    for call in ({"run_ids": 1}, {"run_ids": [], "output": page}):
        with pytest.raises(fbsa_db.InputError, match="Name "):
            fbsa_db.write_report(**call)
    assert not page.exists()

    assert "1,000 revenue of these days, as planned, and 70 more is held" in written(page, 1)
    # As an earlier release stored it.
    sql("""
        UPDATE fbsa.run_advertiser SET payment = held_payment, held_payment = NULL
        WHERE status = 'held'""")
    assert "1,070 revenue of these days, as planned, of which 70 is only held" in written(page, 1)
