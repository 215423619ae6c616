"""Movement as vendors, phones and warehouses write it."""

import json
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from fbsa_db import InputError
from fbsa_db.files.formats import decoding

# In New York, where the reader's market is: 07:30 and 08:30.
TIMES = [
    datetime(2024, 3, day, hour, 30, tzinfo=UTC) for day, hour in ((25, 11), (25, 12), (26, 12))
]
UNIX = [int(time.timestamp()) for time in TIMES]
LOCAL = [f"{time:%Y-%m-%d} {time.hour - 4:02}:30" for time in TIMES]
IN_UTC = [f"{time:%Y-%m-%d %H:%M}" for time in TIMES]
THREE_VISITS = list(zip("xyy", UNIX, strict=True))


def seen(visits):
    return sorted((one["trajectory"], one["starts_at"] // 10**6) for one in visits)


def table(**columns):
    columns = {"lat": [40.7] * 3, "lon": [-74.01] * 3} | columns
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "columns",
    [
        {"id": [1, 2, 3], "card": "xyy", "time": LOCAL},
        {"id": [1, 2, 3], "user_id": "xyy", "time": LOCAL},
        {"id": "xyy", "card": "abc", "time": LOCAL},
        {"id_usuario": "xyy", "Fecha y hora": LOCAL},
        {"user": "xyy", "tracked_at": [1000 * one for one in UNIX], "zip": [30001, 30002, 30003]},
        {"user": "xyy", "time": IN_UTC, "timezone": ["UTC", "Z", "Etc/UTC"]},
        {"user": "xyy", "time": LOCAL, "tz": ["America/New_York", "-04:00", ""]},
        {"user": "xyy", "time": IN_UTC[:1] + LOCAL[1:], "utc_offset": [0, -240, -14400]},
        {"user": "xyy", "time": LOCAL, "zone": [1, 2, 3]},
        {"user": "xyy", "time": UNIX, "timezoneOffset": [-240] * 3},
        {"user": "xyy", "local_time": [f"{one}Z" for one in LOCAL], "utc_time": IN_UTC},
    ],
)
def test_three_visits(read, columns):
    visits = read.visits(table(**columns))
    assert seen(visits) == THREE_VISITS
    assert not any(one["is_fix"] for one in visits)


def test_ids_that_do_not_repeat_are_still_people(read):
    assert len(set(seen(read.visits(table(user_id="abc", card="xyy", time=LOCAL))))) == 3
    assert [name for name, _ in seen(read.visits(table(id="abc", kind="xyy", time=LOCAL)))] == [
        *"abc"
    ]


def test_a_local_time_with_a_false_offset_is_warned_of(read):
    read.visits(table(user="xyy", local_time=[f"{one}:00+00:00" for one in LOCAL]))
    assert "is called local, but its offset says UTC" in " ".join(read.findings.notes)


@pytest.mark.parametrize(
    "dwell",
    [
        {"dwell_minutes": [5, 90, ""]},
        {"Duration (s)": [300, 5400, 0]},
        {"dwell": ["5 min", "1h 30m", "n/a"]},
        {"duration": ["0:05:00", "PT1H30M", ""]},
    ],
)
def test_dwell_makes_stays(read, dwell):
    visits = read.visits(table(user="xyy", time=LOCAL, **dwell))
    assert [(one["ends_at"] - one["starts_at"]) / 6e7 for one in visits] == [5, 90, 0]


def moving(metres, seconds, ids=None):
    rows = zip(ids or "." * len(metres), metres, seconds, strict=True)
    lines = [f"{who},{40.7 + m / 111_000},-74,{UNIX[0] + s}\n" for who, m, s in rows]
    return f"{'user' if ids else 'x1'},lat,lon,time\n" + "".join(lines)


def test_points_that_follow_each_other_are_tracks(read):
    steps = [*range(20), *range(20)]
    visits = read.visits(moving([90 * n for n in steps], [10 * n for n in steps]))
    assert all(one["is_fix"] for one in visits)
    assert np.unique([one["trajectory"] for one in visits], return_counts=True)[1].tolist() == [
        20,
        20,
    ]
    crowd = np.random.default_rng(0).uniform(0, 100, 200)
    for metres in (crowd, 0 * crowd):
        visits = read.visits(moving(metres, range(0, 2000, 10)))
        assert len({one["trajectory"] for one in visits}) == 200


@pytest.mark.parametrize(("metres", "is_gps"), [(500, True), (0, False), (9000, False)])
def test_fixes_a_minute_apart_are_gps_at_road_speeds(read, metres, is_gps):
    visits = read.visits(moving([metres * n for n in range(30)], range(0, 1830, 61), "t" * 30))
    assert visits[0]["is_fix"] == is_gps


def test_json_lines_of_any_kind_in_many_blocks(read, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 10)
    lines = [
        json.dumps(
            {"device": {"id": who}, "ts": f"{time}-04:00", "at": {"lat": 40.7, "lon": -74.0}}
        )
        for who, time in zip("xyy", LOCAL, strict=True)
    ]
    lines[2] = lines[2].replace("40.7", '"40.7"')
    (path := tmp_path / "p.jsonl").write_text("\n".join([*lines, '{"device": ']))
    assert seen(read.visits(path, skip_bad_rows=True, times_in="UTC")) == THREE_VISITS
    assert [(row.line, row.cause) for row in read.findings.bad_rows] == [(4, "not a JSON object")]


@pytest.mark.parametrize(
    "history",
    [
        {
            "locations": [
                {
                    "latitudeE7": 407000000,
                    "longitudeE7": -740000000,
                    "timestampMs": f"{t}000",
                    "activity": [{"type": "STILL"}],
                }
                for t in UNIX
            ]
        },
        {
            "semanticSegments": [
                {"timelinePath": [{"point": "40.7°, -74.0°", "time": f"{t}Z"} for t in IN_UTC]}
            ]
        },
        [
            {
                "startTime": f"{t}Z",
                "endTime": f"{t}Z",
                "visit": {"topCandidate": {"placeLocation": "geo:40.7,-74.0"}},
            }
            for t in IN_UTC
        ],
    ],
)
def test_a_phones_history_is_one_person(read, tmp_path, history):
    (path := tmp_path / "h.json").write_text(json.dumps(history))
    visits = read.visits(path)
    assert [time for _, time in seen(visits)] == UNIX
    assert len({(one["trajectory"], one["latitude"], one["longitude"]) for one in visits}) == 1
    assert (visits[0]["latitude"], visits[0]["longitude"]) == (40.7, -74)


def test_a_table_as_spark_writes_it(read, tmp_path):
    for number, (who, time) in enumerate(zip("xyy", TIMES, strict=True)):
        (folder := tmp_path / f"t/date={time:%Y-%m-%d}/user_id={who}").mkdir(parents=True)
        data = pa.table({"lat": [40.7], "lon": [-74.0], "time": [time.replace(tzinfo=None)]})
        name = ["part-0.snappy.parquet", "part-00001", "20240326_000000_00001_bucket-00000"][number]
        pyarrow.parquet.write_table(data, folder / name, use_deprecated_int96_timestamps=True)
    assert seen(read.visits(tmp_path / "t")) == THREE_VISITS


def test_gpx_in_utf_16(read, tmp_path):
    points = "".join(f'<trkpt lat="40.7" lon="-74"><time>{t:%FT%TZ}</time></trkpt>' for t in TIMES)
    text = '<?xml version="1.0" encoding="UTF-16"?><gpx version="1.1">'
    text += f"<trk><trkseg>{points}</trkseg></trk></gpx>"
    (path := tmp_path / "t.gpx").write_text(text, "utf-16")
    assert [time for _, time in seen(read.visits(path))] == UNIX
    path.write_text(text.replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx'), "utf-16")
    with pytest.raises(InputError, match="GPX that declares an entity"):
        read.visits(path)
