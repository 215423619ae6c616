import csv
import json

import psycopg
import pyarrow.parquet
import pytest

import fbsa_db


def test_one_plan_per_market_and_dates(town, sql, cli):
    for flight in (
        "2025-04-01..2025-04-07",
        "2025-04-07..2025-04-09",
        "2025-04-08..2025-04-14",
        None,
    ):
        fbsa_db.allocate(flight=flight)
    current = "SELECT DISTINCT run_id FROM fbsa_report.current_advertiser_result ORDER BY 1"
    assert sql(current) == []
    for run_id in (1, 1, 3):
        cli("publish", run_id)
    assert "add --replace 1 --replace 3" in cli("publish", 2, "--replace", 1, code=2)
    assert "no dates" in cli("publish", 4, code=2)
    assert sql(current) == [(1,), (3,)]
    with pytest.raises(psycopg.errors.ExclusionViolation):
        sql(
            "INSERT INTO fbsa.publication (market_id, run_id, starts_at, ends_at) VALUES (1,"
            " 2, '2025-04-07', '2025-04-09')"
        )
    with pytest.raises(psycopg.errors.ForeignKeyViolation):
        sql("DELETE FROM fbsa.run")
    sql("SELECT fbsa.publish(2, replaces => '{1, 3}')")
    assert sql(current) == [(2,)]
    cli("unpublish", 2)
    assert sql(current) == []
    assert "not published" in cli("unpublish", 2, code=2)


@pytest.mark.parametrize(
    ("day", "hours", "expected"),
    [
        ("2025-03-09", "01:00-04:00", [("01:00", "04:00", "06:00", "08:00")]),
        ("2025-03-09", "02:00-03:00, 08:00-09:00", [("08:00", "09:00", "12:00", "13:00")]),
        ("2025-11-02", "00:00-03:00", [("00:00", "03:00", "04:00", "08:00")]),
        (
            "2025-11-02",
            "01:00-01:30",
            [("01:00", "01:30", "05:00", "05:30"), ("01:00", "01:30", "06:00", "06:30")],
        ),
    ],
)
def test_the_schedule_on_daylight_saving_days(town, csv_file, sql, day, hours, expected):
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget,hours", ("Ant", 1, 1, hours)), replace=True
    )
    fbsa_db.allocate(flight=f"{day}..{day}", slot="30min", smoothing="4h")
    rows = sql(
        "SELECT starts_local, ends_local, starts_at, ends_at FROM fbsa_report.schedule WHERE"
        " billboard = 'A' ORDER BY 3"
    )
    assert [tuple(f"{moment:%H:%M}" for moment in row) for row in rows] == expected


def test_exports_merge_over_midnight_and_keep_formulas_as_text(town, csv_file, tmp_path, cli):
    fbsa_db.load_advertisers(
        csv_file("name,demand,budget,hours", ("=1+1", 1, 1, "18:00-09:00")), replace=True
    )
    fbsa_db.load_billboards(csv_file("id,lon,lat", ("007", -74, 40.7)), replace=True)
    fbsa_db.allocate(flight="2025-07-01..2025-07-02")
    for suffix in ("csv", "parquet", "geojson"):
        assert "3 rows" in cli("export", 1, "--output", tmp_path / f"plan.{suffix}")
    night = [
        "2025-07-01T18:00:00",
        "2025-07-02T09:00:00",
        "2025-07-01T22:00:00Z",
        "2025-07-02T13:00:00Z",
    ]
    assert list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))[2] == [
        "007",
        "'=1+1",
        *night,
        "-74",
        "40.7",
    ]
    feature = json.loads((tmp_path / "plan.geojson").read_text())["features"][1]
    assert list(feature["properties"].values()) == ["007", "=1+1", *night]
    assert feature["geometry"]["coordinates"] == [-74, 40.7]
    row = pyarrow.parquet.read_table(tmp_path / "plan.parquet").to_pylist()[1]
    assert (row["billboard"], row["advertiser"], row["ends_at"].isoformat()) == (
        "007",
        "=1+1",
        "2025-07-02T13:00:00+00:00",
    )


def test_a_failed_export_leaves_the_old_file(town, tmp_path, cli):
    fbsa_db.allocate()
    fbsa_db.allocate(cycle="none")
    (tmp_path / "plan.csv").write_text("old")
    assert "no dates" in cli("export", 1, "--output", tmp_path / "plan.csv", code=2)
    assert "must end in" in cli("export", 2, "--output", tmp_path / "plan.xls", code=2)
    assert "Cannot write" in cli("export", 2, "--output", tmp_path / "no/plan.csv", code=2)
    assert (tmp_path / "plan.csv").read_text() == "old"
