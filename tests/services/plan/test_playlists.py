"""Playlists, as the view and as files."""

import csv
import re
import zipfile
from collections import Counter
from xml.etree import ElementTree

import pytest

import fbsa_db

WEEK = "2027-03-01..2027-03-07"
LOOPS = """
    SELECT billboard, starts_local, array_agg(advertiser ORDER BY position)
    FROM fbsa_report.playlist WHERE run_id = %s GROUP BY billboard, starts_at, starts_local
    ORDER BY billboard, starts_at
"""


def stretches(document):
    """Begin, end and media of each loop, after checking what players demand."""
    root = ElementTree.fromstring(document)
    assert root.find("head/layout/region").get("regionName") == "main"
    found = []
    for par in root.find("body/par"):
        ends = [
            re.fullmatch(r"wallclock\(([-\d]{10}T[:\d]{8})\)", par.get(one))[1]
            for one in ("begin", "end")
        ]
        [loop] = par
        assert (par.tag, loop.tag, loop.get("repeatCount")) == ("par", "seq", "indefinite")
        assert all(re.fullmatch(r"[1-9]\d*s", one.get("dur")) and not len(one) for one in loop)
        assert (found[-1][1] if found else "") <= ends[0] < ends[1]
        found.append((*ends, [(one.tag, one.get("src"), one.get("title")) for one in loop]))
    return found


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


def test_smil_merges_equal_hours_and_leaves_out_closed_ones(rome, book, csv_file, tmp_path):
    fbsa_db.load_billboards(
        csv_file("id,lat,lon,opening hours", ("A1", 41.89, 12.49, "06:00-22:00"))
    )
    book("name,SoV,creative,hours", "Alba,50%,alba.mp4,08:00-12:00")
    run_id = fbsa_db.plan(flight=WEEK).run_id
    window = {"since": "2027-03-02", "until": "2027-03-03"}
    fbsa_db.export(run_id, tmp_path / "a.smil", billboard="A1", **window)
    found = stretches((tmp_path / "a.smil").read_bytes())
    assert [(one[0][8:13], one[1][8:13]) for one in found] == [
        ("02T06", "02T08"),
        ("02T08", "02T12"),
        ("02T12", "02T22"),
    ]
    filler, alba = ("img", "filler.jpg", None), ("video", "alba.mp4", "Alba")
    assert found[0][2] == [filler] * 12
    assert found[1][2] in ([alba, filler] * 6, [filler, alba] * 6)


@pytest.mark.parametrize("slot", ["1h", "15min"])
@pytest.mark.parametrize("day", ["2027-03-28", "2027-10-31"])
def test_smil_covers_the_wall_clock_once_when_it_changes(rome, book, tmp_path, day, slot):
    fbsa_db.set_market(spot="7.5s")
    book("name,SoV", "Cedro,7%")
    run_id = fbsa_db.plan(flight=f"{day}..{day}", slot=slot).run_id
    fbsa_db.export(run_id, tmp_path / "out", format="smil")
    found = stretches((tmp_path / "out/A1.smil").read_bytes())
    assert [one[1] for one in found[:-1]] == [one[0] for one in found[1:]]
    assert (found[0][0], found[-1][1][10:]) == (f"{day}T00:00:00", "T00:00:00")


def test_names_stay_text_in_xml_in_file_names_and_in_csv(rome, csv_file, tmp_path):
    codes = ["../up", "a1", "CON", "x" * 300, ".hidden"]
    fbsa_db.load_billboards(csv_file("id,lat,lon", *((code, 41.89, 12.49) for code in codes)))
    name, creative = '=<b>&"\x07', '@"/><img src="x.mp4'
    fbsa_db.load_advertisers(csv_file("name,SoV,creative", (name, "50%", creative)), replace=True)
    run_id = fbsa_db.plan(flight=WEEK).run_id
    fbsa_db.export(run_id, tmp_path / "all.zip", format="smil")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        assert len({one.lower() for one in archive.namelist()}) == 7
        for file in archive.namelist():
            assert re.fullmatch(r"[\w%][\w%+.]{0,170}\.smil", file)
            [(_, _, media)] = stretches(archive.read(file))
            assert ("video", creative, name.replace("\x07", "\ufffd")) in media
    assert fbsa_db.export(run_id, tmp_path / "p.csv", format="playlist", billboard="A1") == 168 * 12
    with (tmp_path / "p.csv").open() as file:
        rows = {(row["advertiser"], row["creative"]) for row in csv.DictReader(file)}
    assert rows == {("", ""), (f"'{name}", f"'{creative}")}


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
        ("2 --output x.csv --format playlist", "is an allocation"),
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
