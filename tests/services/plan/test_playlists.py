"""The view of playlists, and exports as tables."""

from collections import Counter

import pytest

import fbsa_db

WEEK = "2027-03-01..2027-03-07"
LOOPS = """
    SELECT billboard, starts_local, array_agg(advertiser ORDER BY position)
    FROM fbsa_report.playlist WHERE run_id = %s GROUP BY billboard, starts_at, starts_local
    ORDER BY billboard, starts_at
"""


def test_the_view_has_every_position_in_playing_order(rome, book, sql):
    book("name,SoV,category", "Audi,25%,Cars", "Fiat,25%,cars", "Bar,1/6,")
    run = fbsa_db.plan(flight=WEEK)
    loops = sql(LOOPS, run.run_id)
    assert len(loops) == 2 * 168
    for _, _, loop in loops:
        assert Counter(loop) == {"Audi": 3, "Fiat": 3, "Bar": 2, None: 4}
        assert not any({loop[one], loop[one - 1]} <= {"Audi", "Fiat"} for one in range(12))
        assert loop[loop.index("Audi") :: 4] == ["Audi"] * 3
    assert run.details["category_clashes"] == 0
    fbsa_db.publish(run.run_id)
    assert sql("SELECT count(*) FROM fbsa_report.current_playlist") == [(12 * 2 * 168,)]


def test_loops_that_cannot_part_rivals_are_counted(rome, book):
    book("name,SoV,category,screens", "Audi,50%,cars,A1", "Fiat,50%,cars,A1")
    run = fbsa_db.plan(flight=WEEK)
    assert run.details["category_clashes"] == 168
    assert "In 168 of 336 loops" in run.details["notes"]


def test_a_schedule_is_cut_to_the_window(rome, book, tmp_path):
    book("name,SoV", "Alba,50%")
    window = {"since": "2027-03-02T06:00", "until": "2027-03-03"}
    fbsa_db.export(fbsa_db.plan(flight=WEEK).run_id, tmp_path / "s.csv", billboard=["A2"], **window)
    [row] = (tmp_path / "s.csv").read_text().replace('"', "").splitlines()[1:]
    assert row.startswith("A2,Alba,2027-03-02T06:00:00,2027-03-03T00:00:00,2027-03-02T05:00:00Z")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("1 --output x.smil", "Choose one with --billboard"),
        ("1 --output x.smil --billboard A9", "no billboard 'A9'"),
        ("1 --output x.geojson --format playlist", ".csv or .parquet"),
        ("1 --output x --format smil --since 2028-01-01", "outside the flight"),
        ("1 --output x --format smil --until 2027-03-01", "outside the flight"),
        ("2 --output x.csv --format playlist", "is an allocation"),
        ("1 --output x --format smil --base-url media.example/ads", "such as https://"),
        ("1 --output x --format smil --base-url https://media.example/?a=1", "no space or query"),
        ("1 --output x.csv --market rome", "is of market 'default'"),
        ("--output x.csv --market rome", "no market 'rome'"),
        ("--output x.csv", "nothing published from today, 2027-01-01, on"),
    ],
)
def test_a_refused_export_writes_nothing(rome, cli, tmp_path, monkeypatch, flags, cause):
    fbsa_db.plan(flight=WEEK)
    fbsa_db.allocate(flight=WEEK)
    monkeypatch.chdir(tmp_path)
    assert cause in cli("export", *flags.split(), code=2)
    assert not list(tmp_path.glob("*x*"))


def test_one_day_of_one_screen_reads_only_that_day(rome, sql):
    fbsa_db.publish(fbsa_db.plan(flight="2027-03-01..2027-05-30").run_id)
    plan = sql(
        "EXPLAIN (ANALYZE, COSTS OFF) SELECT * FROM fbsa_report.current_playlist WHERE billboard ="
        " 'A1' AND starts_local >= '2027-04-01' AND starts_local < '2027-04-02'"
    )
    [unpacked] = [line for (line,) in plan if "Function Scan on held" in line]
    assert "loops=24)" in unpacked
