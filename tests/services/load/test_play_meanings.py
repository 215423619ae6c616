"""What a log's counts, durations and names mean."""

import json
from urllib.parse import quote

import pytest

import fbsa_db
from fbsa_db.files.values.media import default_files
from tests.kept import kept_connections  # noqa: F401

XIBO = "Stat Date,Type,FromDT,ToDT,Layout,Campaign,Display,Media,Tag,Duration,Count,Engagements"
DAY = "2027-03-01"
NINE, TEN = f"{DAY} 09:00", f"{DAY} 10:00"


@pytest.fixture(autouse=True)
def market(database, csv_file):
    screens = ("A1", 41.89, 12.49, 1000000001, 60), ("-2", 41.9, 12.5, 1000000002, 60)
    fbsa_db.load_billboards(csv_file("id,lat,lon,player_ref,loop_seconds", *screens))
    fbsa_db.load_advertisers(csv_file("name,order number,demand", ("Alba", 1, 1), ("Bruma", 2, 1)))


@pytest.fixture
def load(tmp_path, sql):
    """Loads some lines. Gives each order's plays and seconds, and takes them back."""

    def lines(*text, name="log.csv", keep=False, **options):
        (path := tmp_path / name).write_text("\n".join(text))
        fbsa_db.load_plays(path, **options)
        rows = sql(
            "SELECT advertiser, sum(plays), sum(seconds) FROM fbsa.play WHERE advertiser > ''"
            " GROUP BY 1"
        )
        if not keep:
            sql("DELETE FROM fbsa.play")
        return {name: (plays, seconds) for name, plays, seconds in rows}

    return lines


@pytest.fixture
def owners(csv_file):
    """Whose play each name is."""

    def of(*names, day=DAY):
        found = []
        for first in range(0, len(names), 5):
            rows = [("A1", name, f"{day} 09:00:10") for name in names[first : first + 5]]
            loaded = fbsa_db.load_plays(csv_file("screen,creative,time", *rows), dry_run=True)
            found += [play["advertiser"] for play in loaded.preview]
        return found

    return of


def xibo(start, end, layout, seconds, count, kind="layout", campaign="Alba", media=""):
    return f",{kind},{DAY} {start},{DAY} {end},{layout},{campaign},A1,{media},,{seconds},{count},[]"


def test_rows_of_one_file_add_up_and_a_later_file_adds_only_its_new_rows(load):
    spring, sale = (
        xibo("09:00:00", "09:59:10", "a", 600, 60),
        xibo("09:00:30", "09:59:40", "b", 300, 60),
    )
    assert load(XIBO, spring, sale) == {"Alba": (120, 900)}
    assert load(XIBO, spring, keep=True) == {"Alba": (60, 600)}
    assert load(XIBO, spring, sale, keep=True) == {"Alba": (120, 900)}
    assert load(XIBO, sale, spring) == {"Alba": (120, 900)}
    across = f"A1,Alba,a.jpg,{NINE},{TEN},35", f"A1,Alba,b.jpg,{DAY} 09:40,{DAY} 10:20,25"
    assert load("billboard,advertiser,creative,time,end_time,plays", *across) == {
        "Alba": (60, None)
    }


def test_media_count_once_in_their_order_s_layout_and_each_in_another(load, csv_file):
    fbsa_db.load_advertisers(csv_file("name,demand,creative", ("Cielo", 1, "a.mp4; b.mp4")))
    hour = "09:00:00", "10:00:00"
    own = [xibo(*hour, "Spring", 600, 60, "media", media=one) for one in ("logo", "film")]
    shared = [xibo(*hour, "Main", 300, 30, "media", "", one) for one in ("a.mp4", "b.mp4")]
    layouts = xibo(*hour, "Spring", 600, 60), xibo(*hour, "Main", 3600, 60, campaign="")
    right = {"Alba": (60, 600), "Cielo": (60, 600)}
    assert load(XIBO, *own, *shared) == load(XIBO, *own, *shared, *layouts) == right
    renamed = XIBO.replace("Count", "Plays")
    assert load(renamed, *own, layouts[0], column={"creative": "Media"}) == {"Alba": (60, 600)}


def test_an_order_s_number_is_not_that_of_a_line_or_a_creative(load):
    def playout(order):
        row = "1000000001,{}T09:0{}:00.000,+01:00,,,10000,,{},2,71,,81,,2,Spring,,,,p{}"
        return [row.format(DAY, minute, order, minute) for minute in range(3)]

    assert load(*playout(1)) == {"Alba": (3, 30)}
    assert load(*playout(9)) == {}


def test_the_screen_is_the_column_that_holds_screens(load):
    rows = f"88001,A1,Alba,{NINE},60", f"88002,A1,Bruma,{NINE},60"
    assert load("Asset ID,Screen ID,Campaign,Time,Plays", *rows) == dict.fromkeys(
        ("Alba", "Bruma"), (60, None)
    )


def test_a_count_is_taken_or_asked_about(load):
    def with_count(heading, end="09:30:10", count=30):
        row = {"display": "A1", "campaign": "Alba", heading: count, "start": f"{NINE}:10"}
        return load(json.dumps([row | {"end": f"{DAY} {end}"}]), name="log.json")

    for heading in ("numberPlays", "play_cnt", "Times played", "nPlayouts", "Total spots", "Pases"):
        assert with_count(heading) == {"Alba": (30, None)}
    for heading in ("qty", "Loops", "n", "Plays on screen", "Wiederholungen"):
        with pytest.raises(fbsa_db.InputError, match="may be the plays"):
            with_count(heading)
    for heading, count in (("Impressions", 30), ("Volume", 30), ("Played", "yes"), ("qty", 1)):
        assert with_count(heading, "09:00:20", count) == {"Alba": (1, 10)}


def test_durations_are_read_by_their_values(load):
    def seconds(heading, *rows):
        return load(f"screen,order,{heading}", *(f"A1,Alba,{row}" for row in rows))["Alba"][1]

    assert seconds("end_time,duration", *(f"{DAY} 09:0{n}:10,10000" for n in range(3))) == 30
    assert seconds("time,duration", f"{NINE},15", f"{TEN},0:05") == 20
    assert seconds("time,duration", f'{NINE},"15,000"', f"{TEN},5 s") == 20
    assert seconds("time,Duration (min)", f"{NINE},0.5") == 30
    assert seconds("time,end", f"{NINE}:00,{NINE}:07") == 7
    assert seconds("time,duration", f"{NINE},0") is None
    assert seconds("time,end,plays", f"{NINE},{DAY} 09:05,1") is None
    for duration, total in {10: 600, 600: 600, 300: 300, 5: 300, 10_000: 600, 600_000: 600}.items():
        assert seconds("time,plays,duration", f"{NINE},60,{duration}") == total
    # The time that a row covers.
    assert seconds("time,plays,duration", f"{NINE},60,3600") is None
    assert seconds("time,end,plays,duration", f"{NINE},{DAY} 09:30,30,1800") is None
    assert seconds("time,plays,duration", f"{NINE},15,900", f"{DAY} 09:15,14,900") is None
    # What stays the same as the count changes.
    assert seconds("time,plays,duration", f"{NINE},2,30", f"{TEN},3,30") == 150
    assert seconds("time,plays,duration", f"{NINE},2,30", f"{TEN},4,60") == 90
    assert seconds("time,plays,Spot length", f"{NINE},2,20") == 40
    assert seconds("time,plays,Total duration", f"{NINE},2,30") == 30


def test_a_duration_that_could_mean_two_things_is_a_question(load, sql):
    lines = "screen,order,time,plays,duration", f"A1,Alba,{NINE},2,30"
    with pytest.raises(fbsa_db.InputError, match=r"play_seconds=duration.*total_seconds=duration"):
        load(*lines)
    for role, seconds in (("play_seconds", 60), ("total_seconds", 30)):
        assert load(*lines, column={role: "duration"}) == {"Alba": (2, seconds)}
    assert load(*lines, column={"duration": ""}) == {"Alba": (2, None)}
    sql("UPDATE fbsa.advertiser SET spot_seconds = 30")
    assert load(*lines) == {"Alba": (2, 60)}
    with pytest.raises(fbsa_db.InputError, match="play_ms=duration"):
        load("screen,order,time,duration", f"A1,Alba,{NINE},2000")


def test_a_share_keeps_the_seconds_that_it_played(load):
    halves = ("00:00:00", "12:00:00"), ("12:00:00", "23:59:59")
    assert load(XIBO, *(xibo(*one, "short", 10800, 2160) for one in halves)) == {
        "Alba": (4320, 86_400 / 4)
    }


def test_default_names_of_files(owners, csv_file):
    names = ["Alba", "filler", "Café & Co/2", "-5% ?", "東京"]
    fbsa_db.load_advertisers(csv_file("name,demand", *((name, 1) for name in names[1:])))
    for name in names:
        released = [quote(name, safe="") + ".jpg"] * (name != "filler")
        files = [*default_files(name), *released]
        files += [f"https://cdn.example/a/{one}?v=1&b=x/y#t" for one in files]
        assert set(owners(*files)) == {name}
    assert (
        owners("filler.jpg", "http://cdn.example/FILLER.jpg?v=2", "http://cdn.example/Alba")
        == [None] * 3
    )


def test_filler_is_not_the_order_of_that_name(load, csv_file):
    fbsa_db.load_advertisers(csv_file("name,demand,creative", ("filler", 1, "own/filler.jpg")))
    rows = f"A1,filler,filler.jpg,{NINE},7", f"A1,,http://cdn.example/own/filler.jpg,{NINE},2"
    assert load("screen,advertiser,creative,time,plays", *rows) == {"filler": (2, None)}


def test_each_creative_under_any_address(owners, csv_file):
    orders = (
        ("Cielo", 1, "c/spot.mp4; two words.mp4; c/spot.mp4; Alba.jpg"),
        ("Duna", 1, "d/spot.mp4; https://cdn.example/d%20x.mp4?v=1"),
    )
    fbsa_db.load_advertisers(csv_file("name,demand,creative", *orders))
    right = {
        "c/spot.mp4": "Cielo",
        "https://cdn.example/ads/c/spot.mp4?token=a/b": "Cielo",
        "https://cdn.example/ads/d/spot.mp4": "Duna",
        "https://cdn.example/two%20words.mp4": "Cielo",
        "https://cdn.example/d%20x.mp4?v=1": "Duna",
        r"C:\media\d x.mp4": "Duna",
        "Alba.jpg": "Cielo",
        default_files("Alba")[-1]: "Alba",
        "spot.mp4": None,
    }
    assert owners(*right) == list(right.values())


def test_the_files_of_former_names_and_creatives(owners, sql):
    sql("UPDATE fbsa.advertiser SET creative = 'a.mp4; b.mp4' WHERE name = 'Alba'")
    sql("UPDATE fbsa.advertiser SET name = 'Aurora', creative = 'c.mp4' WHERE name = 'Alba'")
    assert set(owners("Alba.jpg", *default_files("Alba"), "http://a.example/b.mp4")) == {"Aurora"}


def test_the_creatives_of_bookings(owners, csv_file, sql):
    rows = ("A1", "Alba", NINE, TEN), ("A1", "Walk-in", f"{DAY} 11:00", f"{DAY} 12:00")
    fbsa_db.load_bookings(csv_file("billboard,advertiser,start,end", *rows))
    sql("UPDATE fbsa.booking SET creative = coalesce(client, 'own') || '.mp4; both.mp4'")
    files = "own.mp4", "http://cdn.example/Walk-in.mp4", "Walk-in.jpg", "both.mp4"
    assert owners(*files) == ["Alba", "Walk-in", "Walk-in", "Alba"]


def test_a_published_plan_remembers_the_creative_of_a_booking(owners, csv_file, sql):
    sql("UPDATE fbsa.billboard SET weekly_impressions = 5600")
    sql("UPDATE fbsa.advertiser SET unit = 'plays'")
    fbsa_db.load_bookings(csv_file("billboard,advertiser,start,end", ("A1", "Walk-in", NINE, TEN)))
    fbsa_db.publish(fbsa_db.plan(flight=f"{DAY}..{DAY}").run_id)
    sql("UPDATE fbsa.run SET ad_seconds = '{NULL,NULL}', ad_creatives = '{NULL,old.mp4;b.mp4}'")
    sql(
        """UPDATE fbsa.plan_day SET ads = ARRAY(
            SELECT CASE WHEN holder < 0 THEN -1 ELSE 1 + (holder = h.position)::integer END
            FROM unnest(holders) AS holder)
        FROM fbsa.run_advertiser AS h WHERE h.name = 'Walk-in'"""
    )
    assert owners("http://cdn.example/old.mp4", "b.mp4") == ["Walk-in"] * 2


def test_names_as_our_csv_files_guard_them_and_frames_write_them(load, csv_file):
    fbsa_db.load_advertisers(csv_file("name,demand", ("=Sum", 1), ("'@home", 1)))
    rows = f"'-2,'=Sum,{NINE}", f"1000000001.0,'@home,{NINE}"
    assert load("screen,order,time", *rows) == dict.fromkeys(("=Sum", "'@home"), (1, None))
