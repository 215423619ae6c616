import json
import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pyogrio.raw
import pyproj
import pytest
import shapely

from fbsa_db import InputError

FEET = pyproj.Transformer.from_crs(4326, 2263, always_xy=True).transform(-73.98, 40.75)
HERE = {"007": pytest.approx({"longitude": -73.98, "latitude": 40.75})}


def points(records):
    return {
        key: {name: record[name] for name in ("longitude", "latitude")}
        for key, record in records.items()
    }


def write_layer(path, **more):
    geometry = shapely.to_wkb([shapely.Point(FEET)])
    pyogrio.raw.write(
        path,
        geometry,
        [np.array(["007"], object)],
        ["id"],
        geometry_type="Point",
        crs="EPSG:2263",
        **more,
    )
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_a_declared_crs_is_honoured(read, tmp_path, suffix):
    assert points(read.billboards(write_layer(tmp_path / f"boards.{suffix}"))) == HERE


def test_a_shapefile_in_a_folder_and_in_a_zip(read, tmp_path):
    (folder := tmp_path / "gis").mkdir()
    write_layer(folder / "boards.shp")
    (folder / "README.txt").write_text("Our boards")
    with zipfile.ZipFile(tmp_path / "gis.zip", "w") as archive:
        for part in folder.iterdir():
            archive.write(part, f"inner/{part.name}")
        archive.writestr("__MACOSX/._boards.shp", "junk")
    assert points(read.billboards(folder)) == points(read.billboards(tmp_path / "gis.zip")) == HERE


def test_several_layers_need_a_choice(read, tmp_path):
    for layer in ("old", "new"):
        path = write_layer(tmp_path / "boards.gpkg", layer=layer)
    with pytest.raises(InputError, match="--layer"):
        read.billboards(path)
    assert points(read.billboards(path, layer="NEW")) == HERE


def test_geoparquet_projected_columns_and_wkt(read, tmp_path):
    about = {
        "primary_column": "geom",
        "columns": {"geom": {"crs": pyproj.CRS(2263).to_json_dict()}},
    }
    table = pa.table(
        {"id": ["007"], "geom": [shapely.Point(FEET).wkb]}, metadata={"geo": json.dumps(about)}
    )
    pyarrow.parquet.write_table(table, tmp_path / "boards.parquet")
    assert points(read.billboards(tmp_path / "boards.parquet")) == HERE
    assert points(read.billboards("id,x,y\n007,{},{}\n".format(*FEET), crs="EPSG:2263")) == HERE
    assert points(read.billboards("id,the_geom\n007,POINT (-73.98 40.75)\n")) == HERE
    assert points(read.billboards('id,location\n007,"(40.75, -73.98)"\n')) == HERE


def test_a_workbook_with_a_title_and_a_sheet_of_notes(read, tmp_path):
    rows = [
        ["Inventory"],
        [],
        ["Site ID", "Lat", "Lon", "Area (m²)"],
        ["007", 40.75, -73.98, 1.125],
        [8, "40,7", -73.9, "2,5"],
        [9, "north", 1, 1],
    ]
    found = read.billboards(
        workbook(tmp_path / "boards.xlsx", Notes=[["Ask sales"]], Boards=rows), skip_bad_rows=True
    )
    assert {key: (one["latitude"], one["size"]) for key, one in found.items()} == {
        "007": (40.75, 1.125),
        "8": (40.7, 2.5),
    }
    assert [(row.line, row.column) for row in read.findings.bad_rows] == [(6, "Lat")]


def test_times_in_workbooks_and_parquet(read, tmp_path):
    expected = read.visits("user,lon,lat,time\n5,-74,40.7,2025-03-04T13:30Z\n")
    for header, cells in (
        (["time"], [datetime.fromisoformat("2025-03-04 08:30")]),
        (["date", "time"], [date(2025, 3, 4), time(8, 30)]),
        (["date", "time"], [45720, 8.5 / 24]),
    ):
        assert (
            read.visits(
                workbook(
                    tmp_path / "visits.xlsx",
                    Data=[["user", "lon", "lat", *header], [5, -74, 40.7, *cells]],
                )
            )
            == expected
        )
    for stamp in (
        pa.array([1741095000], pa.timestamp("s", "Asia/Tokyo")),
        pa.array([1741077000 * 10**9], pa.timestamp("ns")),
        [1741095000000],
    ):
        pyarrow.parquet.write_table(
            pa.table({"user": [5], "lon": [-74], "lat": [40.7], "time": stamp}),
            tmp_path / "visits.parquet",
        )
        assert read.visits(tmp_path / "visits.parquet") == expected


def test_gpx_segments_are_not_joined(read, tmp_path):
    def segment(*seconds):
        fixes = (
            f'<trkpt lat="40.7" lon="-74"><time>2025-03-04T13:30:{one}Z</time></trkpt>'
            for one in seconds
        )
        return f"<trkseg>{''.join(fixes)}</trkseg>"

    path = tmp_path / "bus.gpx"
    path.write_text(
        '<?xml version="1.0"?><gpx version="1.1">'
        f"<trk>{segment(10, 20)}{segment(30)}</trk><trk>{segment(40)}</trk></gpx>"
    )
    visits = read.visits(path)
    assert [
        (
            one["trajectory"][-1],
            one["is_fix"],
            one["ends_track"],
            one["starts_at"] // 10**6 - 1741095000,
        )
        for one in visits
    ] == [
        ("0", True, False, 10),
        ("0", True, True, 20),
        ("0", True, True, 30),
        ("1", True, False, 40),
    ]


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "gpkg", "shp", "geojson", "gpx", "zip"])
def test_a_damaged_file_of_any_format_is_named(read, tmp_path, suffix):
    (path := tmp_path / f"broken.{suffix}").write_text('{"type": "FeatureColl')
    with pytest.raises(InputError, match=f"broken.{suffix}"):
        read.billboards(path)


@pytest.mark.parametrize("kind", [pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_day_first_is_found_in_any_kind_of_parquet_text(read, tmp_path, kind):
    times = pa.array(["04/03/2025 08:30", "13/03/2025 08:30"]).cast(kind)
    table = pa.table({"user": [5, 5], "lon": [-74, -74], "lat": [40.7, 40.7], "time": times})
    pyarrow.parquet.write_table(table, tmp_path / "visits.parquet")
    assert read.visits(tmp_path / "visits.parquet")[0]["starts_at"] == 1741095000 * 10**6


def test_projected_coordinates_may_have_thousands(read):
    found = read.billboards('id,x,y\n007,"{:,.0f}","{:,.0f}"\n'.format(*FEET), crs="EPSG:2263")
    assert points(found) == HERE


def test_a_feature_that_gdal_would_pass_over_is_refused(read, tmp_path):
    point = {"properties": {}, "geometry": {"type": "Point", "coordinates": [-74, 40.7]}}
    features = [point | {"type": "feature"}, point | {"type": "Feature"}]
    path = tmp_path / "boards.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with pytest.raises(InputError, match="only 1 of 2 features"):
        read.billboards(path)
