"""Loads that have a trajectory for every row, which take a shorter way."""

import pytest

import fbsa_db
from fbsa_db.db import trajectories
from tests.kept import kept_connections  # noqa: F401

STORED = """SELECT t.code, round((ST_X(v.location) - 12) * 1e3)::integer FROM fbsa.visit AS v
    JOIN fbsa.trajectory AS t ON t.id = v.trajectory_id"""


@pytest.fixture
def load(database, csv_file, monkeypatch):
    monkeypatch.setattr(trajectories, "_SAMPLED_CODES", 2)

    def load(codes, header="user,lat,lon,time"):
        rows = [(code, 41.89, 12 + row / 1e3, "2024-03-01 08:30") for row, code in enumerate(codes)]
        return fbsa_db.load_trajectories(csv_file(header, *rows), shape="checkins")

    return load


def test_rows_without_ids_are_added_once(load, sql):
    first = load(["x"] * 50, "note,lat,lon,time")
    assert first.rows_added == 50
    assert any("50 visits of 50 people" in note for note in first.notes)
    assert {int(code.split(":")[1]) - row for code, row in sql(STORED)} == {2}
    assert load(["x"] * 50, "note,lat,lon,time").rows_added == 0


def test_a_known_code_that_the_sample_misses_keeps_its_trajectory(load, sql):
    load(["p0", "p1", "p2"])
    codes = ["new", "p1", 'a "b", c', "\\.", *(f"q{number}" for number in range(40))]
    again = load(codes)
    assert again.rows_added == 43
    assert any("44 visits of 44 people" in note for note in again.notes)
    assert set(sql(STORED)) == {("p0", 0), ("p2", 2), *zip(codes, range(44), strict=True)}


def test_a_trajectory_written_by_hand_meanwhile_is_told_apart(load, sql, monkeypatch):
    load(["p0"])
    copy = trajectories.copy_csv

    def by_hand_first(*arguments):
        sql("INSERT INTO fbsa.trajectory (market_id, code) VALUES (1, 'by hand')")
        copy(*arguments)

    monkeypatch.setattr(trajectories, "copy_csv", by_hand_first)
    load(["q0", "q1"])
    assert sorted(sql(STORED)) == [("p0", 0), ("q0", 0), ("q1", 1)]
