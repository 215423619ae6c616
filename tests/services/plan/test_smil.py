"""Playlists as SMIL, which tests/player.py checks against the rules of players."""

import csv
import re
import warnings
import zipfile
from collections import Counter
from datetime import datetime, timedelta
from itertools import cycle, pairwise

import pytest

import fbsa_db
from tests.player import plays_of, stretches_of

WEEK = "2027-03-01..2027-03-07"
MONDAY = datetime.fromisoformat("2027-03-01")
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
URL = "https://media.example/ads/"
LOOPS = """
    SELECT starts_local, ends_local, array_agg(advertiser ORDER BY position, advertiser),
        array_agg(spot_seconds ORDER BY position, advertiser)
    FROM fbsa_report.current_playlist WHERE billboard = %s GROUP BY 1, 2 ORDER BY 1
"""


@pytest.fixture
def smil(rome, tmp_path, today):
    """Plans, and gives one screen's document and the warnings."""

    def export(run_id=None, billboard="A1", flight=WEEK, **flags):
        run_id = run_id or fbsa_db.plan(flight=flight, leftover="unsold").run_id
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            flags = {"base_url": URL, "billboard": billboard} | flags
            fbsa_db.export(run_id, tmp_path / "a.smil", **flags)
        return (tmp_path / "a.smil").read_bytes(), [str(one.message) for one in caught]

    today("2027-02-28")
    return export


def media_in(document):
    return {(one.src, one.content_id) for each in stretches_of(document) for one in each.loop}


def assert_plays_the_plan(sql, document, billboard, owners):
    for begin, end, names, lengths in sql(LOOPS, billboard):
        played = plays_of(document, begin, end)
        assert sum(one.seconds for one in played) == (end - begin).total_seconds()
        for one, planned in zip(played, cycle(zip(names, lengths, strict=True))):
            assert (owners[one.content_id], one.seconds) == planned


def test_what_plays_is_the_plan(smil, book, sql):
    book(
        "name,demand,unit,creative",
        "Alba,20000,plays,a.mp4; b.mp4",
        "Bruma,7%,share,",
        "Cedro,900,impressions,https://cdn.example/c.jpg",
    )
    fbsa_db.publish(run_id := fbsa_db.plan(flight=WEEK, leftover="unsold").run_id)
    document, said = smil(run_id)
    assert said == []
    assert media_in(document) == {
        *((URL + file, file) for file in ("a.mp4", "b.mp4", "Bruma.jpg", "filler.jpg")),
        ("https://cdn.example/c.jpg",) * 2,
    }
    owners = {"a.mp4": "Alba", "b.mp4": "Alba", "Bruma.jpg": "Bruma", "filler.jpg": None}
    assert_plays_the_plan(sql, document, "A1", owners | {"https://cdn.example/c.jpg": "Cedro"})
    videos = [one.src for one in plays_of(document, MONDAY, MONDAY + DAY) if ".mp4" in one.src]
    assert all(one != later for one, later in pairwise(videos))


@pytest.mark.parametrize("loop", ["60s", "none"])
def test_ads_play_for_their_own_lengths(smil, book, sql, loop):
    fbsa_db.set_market(loop=loop, spot="10s")
    book(
        "name,plays,secs,creative,status",
        "Alba,3000,30,a.mp4; b.mp4,booked",
        "Bruma,4000,15,,booked",
        "Cedro,2000,6,,booked",
        "Duna,2000,20,,held",
    )
    fbsa_db.publish(run_id := fbsa_db.plan(flight=WEEK, leftover="unsold").run_id)
    owners = {"a.mp4": "Alba", "b.mp4": "Alba", "Bruma.jpg": "Bruma", "Cedro.jpg": "Cedro"}
    counts = Counter()
    for screen in ("A1", "A2"):
        document, said = smil(run_id, screen)
        assert said == []
        assert_plays_the_plan(sql, document, screen, owners | {"filler.jpg": None})
        played = plays_of(document, MONDAY, MONDAY + 7 * DAY)
        counts.update((owners.get(one.content_id), one.seconds) for one in played)
    planned = dict(sql("SELECT advertiser, plays FROM fbsa_report.advertiser_result"))
    for name, seconds in (("Alba", 30), ("Bruma", 15), ("Cedro", 6)):
        assert counts[name, seconds] == pytest.approx(planned[name])


def test_equal_hours_merge_and_closed_and_blocked_ones_have_filler(smil, book, csv_file):
    fbsa_db.load_billboards(
        csv_file(
            "id,lat,lon,opening hours",
            ("A1", 41.89, 12.49, "06:00-22:00"),
            ("A2", 41.90, 12.50, "sun 06:00-22:00"),
        )
    )
    fbsa_db.load_bookings(
        [{"billboard": "A1", "start": "2027-03-02 15:00", "end": "2027-03-02 17:00"}]
    )
    book("name,SoV,creative,hours", "Alba,50%,alba.mp4,08:00-12:00")
    window = {"since": "2027-03-02", "until": "2027-03-03"}
    found = stretches_of(smil(**window)[0])
    assert [one.begin.hour for one in found] == [0, 6, 8, 12, 15, 17, 22]
    assert (found[0].begin, found[-1].end) == (MONDAY + DAY, MONDAY + 2 * DAY)
    loops = [[(medium.tag, medium.content_id) for medium in one.loop] for one in found]
    filler, alba = ("img", "filler.jpg"), ("video", "alba.mp4")
    assert loops.pop(2) in ([alba, filler] * 6, [filler, alba] * 6)
    assert {one for loop in loops for one in loop} == {filler}
    [closed] = stretches_of(smil(1, "A2", **window)[0])
    assert (closed.end - closed.begin, closed.loop[0].src) == (DAY, URL + "filler.jpg")


@pytest.mark.parametrize("slot", ["1h", "15min"])
@pytest.mark.parametrize("day", ["2027-03-28", "2027-10-31"])
def test_the_wall_clock_is_covered_once_when_it_changes(smil, book, day, slot):
    book("name,SoV", "Cedro,7%")
    run_id = fbsa_db.plan(flight=f"{day}..{day}", slot=slot).run_id
    found, first = stretches_of(smil(run_id)[0]), datetime.fromisoformat(day)
    assert (found[0].begin, found[-1].end) == (first, first + DAY)
    assert {len(one.loop) for one in found} == {12}
    assert stretches_of(smil(run_id, since=f"{day}T00:45Z", until=f"{day}T01:15Z")[0])


@pytest.mark.parametrize("share", ["1/12", "7%"])
def test_files_take_turns_and_play_as_often_as_they_are_listed(smil, book, share):
    lists = {"a": "1 2 1", "b": "1 2", "c": "1 2 3 4 5", "d": "1 2 3 4 5 6 7"}
    files = {name: [f"{name}{n}.mp4" for n in one.split()] for name, one in lists.items()}
    book("name,SoV,creative", *(f"{name},{share},{';'.join(one)}" for name, one in files.items()))
    document = smil()[0]
    if share == "1/12":
        assert len(stretches_of(document)) == 1
    for stretch in stretches_of(document):
        assert len(stretch.loop) <= 12 * 12 * ((stretch.end - stretch.begin) / HOUR)
    for first, hours, within in ((5, 6, 0.15), (24, 24, 0.05), (0, 168, 0.01)):
        played = plays_of(document, MONDAY + first * HOUR, MONDAY + (first + hours) * HOUR)
        for name, listed in files.items():
            own = Counter(one.content_id for one in played if one.content_id[0] == name)
            for file, times in Counter(listed).items():
                assert own[file] == pytest.approx(own.total() * times / len(listed), rel=within)


def test_a_stretch_too_short_for_all_files_favours_none(smil, book):
    fbsa_db.set_market(loop="1h", spot="10min")
    book("name,SoV,creative,hours", "Alba,1/6,a.mp4;b.mp4;c.mp4,08:00-09:00")
    played = plays_of(smil(flight="2027-03-01..2027-03-06")[0], MONDAY, MONDAY + 7 * DAY)
    counts = Counter(one.content_id for one in played)
    assert [counts[f"{file}.mp4"] for file in "abc"] == [2, 2, 2]


def test_default_files_are_plain_and_nobody_elses(smil, book):
    names = ["filler", "Alba", "ALBA", "Café №1", "東京", "大阪", "Duna", "Bruma"]
    others = ["Eco,5%,old/duna.JPG,A2", "Faro,5%,both.mp4,A1", "Gala,5%,both.mp4,A2"]
    book("name,SoV,creative,screens", *(f"{name},1/12,,A1" for name in names), *others)
    media = media_in(smil()[0])
    assert (URL + "both.mp4", "Faro") in media
    files = {name for src, name in media if src == URL + name}
    assert len({one.lower() for one in files}) == len(names) + 1
    assert {one for one in files if not re.fullmatch(r"[\w-]+\.[\da-f]{10}\.jpg", one, re.A)} == {
        "Bruma.jpg",
        "filler.jpg",
    }
    book("name,SoV,screens", "Alba,1/12,A1")  # The others are retired.
    assert media_in(smil()[0]) < media


@pytest.mark.parametrize("logged", ["content_id", "src"])
def test_a_log_of_what_played_is_read_back(smil, book, sql, today, logged):
    names = ["filler", "Alba", "ALBA", "東京"]
    others = ["Eco,1/12,a.mp4; b c.mp4,A1", "Faro,1/12,both.mp4,A1", "Gala,1/12,both.mp4,A2"]
    others.append("Isola,1/12,https://cdn.example/i.mp4?v=1&w=2,A1")
    book("name,SoV,creative,screens", *(f"{name},1/12,,A1" for name in names), *others)
    played = plays_of(smil()[0], MONDAY, MONDAY + HOUR)
    assert not any("&" in one.content_id for one in played)
    fbsa_db.publish(1)
    today("2027-03-02")
    fbsa_db.load_plays(
        [{"screen": "A1", "time": one.starts, "creative": getattr(one, logged)} for one in played]
    )
    found = dict(sql("SELECT advertiser, sum(plays) FROM fbsa.play WHERE order_id > 0 GROUP BY 1"))
    # An address does not say whose a shared file is.
    assert found == dict.fromkeys(
        [*names, "Eco", "Isola", *["Faro"] * (logged == "content_id")], 60
    )


def test_warnings_name_what_a_player_would_get_wrong(smil, book, cli, tmp_path, today):
    book("name,SoV,creative", "Alba,25%,été 50%.mp4", "Bruma,25%,")
    fbsa_db.set_market(spot="7.5s")
    document, (odd, rounded) = smil()
    assert "'été 50%.mp4'" in odd and "7.5 s as 8 s" in rounded
    assert (URL + "%C3%A9t%C3%A9%2050%25.mp4", "été 50%.mp4") in media_in(document)
    [stretch] = stretches_of(document)
    assert sorted(one.seconds for one in stretch.loop) == [7] * 4 + [8] * 4
    today("2027-02-12")
    assert len(smil(1)[1]) == 2
    today("2027-02-11")
    said = cli("export", 1, "--format", "smil", "--output", tmp_path / "all")
    assert said.count("Warning: ") == 4 and "--base-url" in said and "24 days" in said
    assert ("Bruma.jpg",) * 2 in media_in((tmp_path / "all/A1.smil").read_bytes())


def test_the_media_are_listed(smil, book, tmp_path):
    book("name,SoV,creative,screens", "Alba,25%,a.mp4; b.mp4; a.mp4,", "Bruma,25%,,A2")
    smil()
    fbsa_db.export(1, tmp_path / "all", format="smil", base_url=URL.rstrip("/"))
    assert (tmp_path / "all/media.csv").read_text().replace('"', "").splitlines() == [
        "file,address,advertiser,content_id,spot_seconds,billboards",
        f"Bruma.jpg,{URL}Bruma.jpg,Bruma,Bruma.jpg,5,1",
        f"a.mp4,{URL}a.mp4,Alba,a.mp4,5,2",
        f"b.mp4,{URL}b.mp4,Alba,b.mp4,5,2",
        f"filler.jpg,{URL}filler.jpg,,filler.jpg,,2",
    ]
    assert "Bruma" not in (tmp_path / "a.media.csv").read_text()


@pytest.mark.filterwarnings("ignore:.*player")
def test_names_stay_text_in_xml_in_file_names_and_in_csv(rome, csv_file, tmp_path):
    codes = ["../up", "a1", "CON", "x" * 300, ".hidden", "渋谷", "新宿", "B-1.2"]
    fbsa_db.load_billboards(csv_file("id,lat,lon", *((code, 41.89, 12.49) for code in codes)))
    name, creative = '=<b>&"\x07', '@"/><img src="x.mp4'
    fbsa_db.load_advertisers(csv_file("name,SoV,creative", (name, "50%", creative)), replace=True)
    run_id = fbsa_db.plan(flight=WEEK).run_id
    fbsa_db.export(run_id, tmp_path / "all.zip", format="smil")
    with zipfile.ZipFile(tmp_path / "all.zip") as archive:
        *files, media = archive.namelist()
        assert len({one.lower() for one in files}) == 10 and {"A1.smil", "B-1.2.smil"} < {*files}
        for file in files:
            assert re.fullmatch(r"\w[\w.-]{0,80}\.smil", file, re.ASCII)
            assert creative in dict(media_in(archive.read(file)))
        row = next(csv.reader(archive.read(media).decode().splitlines()[1:]))
        assert row[:3] == [f"'{one}" for one in (creative, creative, name)]
    fbsa_db.export(run_id, tmp_path / "one", format="smil", billboard="a1")
    assert next((tmp_path / "one").glob("*.smil")).name in set(files) - {"A1.smil"}
    assert fbsa_db.export(run_id, tmp_path / "p.csv", format="playlist", billboard="A1") == 168 * 12
    with (tmp_path / "p.csv").open() as file:
        rows = {
            (one["advertiser"], one["creative"], one["creatives"]) for one in csv.DictReader(file)
        }
    assert rows == {("", "", ""), (f"'{name}", f"'{creative}", f"'{creative}")}


def test_no_order_always_loses_the_end_of_a_loop_that_is_cut_off(rome, book, tmp_path):
    book("name,SoV,spot length,screens", "Alba,1/12,10s,A1", "Bruma,10%,30s,A1")
    fbsa_db.set_market(loop="120s", spot="10s")
    run = fbsa_db.plan(flight="2027-03-01..2027-03-07", slot="15min")
    with pytest.warns(UserWarning) as caught:
        fbsa_db.export(run.run_id, tmp_path / "a.smil", billboard="A1", base_url=URL)
    assert any("A loop of 120 s does not go evenly" in str(one.message) for one in caught)
    played = plays_of((tmp_path / "a.smil").read_bytes(), MONDAY, MONDAY + 168 * HOUR)
    seconds = [sum(one.seconds for one in played if name in one.src) for name in ("Alba", "Bruma")]
    assert seconds == pytest.approx([168 * 300, 168 * 360], rel=0.015)
