"""Frames, Arrow tables and dicts load as a file with the same rows does."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

import fbsa_db
from tests.kept import kept_connections  # noqa: F401
from tests.services.load.test_tables import VISITS


def drawn(frame):
    points = gpd.points_from_xy(frame.lon, frame.lat, crs=4326)
    return gpd.GeoDataFrame(frame.drop(columns=["lon", "lat"]), geometry=points)


def timed(frame):
    return frame.assign(time=pd.to_datetime(frame.time))


FORMS = {
    "pandas": lambda frame: frame,
    "objects": lambda frame: timed(frame).astype(object),
    "zoned": lambda frame: frame.assign(time=timed(frame).time.dt.tz_localize("America/New_York")),
    "indexed": lambda frame: timed(frame).set_index(["user_id", "time"]),
    "categories": lambda frame: frame.astype("category"),
    "nullable": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "geopandas": drawn,
    "projected": lambda frame: drawn(frame).to_crs(2263).rename_geometry("where"),
    "arrow": lambda frame: pa.table(timed(frame)),
    "stream": lambda frame: pa.table(frame).to_reader(50),
    "geoarrow": lambda frame: drawn(frame).to_crs(2263).to_arrow(),
    "dicts": lambda frame: timed(frame).to_dict("records"),
    "generator": lambda frame: (row for row in drawn(frame).to_dict("records")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form(town, town_files, sql, form):
    result = fbsa_db.load_trajectories(FORMS[form](pd.read_csv(town_files["trajectories"])), "two")
    assert result.rows_added == 168
    assert sql(VISITS, "two") == sql(VISITS, "default")
    assert sql("SELECT count(*) FROM fbsa.segment") == [(12,)]


def test_python_values(town, sql):
    cat = {"name": "Cat", "demand": np.int64(5), "budget": Decimal("1.250"), "start": pd.NaT}
    dog = {"name": 7, "demand": 2.5, "start": date(2025, 3, 17), "billboards": ["A", "B"]}
    fbsa_db.load_advertisers([cat, dog])
    assert sql("SELECT name, demand, budget, starts_on FROM fbsa.advertiser WHERE id > 2") == [
        ("Cat", 5, 1.25, None),
        ("7", 2.5, 0, date(2025, 3, 17)),
    ]
    assert sql("SELECT count(*) FROM fbsa.target_billboard") == [(2,)]
    fbsa_db.load_zones([{"name": "West", "shape": shapely.box(-74.005, 40, -73.995, 41)}])
    assert sql("SELECT code FROM fbsa.billboard, fbsa.zone WHERE location && area") == [("A",)]


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_times_with_and_without_a_zone_and_lengths(town, sql, form):
    noon = datetime.fromisoformat("2025-04-01 12:00")
    rows = [
        {"user": user, "lon": -74, "lat": 40.7, "time": time, "dwell_minutes": timedelta(hours=1)}
        for user, time in enumerate([noon.replace(hour=16, tzinfo=UTC), noon])
    ]
    load_id = fbsa_db.load_trajectories(form(rows)).load_id
    found = sql("SELECT starts_at, ends_at FROM fbsa.visit WHERE load_id = %s", load_id)
    assert found == [tuple(noon.replace(hour=hour, tzinfo=UTC) for hour in (16, 17))] * 2


def test_a_frame_without_ids_counts_once(town, town_files):
    frame = pd.read_csv(town_files["trajectories"]).drop(columns="user_id")
    assert fbsa_db.load_trajectories(frame).rows_added == 168
    assert fbsa_db.load_trajectories(frame.copy()).load_id is None
    assert fbsa_db.load_trajectories(frame.assign(lat=40.701)).rows_added == 168


def test_doubts_are_answered_with_arguments(town):
    rows = [{"user": 1, "lon": -74, "lat": 40.7, "time": "03/04/2025 10:00"}]
    with pytest.raises(fbsa_db.InputError, match=r"these arguments:\n  date_order='___'$"):
        fbsa_db.load_trajectories(rows)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"name": "Cat"}, "a list of dicts, not this dict"),
        (np.zeros((2, 2)), "not a list with a ndarray"),
        ([{"name": "Cat"}, "a.csv"], "not a list with a dict"),
        (pd.DataFrame(), "has no columns"),
        (pd.DataFrame(columns=["name", "demand"]), "has no rows"),
        ([{"name": "\ud800", "demand": 1}], "Cannot read the rows"),
        ([{"name": "Cat", "demand": "lots"}], "the list of rows, line 1, column 'demand'"),
    ],
)
def test_refusals(database, given, cause):
    with pytest.raises(fbsa_db.InputError, match=cause):
        fbsa_db.load_advertisers(given)


def test_pandas_is_not_needed(database, tmp_path):
    (tmp_path / "pandas.py").write_text("raise ImportError")
    program = """
import fbsa_db
fbsa_db.load_billboards([{"id": "A", "lon": -74, "lat": 40.7}])
fbsa_db.load_trajectories([{"user": 1, "lon": -74, "lat": 40.7, "time": "2025-03-03 08:00"}])
fbsa_db.load_advertisers([{"name": "Ant", "demand": 1}])
fbsa_db.allocate().to_frame()"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert "FbsaError: to_frame() needs pandas" in done.stderr


def test_results_as_frames(town):
    run = fbsa_db.allocate()
    frame = run.to_frame()
    assert frame.advertiser.tolist() == ["Ant", "Bee"]
    assert frame.fill.tolist() == [one.fill for one in run.advertisers]
    plan = fbsa_db.plan(flight="2025-03-17..2025-03-23")
    assert fbsa_db.pacing(plan.run_id).to_frame().advertiser.tolist() == ["Ant", "Bee"]
    assert fbsa_db.backtest(methods="fill").to_frame().shape[0] > 0
