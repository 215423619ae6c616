"""The pages in headless Chromium, with the network off."""

import re

import pytest

import fbsa_db
from fbsa_db.db import views
from tests.report.text import HOSTILE, written


def dots(page, chart):
    return page.locator(f"#{chart} .dots_marks path").evaluate_all(
        "dots => dots.map(dot => [dot.transform.baseVal[0].matrix.e,"
        " dot.transform.baseVal[0].matrix.f, dot.getAttribute('fill')])"
    )


def headings(page, table):
    return page.locator(f"{table} th").all_text_contents()


def metres_per_pixel(page):
    """By the scale bar."""
    number, unit = page.text_content("#map-audience .length_marks").split()
    pixels = float(page.get_attribute("#map-audience .bar_marks line", "x2"))
    return float(number) * {"m": 1, "km": 1000}[unit] / pixels


def on_dark_ground(page):
    """For each dot, from north to south."""
    found = page.evaluate("""async () => {
        const ground = document.querySelector("#map-audience image"), picture = new Image();
        picture.src = ground.href.baseVal;
        await picture.decode();
        const canvas = new OffscreenCanvas(600, 600).getContext("2d");
        const {e, f} = ground.transform.baseVal[0].matrix;
        canvas.drawImage(picture, e, f, ground.width.baseVal.value, ground.height.baseVal.value);
        return [...document.querySelectorAll("#map-audience .dots_marks path")].map(dot => {
            const {e, f} = dot.transform.baseVal[0].matrix;
            return [f, canvas.getImageData(e, f, 1, 1).data[3] > 0];
        });
    }""")
    return [is_dark for _, is_dark in sorted(found)]


def test_the_demo_ends_in_a_page_that_fits_a_phone(database, cli, visit, tmp_path):
    printed = cli("demo", "--output", tmp_path / "demo.html")
    assert "fbsa_report.advertiser_result" in printed
    page = visit(tmp_path / "demo.html", width=375)
    run = fbsa_db.get_run(1)
    assert "5 of 7\norders are met; the worst fill is" in page.inner_text(".tiles")
    assert fbsa_db.get_run(3).satisfied > run.satisfied == 5
    assert min(one.least_pace for one in run.advertisers) > 0.5
    assert {one.unit for one in run.advertisers} == {"reach", "impressions", "plays", "share"}
    assert page.locator("#advertisers .dates").count() == 7
    assert page.locator("#sold .role-mark path").count() == 28 * 24
    assert page.locator("#runs tbody tr").count() == 3
    assert "at random, over 3 past flights of 14 days, and maximin won" in page.inner_text(
        "#verdict"
    )
    own, deal = page.locator("#backtest tbody tr").all_inner_texts()
    assert re.match(r"maximin\t\+\d+.*%\tyes", own)
    assert deal.startswith("Daily random deal\t±0%")
    assert page.locator("#map-audience image").count() == 1
    assert len(dots(page, "map-audience")) == 120
    assert page.pdf().startswith(b"%PDF")


def test_names_are_text_and_the_map_is_true_in_shape(town, csv_file, visit, tmp_path):
    fbsa_db.load_advertisers(csv_file("name,demand,budget", (HOSTILE, 99, 1)))
    north = 40.7 + 1690 / 111_050  # As far from A as C is.
    fbsa_db.load_billboards(csv_file("id,lon,lat", (HOSTILE, -74, north)))
    crowd = [(f"c{n}", -74, north - n % 2 / 200, "2025-03-04 12:00") for n in range(20)]
    fbsa_db.load_trajectories(csv_file("user_id,lon,lat,time", *crowd))
    fbsa_db.load_zones(csv_file("name,lon,lat,radius", (HOSTILE, -73.99, 40.705, 500)))
    fbsa_db.write_report(fbsa_db.allocate(leftover="unsold").run_id, tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html")
    assert page.title() == "Plan for default: run 1"
    assert HOSTILE in page.inner_text("#advertisers")
    assert "The market is too small: it holds 22 at most" in page.inner_text("#advertisers")
    assert page.locator("img").count() == 0

    def extent():
        xs, ys, _ = zip(*dots(page, "map-audience"), strict=True)
        return max(xs) - min(xs), max(ys) - min(ys)

    wide, high = extent()
    assert wide == pytest.approx(high, rel=0.01)
    assert wide * metres_per_pixel(page) == pytest.approx(1690, rel=0.01)
    zone = page.locator("#map-audience .outlines_marks path").evaluate("one => one.getBBox().width")
    assert zone * metres_per_pixel(page) == pytest.approx(1000, rel=0.02)
    assert page.text_content("#map-audience .names_marks").startswith("</script><img")
    assert on_dark_ground(page) == [True, False, False, False]
    page.hover("#map-audience svg")
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(500)
    assert extent()[0] > wide * 1.2
    assert extent()[0] * metres_per_pixel(page) == pytest.approx(1690, rel=0.01)
    before = dots(page, "map-advertiser")
    page.select_option("#map-advertiser select", label="Ant")
    page.wait_for_timeout(500)
    assert dots(page, "map-advertiser") != before


def test_who_envies_whom(town, sql, cli, visit, tmp_path):
    """Ant takes four of the twelve people, and Bee the others. The last comes too late for any."""
    fbsa_db.load_advertisers([{"name": HOSTILE, "demand": 6}])
    sql("UPDATE fbsa.advertiser SET budget = 5000 WHERE name = 'Ant'")
    fbsa_db.write_report(fbsa_db.allocate(method="greedy").run_id, tmp_path / "run.html")
    page = visit(tmp_path / "run.html", width=375)
    said = "not envy-free up to one slot (EF1). There is envy in 2 of 6 pairs, and beyond one slot"
    assert said in page.inner_text("#envy")
    assert page.locator(".envious td").all_text_contents()[1:] == ["2", "2", "Bee", "0", "6", "6"]
    assert page.locator(".matrix tbody tr").all_inner_texts() == [
        f"1 {HOSTILE}\t\t✕\t✕",
        "2 Bee\t·\t\t·",
        "3 Ant\t·\t·\t",
    ]
    assert "proportionality 2.40" in page.inner_text("#advertisers")
    assert page.locator("img").count() == 0
    assert re.search(r"datum.x +2 +2 +Bee +0 +6 +6\n", cli("show", 1))

    fbsa_db.allocate(method="envy-free")  # Four people each.
    compared = written(tmp_path / "run.html", 2, 1)
    assert re.search(r"2: envy-free.* none 4 .*1: greedy.* 2 of 6 pairs 0 ", compared)

    fbsa_db.erase("p0")
    erased = written(tmp_path / "run.html", 1, 2)
    assert "Envy is not measured. The inputs of run 1 are gone" in erased
    assert re.search(r"2: envy-free.* not known 4 ", erased)


def test_a_page_with_no_audience_and_no_backtest_figures(town, sql, visit, tmp_path, monkeypatch):
    """As a reader sees a market of very few people."""
    run_id = fbsa_db.allocate().run_id
    fbsa_db.backtest()
    sql("UPDATE fbsa.run_billboard SET impressions_offered = 0")
    sql("UPDATE fbsa.run_advertiser SET impressions = 0, utility = 1e-9")
    hidden, read = ["worst_fill", "promised_to_delivered", "gain_over_chance"], views.rows
    monkeypatch.setattr(
        views, "rows", lambda *a, **k: [row | dict.fromkeys(hidden) for row in read(*a, **k)]
    )
    fbsa_db.write_report(run_id, tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html")
    assert headings(page, "#payments") == ["Advertiser", "Slots", "Slot cost", "Budget", "Payment"]
    assert headings(page, "#backtest") == ["Plan", "Clear win"]
    assert "compared maximin with dealing" in page.inner_text("#verdict")
    assert len(dots(page, "map-audience")) == 3
    assert page.locator("#map-audience .role-legend").count() == 0


def test_an_experiments_figures(town, cli, visit, tmp_path):
    cli(
        "experiment",
        "--sweep",
        "gamma",
        "--sweep",
        "floor",
        "--seeds",
        1,
        "--beta",
        0.5,
        "--output",
        tmp_path / "study.html",
    )
    page = visit(tmp_path / "study.html")
    assert page.locator(".chart svg.marks").count() == 3


def test_a_hundred_advertisers_and_three_million_slots_stay_under_5_mb(
    new_york, shared_data, visit, tmp_path
):
    fbsa_db.load_advertisers(shared_data / "forms/advertisers_100.csv", replace=True)
    fbsa_db.write_report(fbsa_db.allocate(slot="1min").run_id, tmp_path / "plan.html")
    assert (tmp_path / "plan.html").stat().st_size < 5_000_000
    assert visit(tmp_path / "plan.html").locator("#advertisers tbody tr").count() == 100


def test_a_plans_page_opens_with_the_orders_at_risk(town, csv_file, visit, tmp_path):
    rows = [(f"o{number}", 1, "reach", 1) for number in range(12)]
    rows += [(HOSTILE, "70%", "share", 900), ("Other", "70%", "share", 100)]
    fbsa_db.load_advertisers(csv_file("name,demand,unit,budget", *rows), replace=True)
    fbsa_db.set_market(loop="60s")
    fbsa_db.write_report(fbsa_db.plan(flight="2025-03-17..2025-03-18").run_id, tmp_path / "p.html")
    page = visit(tmp_path / "p.html")
    first, second = (page.locator(".risks tbody tr").nth(row).inner_text() for row in (0, 1))
    assert first.startswith(HOSTILE)
    assert "20.0% share" in first
    assert f"It contends with {HOSTILE}." in second
    assert "4 more, with less at stake" in page.inner_text("summary")
    assert page.title() == "Plan for default: run 1"


def test_a_client_sees_its_own_order_and_no_other(town, csv_file, visit, tmp_path):
    orders = (HOSTILE, "50%", "Own client"), ("Secret", "50%", "Rival")
    fbsa_db.load_advertisers(csv_file("name,SoV,client", *orders), replace=True)
    run_id = fbsa_db.plan(flight="2025-03-17..2025-03-23").run_id
    rows = [("A", name, "2025-03-17", 4000) for name, _, _ in orders]
    fbsa_db.load_plays(csv_file("billboard,advertiser,date,plays", *rows))
    fbsa_db.write_report(run_id, tmp_path / "own.html", order=HOSTILE)
    assert not {"Secret", "Rival"} & set(re.findall(r"\w+", (tmp_path / "own.html").read_text()))
    page = visit(tmp_path / "own.html", width=375)
    assert page.inner_text("h1") == HOSTILE
    assert "4,000\nplays" in page.inner_text(".tiles")
    fbsa_db.write_report(run_id, tmp_path / "all.html")
    page = visit(tmp_path / "all.html")
    assert "B (1 d), C (1 d)" in page.inner_text("#dark")
    assert page.locator(".pacing tbody tr").count() == 2
