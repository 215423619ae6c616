"""The Python API takes what a notebook holds: numpy's and pandas' values, and lists."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import fbsa_db
from fbsa_db.files.options import LoadOptions
from fbsa_db.settings import RunSettings, checked

FLIGHT = "2025-03-17..2025-03-23"


@pytest.mark.parametrize(
    "kind",
    [
        date.fromisoformat,
        datetime.fromisoformat,
        pd.Timestamp,
        np.datetime64,
        lambda day: np.datetime64(day, "ns"),
    ],
)
def test_dates_and_timestamps_are_dates(kind):
    ends = [kind(day) for day in FLIGHT.split("..")]
    written = checked(RunSettings, flight=FLIGHT, since="2025-03-17")
    for flight in (ends, tuple(ends), np.array(ends), pd.Series(ends)):
        assert checked(RunSettings, flight=flight, since=ends[0]) == written


def test_a_timestamp_is_a_date_on_its_own_clock():
    late = pd.Timestamp("2025-03-17 23:30", tz="America/New_York")
    found = checked(RunSettings, flight=(late, late), until=late, slot=np.timedelta64(15, "m"))
    assert found.flight == (date(2025, 3, 17),) * 2
    assert (found.until, found.slot_seconds) == (late, 900)


@pytest.mark.parametrize("missing", [pd.NaT, np.datetime64("NaT", "ns")])
def test_a_missing_time_is_no_default(missing):
    with pytest.raises(fbsa_db.InputError, match="since"):
        checked(RunSettings, since=missing)


def test_one_value_or_several():
    flags = checked(LoadOptions, where="a=1", header="x,y", column="id=Site ID")
    assert flags == checked(
        LoadOptions, where=np.array(["a=1"]), header=pd.Index(["x", "y"]), column={"id": "Site ID"}
    )
    assert flags.where == ("a=1",)


def test_lists_mean_what_a_cell_would(town):
    asked = {"flight": FLIGHT, "unit": "plays"}
    listed = fbsa_db.avails(
        **asked, billboards=np.array(["A", "B"]), days=["mon", "tue"], hours=("8-9", "12-14")
    )
    assert listed.capacity == 2 * 2 * 3 * 360


@pytest.mark.parametrize("kind", [np.int64, np.uint8, np.float64])
def test_numpy_numbers_are_ids(town, csv_file, tmp_path, kind):
    fbsa_db.plan(flight="2025-03-10..2025-03-16", until="2025-03-10", seed=kind(3))
    one, two = kind(1), kind(2)
    assert fbsa_db.get_run(one).details["seed"] == 3
    assert all(row["agrees"] for row in fbsa_db.audit(one))
    fbsa_db.publish(one)
    assert fbsa_db.rebalance(one, from_=np.datetime64("2025-03-12")).run_id == 2
    fbsa_db.publish(two, replace=np.array([one]))
    fbsa_db.unpublish(two)
    assert type(fbsa_db.pacing(one).run_id) is int
    assert fbsa_db.score_delivery(one)
    assert fbsa_db.export(one, tmp_path / "out.csv", billboard=np.array(["A"]))
    assert len(fbsa_db.list_runs(limit=np.int64(1))) == 1
    assert fbsa_db.get_run(fbsa_db.request_run(kind="plan", keep=one)).status == "queued"
    load = fbsa_db.load_trajectories(csv_file("user,lon,lat,time", (7, -74, 40.7, "2025-03-04")))
    assert fbsa_db.erase(np.int64(7)) == 1
    fbsa_db.undo_load(kind(load.load_id))
    if kind is np.int64:
        fbsa_db.write_report(one, tmp_path / "one.html")
        assert fbsa_db.backtest(methods="fill", cutoff=np.datetime64("2025-03-10")).plans


@pytest.mark.parametrize("given", [1.5, "1", True, None, np.nan])
def test_what_is_no_id_is_named(database, given):
    with pytest.raises(fbsa_db.InputError, match="An id is a whole number"):
        fbsa_db.get_run(given)
