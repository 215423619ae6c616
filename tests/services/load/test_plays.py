"""Play logs of every format, and logs that overlap."""

import gzip
import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

import fbsa_db
from tests.kept import kept_connections  # noqa: F401

NINE = datetime.fromisoformat("2027-03-01 09:00")  # In Rome, 08:00 UTC.
XIBO = "Stat Date,Type,FromDT,ToDT,Layout,Campaign,Display,Media,Tag,Duration,Count,Engagements"
BROADSIGN = "display_unit_id frame_id n_screens ad_copy_id campaign_id schedule_id impressions"
SUFFIXES = {"broadsign": "json", "compact": "json", "playlog": "txt.gz", "garlic": "xml"}
REPORT = """<?xml version="1.0" encoding="UTF-8"?>
<report xmlns="http://schemas.garlic-player.com/gapi-1.0">
<date>2027-03-02T00:00:00Z</date><version>1.0</version>
<player id="{}"><contentPlayLog>
{}
</contentPlayLog></player></report>"""


def played(content, start=NINE, end=NINE + timedelta(seconds=10)):
    return (
        f"<contentPlayed><contentId>{content}</contentId><startTime>{start:%FT%T}+01:00</startTime>"
        f"<endTime>{end:%FT%T}+01:00</endTime></contentPlayed>"
    )


@pytest.fixture(autouse=True)
def market(database, csv_file):
    screens = ("A1", 41.89, 12.49, "1234567890"), ("A2", 41.9, 12.5, "Lobby")
    fbsa_db.load_billboards(csv_file("id,lat,lon,player_ref", *screens))
    orders = ("Alba", 1, "5001"), ("Bruma", 1, "media/bruma.mp4")
    fbsa_db.load_advertisers(csv_file("name,demand,creative", *orders))


@pytest.fixture
def total(sql):
    return lambda: sql("SELECT coalesce(sum(plays), 0) FROM fbsa.play WHERE advertiser > ''")[0][0]


@pytest.fixture
def log(tmp_path):
    """Alba's plays of ten seconds on A1, at so many minutes after nine, in one of the formats."""

    def write(form, minutes):
        spans = [
            (NINE + timedelta(minutes=one), NINE + timedelta(0, one * 60 + 10)) for one in minutes
        ]
        compact = [
            [7, 1234567890, 1, 5001, 9, 9, 2, 0, f"{b:%FT%T}.200", 10000, "", ""] for _, b in spans
        ]
        names = [*BROADSIGN.split(), "interactions", "end_time", "duration", "ext1", "ext2"]
        objects = [dict(zip(names, one, strict=True)) for one in compact]
        lines = {
            "plain": ["billboard,advertiser,time", *(f"A1,Alba,{a}" for a, _ in spans)],
            "ended": ["screen;creative;end;duration", *(f"a1;5001;{b};0:10" for _, b in spans)],
            "xibo": [XIBO]
            + [
                f'{a},{kind},{a},{b},Spring,Alba,A1,{media},,10,1,"[]"'
                for a, b in spans
                for kind, media in (("media", "logo.png"), ("layout", ""), ("widget", "clock"))
            ],
            "playout": [
                f"1234567890,{a - timedelta(hours=1):%FT%T}.000,+01:00,,,10000,16.67,Alba,"
                f",b,,br,,c,name,,,,{a:%H%M}"
                for a, _ in spans
            ],
            "broadsign": [json.dumps({"player_id": 1, "pop": objects}, indent=1)],
            "compact": [json.dumps({"player_id": 1, "pop": [one]}) for one in compact],
            "playlog": [
                f'1\t{b}\t10000\t5001\t1\t9\t1234567890\t7\t2\t0\t\t\t{{"a": "b"}}'
                for _, b in spans
            ],
            "garlic": [
                REPORT.format("1234567890", "\n".join(played("5001", *one) for one in spans))
            ],
        }[form]
        text = "\n".join(lines).encode()
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{SUFFIXES.get(form, 'csv')}"
        path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)
        return path

    return write


FORMS = ["plain", "ended", "xibo", "playout", "broadsign", "compact", "playlog", "garlic"]


@pytest.mark.parametrize("form", FORMS)
def test_each_format_is_recognised_and_rolled_up(log, sql, form):
    assert fbsa_db.load_plays(log(form, range(90)), dry_run=True).rows_added == 90
    assert sql("SELECT * FROM fbsa.play") == []
    assert fbsa_db.load_plays(log(form, range(90))).rows_added == 90
    stored = sql(
        "SELECT to_char(starts_at, 'HH24:MI'), advertiser, plays, seconds FROM fbsa.play ORDER BY 1"
    )
    seconds = [None, None] if form == "plain" else [600, 300]
    assert stored == [("08:00", "Alba", 60, seconds[0]), ("09:00", "Alba", 30, seconds[1])]
    again = fbsa_db.load_plays(log(form, range(90)))
    assert (again.load_id, again.rows_added) == (None, 0)


@pytest.mark.parametrize("seed", range(4))
def test_no_play_counts_twice_however_logs_overlap(log, total, seed):
    rng, seen = np.random.default_rng(seed), set()
    for _ in range(5):
        firsts = rng.integers(0, 300, rng.integers(1, 4))
        parts = [list(range(first, first + rng.integers(1, 80))) for first in firsts]
        files = [
            log(rng.choice(FORMS[1:]), rng.permutation(one + one[:5]).tolist()) for one in parts
        ]
        # Plays of one load that lie less than ten minutes apart cover the time between them.
        minutes = sorted({one for part in parts for one in part})
        fbsa_db.load_plays(files, repeats="same")
        seen |= set(minutes)
        assert len(seen) - 9 <= total() <= len(seen)


@pytest.mark.parametrize("form", FORMS)
def test_rows_alike_are_different_plays_unless_the_log_identifies_its_plays(log, form):
    path, is_keyed = log(form, [0, 1, 1]), form in ("playout", "broadsign", "compact")
    loaded = fbsa_db.load_plays(path, dry_run=True)
    assert loaded.rows_added == (2 if is_keyed else 3)
    assert any("--repeats same" in note for note in loaded.notes) != is_keyed
    assert fbsa_db.load_plays(path, repeats="same").rows_added == 2


def test_a_log_that_comes_late_fills_its_gap(log, total):
    fbsa_db.load_plays(log("plain", [*range(20), *range(40, 60)]))
    assert fbsa_db.load_plays(log("plain", range(60))).rows_added == 20
    assert total() == 60


def test_roll_ups_add_only_what_is_not_known(log, csv_file, total):
    def rolled(*rows, hours=1):
        end = NINE + timedelta(hours=hours)
        lines = [
            ("", kind, NINE, end, layout, "Alba", "A1", "", "", 0, n, "")
            for kind, layout, n in rows
        ]
        return fbsa_db.load_plays(csv_file(XIBO, *lines)).rows_added

    fbsa_db.load_plays(log("xibo", range(10)))
    assert rolled(("layout", "Red", 20), ("layout", "Blue", 10), ("media", "Red", 99)) == 20
    assert rolled(("layout", "Red", 40), ("layout", "Blue", 10), ("layout", "Blue", 10)) == 30
    assert rolled(("media", "Red", 99), ("event", "Red", 99)) == 0
    assert fbsa_db.load_plays(log("playout", range(60))).rows_added == 0
    assert rolled(("layout", "Red", 100), hours=12) == 40
    assert total() == 100


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2027-03-01"], 24),
        (["2027-03-01 00:00", "2027-03-02 00:00"], 24),
        (["2027-03-01 00:00"], 1),
    ],
)
def test_a_count_with_no_end_covers_its_day_or_hour(csv_file, sql, times, hours):
    fbsa_db.load_plays(
        csv_file("billboard,order,time,plays", *(("A1", "Alba", t, 60) for t in times))
    )
    assert sql("SELECT DISTINCT ends_at - starts_at FROM fbsa.play") == [(timedelta(hours=hours),)]


def test_unknown_screens_and_ads_are_named_and_count_once_known(csv_file, cli, total):
    rows = [("A9", "Alba", NINE, 3), ("Lobby", "x.mp4", NINE, 4), ("A2", "bruma.mp4", NINE, 5)]
    path = csv_file("billboard,creative,time,plays", *rows, ("A1", "", NINE, 6))
    printed = cli("load", "plays", path)
    for said in ("unknown screens", "'A9' (3)", "unknown ads", "'x.mp4' (4)", "6 plays are filler"):
        assert said in printed
    assert total() == 5
    fbsa_db.load_advertisers(csv_file("name,demand,creative", ("Cedro", 1, "x.mp4")))
    assert fbsa_db.load_plays(path).rows_added == 4


def test_a_creative_of_two_orders_goes_by_their_dates(csv_file, sql):
    orders = [(f"Sun {day}", 1, "sun", f"2027-03-0{day}", f"2027-03-0{day + 1}") for day in (1, 2)]
    fbsa_db.load_advertisers(csv_file("name,demand,creative,start,end", *orders))
    rows = [("A1", "sun", f"2027-03-0{day} 09:10") for day in (1, 2, 3)]
    notes = fbsa_db.load_plays(csv_file("billboard,creative,time", *rows)).notes
    assert sql("SELECT advertiser FROM fbsa.play ORDER BY starts_at") == [
        ("Sun 1",),
        (None,),
        ("Sun 2",),
    ]
    assert any("'sun' (1, which fits several)" in note for note in notes)


def test_bad_rows_are_named_and_a_load_can_be_undone(csv_file, total):
    rows = [
        ("A1", "Alba", NINE, 10, 1),
        ("A1", "Alba", "soon", 10, 1),
        ("A2", "Alba", NINE, 10, -2),
    ]
    path = csv_file("billboard,advertiser,time,duration,plays", *rows, ("A2", "Alba", "", "", 1))
    with pytest.raises(fbsa_db.InputError, match=r"(?s)3 of 4 rows.*line 3, column 'time'"):
        fbsa_db.load_plays(path)
    assert total() == 0
    loaded = fbsa_db.load_plays(path, skip_bad_rows=True)
    assert (loaded.rows_added, loaded.rows_rejected) == (1, 3)
    with pytest.raises(fbsa_db.InputError, match="'A1' has plays"):
        fbsa_db.undo_load(1)
    fbsa_db.undo_load(loaded.load_id)
    assert total() == 0


def test_a_row_with_no_count_is_one_play_and_is_warned_of(csv_file):
    loaded = fbsa_db.load_plays(csv_file("billboard,order,time,plays", ("A1", "Alba", NINE, "n/a")))
    assert loaded.rows_added == 1
    assert any("no number in 'plays'" in note for note in loaded.notes)


def test_json_that_is_cut_off_is_refused(log):
    path = log("broadsign", range(5))
    path.write_text(path.read_text()[:-40])
    with pytest.raises(fbsa_db.InputError, match=r"line \d+: bad JSON"):
        fbsa_db.load_plays(path)


def test_the_public_samples_of_broadsign(shared_data, csv_file, sql):
    fbsa_db.load_billboards(
        csv_file("id,lat,lon,player_ref", ("4457", 41.9, 12.5, ""), ("B", 41.9, 12.5, "3456"))
    )
    fbsa_db.load_advertisers(csv_file("name,demand", ("7002", 1)))
    assert fbsa_db.load_plays(shared_data / "playlogs").rows_added == 2
    assert sql(
        "SELECT advertiser, to_char(starts_at, 'HH24:MI:SS.MS') FROM fbsa.play ORDER BY 2"
    ) == [
        ("Alba", "08:14:45.200"),
        ("7002", "08:14:50.200"),
    ]


def test_times_of_playout_are_utc_unless_said_otherwise(log):
    for zone, hour in ((None, 8), ("Europe/Rome", 7)):
        [play] = fbsa_db.load_plays(log("playout", [0]), times_in=zone, dry_run=True).preview
        assert play["starts_at"].hour == hour


def test_a_folder_of_garlic_with_its_other_reports_and_bare_logs(tmp_path, sql):
    (folder := tmp_path / "logs" / "A2").mkdir(parents=True)
    (folder.parent / "playlog-1.xml").write_text(REPORT.format("a1", played("Alba")))
    (folder.parent / "event-1.xml").write_text(REPORT.replace("contentPlay", "playerEvent"))
    (folder.parent / "resources-2027-03-01.txt").write_text("7\tLobby\t1\tdisplay_unit\n")
    (folder / "play_log.xml").write_text("")
    (folder / "play_log.xml.1").write_text(f"{played('media/bruma.mp4')}\n{played('filler.jpg')}\n")
    loaded = fbsa_db.load_plays(folder.parent)
    assert (loaded.plays["stored"], loaded.plays["filler"]) == (2, 1)
    assert "event-1.xml" in loaded.notes[0]
    assert sql(
        "SELECT code, advertiser FROM fbsa.play JOIN fbsa.billboard ON id = billboard_id"
        " WHERE advertiser > '' ORDER BY 1"
    ) == [("A1", "Alba"), ("A2", "Bruma")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (REPORT.format("A1", played("Alba"))[:-30], r"line 6: bad XML: it is cut off"),
        (REPORT[:100], "it is cut off"),
        (REPORT.format("A1", played("a.jpg?b&c")), "line 5: bad XML: not well-formed"),
        (
            '<!DOCTYPE a [<!ENTITY b "c">]>' + played("&b;").join(("<report>", "</report>")),
            "entity",
        ),
        (played("Alba"), "does not name its player"),
        (REPORT.format("A1", played("Alba").replace("2027", "x")), "line 5, column 'startTime'"),
    ],
)
def test_bad_xml_is_refused(tmp_path, total, text, cause):
    (path := tmp_path / "playlog-1.xml").write_text(text)
    with pytest.raises(fbsa_db.InputError, match=cause):
        fbsa_db.load_plays(path)
    assert total() == 0


def test_a_playlog_may_lack_its_last_fields_but_not_be_cut_off(tmp_path):
    line = f"1\t{NINE}\t10000\t5001\t1\t9\t1234567890\t7\t2"
    (path := tmp_path / "playlog.txt").write_text(f"{line}\n{line.replace(':00:', ':01:')}\t0\n")
    assert fbsa_db.load_plays(path).rows_added == 2
    path.write_text(f"{line}\n{line[:-8]}")
    with pytest.raises(fbsa_db.InputError, match=r"line 2.*cut off"):
        fbsa_db.load_plays(path)


@pytest.mark.parametrize("seed", range(3))
def test_every_play_has_one_place_in_the_sum(csv_file, sql, seed):
    rng, stored, rows = np.random.default_rng(seed), 0, []
    kinds = {
        "stored": ("layout", "Alba", "A1"),
        "unknown_screen": ("layout", "Alba", "A9"),
        "unknown_ad": ("layout", "Zeta", "A1"),
        "filler": ("layout", "filler.jpg", "A2"),
        "events": ("event", "Alba", "A1"),
        "within_layouts": ("media", "Alba", "A1"),
        "bad_rows": ("layout", "Alba", "A1"),
    }
    for _ in range(3):  # Each file has the rows of the last, and more.
        for kind in ["stored", *rng.choice(list(kinds), 20)]:
            start = NINE + timedelta(minutes=int(rng.integers(20)))
            rows.append((kind, "?" if kind == "bad_rows" else start, int(rng.integers(50))))
        rows.append(("stored", NINE, 1))
        lines = [
            (
                "",
                kinds[kind][0],
                start,
                NINE.replace(hour=10),
                "",
                *kinds[kind][1:],
                "",
                "",
                "",
                n,
                "",
            )
            for kind, start, n in rows
        ]
        path = csv_file(XIBO, *lines)
        path.write_text(path.read_text() + "cut,off\n")
        loaded = fbsa_db.load_plays(path, skip_bad_rows=True)
        right = {kind: sum(n for one, _, n in rows if one == kind) for kind in kinds}
        right["bad_rows"] += 1
        right |= {"stored": right["stored"] - stored, "already_known": stored}
        assert loaded.plays == right | {"in_files": sum(right.values())}
        stored += loaded.rows_added
        assert sql("SELECT sum(plays) FROM fbsa.play WHERE order_id > 0") == [(stored,)]
        whole, *parts = map(int, re.findall(r"\d+", loaded.notes[-1].replace(",", "")))
        assert whole == sum(parts) == sum(right.values())
