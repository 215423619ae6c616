"""Billboards, orders and zones as owners hold them."""

import json
import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import shapely
import xlwt

from fbsa_db import InputError
from fbsa_db.files.values import sizes, targeting

TWO_PANELS = {"A1": pytest.approx((41.89, 12.49, 18)), "A2": pytest.approx((41.9, 12.5, 12))}
KML = """<?xml version="1.0" encoding="UTF-8"?>{}
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Centre</name><Placemark><name>A1</name>
<ExtendedData><Data name="Size"><value>6 x 3 m</value></Data></ExtendedData>
<Point><coordinates>12.49,41.89,0</coordinates></Point></Placemark></Folder>
<Folder><name>East</name><Placemark><name>A2</name>
<ExtendedData><Data name="Size"><value>4 x 3 m</value></Data></ExtendedData>
<Point><coordinates>12.5,41.9,0</coordinates></Point></Placemark></Folder></Document></kml>"""
ROWS = [
    {"id": "A1", "lat": 41.89, "lng": 12.49, "size": "6 x 3 m"},
    {"id": "A2", "lat": "41.9", "lng": 12.5, "size": "4 x 3 m"},
]
FEATURES = [
    {
        "type": "Feature",
        "id": 501 + place,
        "properties": {"id": row["id"], "size": row["size"]},
        "geometry": shapely.Point(row["lng"], float(row["lat"])).buffer(1e-4).__geo_interface__,
    }
    for place, row in enumerate(ROWS)
]


def panels(records):
    return {
        key: (one["latitude"], one["longitude"], one.get("size")) for key, one in records.items()
    }


@pytest.fixture
def file(tmp_path):
    def write(name, content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, indent=1)
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "header",
    [
        "Código;Latitud;Longitud;Ancho (m);Alto (m)",
        "Nº;Latitude;Longitude;Largura (m);Altura (m)",
        "Numéro du panneau;Latitude;Longitude;Largeur (m);Hauteur (m)",
        "Nr;Breitengrad;Längengrad;Breite (m);Höhe (m)",
        "Codice;Latitudine;Longitudine;Larghezza (m);Altezza (m)",
        "Nummer;Breedtegraad;Lengtegraad;Breedte (m);Hoogte (m)",
        "id;lat;lon;Width（m）;Height（m）",
        "id;lat;lon;width;height\n;deg;deg;m;[m]",
        "id;lat;where;width_m;height_m",
    ],
)
def test_headings(read, header):
    assert (
        panels(read.billboards(f"{header}\nA1;41,89;12,49;6;３\nA2;41,9;12,5;4;3\n")) == TWO_PANELS
    )


@pytest.mark.parametrize(
    ("columns", "first", "second"),
    [
        ("lat;lon", "41.89N;12.49E", "N 41.9;12.5° e"),
        ("lat;lon", """41°53'24"N;12°29'24"E""", "41 54 N;12°30.0'"),
        ("latitudeE7;longitudeE7", "418900000;124900000", "419000000;125000000"),
        ("lat;lon", "418900000;124900000", "419000000;125000000"),
        ("spot", "41.89 12.49", "41°54'N 12°30'E"),
        ("coordinates", "[12.49, 41.89]", "geo:41.9,12.5"),
    ],
)
def test_coordinates(read, columns, first, second):
    text = f"id;{columns};Panel\nA1;{first};6 x 3 m\nA2;{second};400 x 300 cm\n"
    assert panels(read.billboards(text)) == TWO_PANELS


def test_hemispheres_give_the_sign_and_must_fit(read):
    assert panels(read.billboards("id,lat,lon\nA,33.5 S,70°30'W\n")) == {"A": (-33.5, -70.5, None)}
    for cells in ("12.49E,41.89N", "41°61'N,12E", "-41.9N,12E"):
        with pytest.raises(InputError, match="not a number"):
            read.billboards(f"id,lat,lon\nA,{cells}\n")


@pytest.mark.parametrize(
    "text",
    [
        "W-6m x H-3m",
        "3m (H) x 6m (W)",
        "6 m wide by 3 m high",
        "6 x 3 m (1920 x 960 px)",
        "1920x960 pixels, 6x3m",
        "LED screen, 600 x 300 cm",
        "6 x 3 m (18 m²)",
        "approx. 18 sqm",
        "18 mq",
        "６×３ｍ",
    ],
)
def test_sizes_among_words(text):
    assert sizes.parse_size(text) == (pytest.approx(18), True)


@pytest.mark.parametrize(
    "text", ["6 x 3 x 0.4 m", "6 x 3 m / 4 x 3 m", "48 sheet", "LED 1920 x 960"]
)
def test_what_is_not_one_size(text):
    with pytest.raises(ValueError):
        sizes.parse_size(text)


@pytest.mark.parametrize("nothing", ["—", "-", "n/a", "0", "0 x 0 m"])
def test_no_size(read, nothing):
    found = read.billboards(f"id,lat,lon,size\nA1,41.89,12.49,6 x 3 m\nA2,41.9,12.5,{nothing}\n")
    assert [one["size"] for one in found.values()] == [18, None]


@pytest.mark.parametrize(
    ("heading", "rate"),
    [
        ("4-Week Rate", "$6.72k"),
        ("Price per day", "120"),
        ("Precio semanal", "€840"),
        ("Wochenpreis (EUR)", "840"),
        ("Monthly cost", "3652.5"),
    ],
)
def test_a_rate_is_spread_over_the_open_hours(read, heading, rate):
    hours = "" if "4" in heading else "08:00-20:00"
    found = read.billboards(f"id,lat,lon,hours,{heading}\nA,41.89,12.49,{hours},{rate}\n")
    assert found["A"]["cost_per_hour"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("24hrs", 168),
        ("00:00-23:59", 168),
        ("06:00-23:59", 126),
        ("06:00-06:00", 168),
        ("Tue-Sat 8-5pm", 45),
        ("Tue-Fri 7am-7pm and Sat 9am-1pm", 52),
        ("Mon-Fri 9-5 Sat 10 a.m. to 2 p.m.", 44),
        ("06:00-02:00", 140),
        ("8h-12h / 14h-18h", 56),
    ],
)
def test_hours_as_people_type_them(text, hours):
    assert targeting.hours_a_week(targeting.parse_opening_hours(text)) == hours


def test_headings_totals_and_footnotes_are_passed_over(read):
    rows = "Centre,,,\nA1,41.89,12.49,6 x 3 m\nSubtotal,,,18\nA2,41.9,12.5,4 x 3 m\n,Total,,30\n"
    assert panels(read.billboards(f"id,lat,lon,size\n{rows}Prices exclude tax\n")) == TWO_PANELS
    assert any(note.startswith("Passed over 4 headings") for note in read.findings.notes)
    with pytest.raises(InputError, match="line 7, column 'lat': the value is missing"):
        read.billboards(f"id,lat,lon,size\n{rows}A3,,,\n")


def test_subtotals_are_no_orders_but_a_client_may_be_called_total(read):
    found = read.advertisers(
        "Advertiser,Impressions goal,Net cost\nFood,,\nAlba,1k,€300\nFood total,1000,300\n"
        "Total,1.5M,5\nSubtotal fuel,9,9\nGrand total,1501000,305\n"
    )
    assert {name: (one["demand"], one["budget"]) for name, one in found.items()} == {
        "Alba": (1000, 300),
        "Total": (1_500_000, 5),
    }


def test_one_stray_point_is_a_bad_row_but_another_town_is_not(read):
    rome = "id,lat,lon\n" + "".join(f"R{n},41.9{n},12.5\n" for n in range(6))
    with pytest.raises(InputError, match=r"line 8.*over 500 km from all the others"):
        read.billboards(rome + "X,41.91,-12.51\n")
    assert len(read.billboards(rome + "P1,48.85,2.35\nP2,48.86,2.34\n")) == 8


@pytest.mark.parametrize("column", [1, 4, 5])
def test_an_error_cell_is_bad_and_not_empty(read, tmp_path, column):
    book = openpyxl.Workbook()
    book.active.append(["id", "lat", "lon", "cost per hour", "Area"])
    book.active.append(["A1", 41.89, 12.49, 2, "Soho"])
    book.active.cell(2, column).value = "#REF!"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"line 2.*a spreadsheet's error"):
        read.billboards(tmp_path / "b.xlsx")


@pytest.mark.parametrize(("top", "left"), [(0, 0), (2, 1)])
def test_an_error_cell_of_a_binary_workbook_is_a_bad_value(read, tmp_path, top, left):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Panels")
    rows = [["id", "lat", "lon", "cost per hour"], ["A1", 41.89, 12.49, 2], ["A2", 41.9, 12.5]]
    for line, row in enumerate(rows, top):
        for at, cell in enumerate(row, left):
            sheet.write(line, at, cell)
    book.save(tmp_path / "empty.xls")
    read.billboards(tmp_path / "empty.xls")
    sheet.row(top + 2).set_cell_error(left + 3, "#REF!")
    book.save(tmp_path / "error.xls")
    with pytest.raises(InputError, match=rf"line {top + 3}.*a spreadsheet's error \('#REF!'"):
        read.billboards(tmp_path / "error.xls")


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        {"count": 2, "links": [{"to": "next"}], "data": {"results": ROWS}},
        {row["id"]: {key: row[key] for key in row if key != "id"} for row in ROWS},
        [
            {"id": r["id"], "size": r["size"], "at": {"lat": r["lat"], "lng": r["lng"]}}
            for r in ROWS
        ],
        [
            {
                "id": "S",
                "lat": r["lat"],
                "lng": r["lng"],
                "faces": [{"id": r["id"], "size": r["size"]}],
            }
            for r in ROWS
        ],
        "\n".join(map(json.dumps, ROWS)),
        {"type": "FeatureCollection", "features": FEATURES},
        KML.format(""),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_json_and_kml_in_any_shape(read, file, content, encoding):
    name = "b.kml" if content == KML.format("") else "b.json"
    assert panels(read.billboards(file(name, content, encoding))) == TWO_PANELS


def test_kmz_and_its_folders(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "b.kmz", "w") as archive:
        archive.writestr("doc.kml", KML.format(""))
    found = read.billboards(tmp_path / "b.kmz")
    assert [one["attributes"] for one in found.values()] == [
        {"Folder": "Centre"},
        {"Folder": "East"},
    ]
    assert list(read.billboards(tmp_path / "b.kmz", layer="east")) == ["A2"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_expands_no_entity(read, file, encoding):
    declared = f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{file("other.txt", "A1")}">]>'
    with pytest.raises(InputError, match="KML that declares an entity"):
        read.billboards(file("b.kml", KML.format(declared).replace("A1", "&a;"), encoding))


def test_the_size_limits_hold_for_json_and_kml(read, file):
    long = "x" * 9 * 2**20
    for path in (
        file("b.json", [ROWS[0] | {"a": long}]),
        file("b.kml", KML.format("").replace("A1", long)),
    ):
        with pytest.raises(InputError, match="limit of 8 MB"):
            read.billboards(path)
    with pytest.raises(InputError, match="the limit is 2,000"):
        read.billboards(file("b.json", [dict.fromkeys(map(str, range(2001)), 1)]))


def test_feature_ids_are_ids_unless_they_only_count(read, file, tmp_path):
    bare = [one | {"properties": {}} for one in FEATURES]
    assert list(
        read.billboards(file("b.geojson", {"type": "FeatureCollection", "features": bare}))
    ) == ["501", "502"]
    points = shapely.to_wkb(shapely.points([[12.49, 41.89], [12.5, 41.9]]))
    for keys, first in (([501, 502], "501"), ([1, 2], "41.890000,12.490000")):
        path = tmp_path / f"{keys[0]}.gpkg"
        pyogrio.raw.write(
            path, points, [np.array(keys)], ["fid"], geometry_type="Point", crs="EPSG:4326"
        )
        assert next(iter(read.billboards(path))) == first


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("b.kml", "<kml><Document><Placemark>", "is damaged, or is not a KML file.$"),
        ("b.json", '[{"id": 1,', "bad JSON"),
        ("b.json", '{"id": 1}x', "bad JSON"),
        ("b.json", "[[1, 2]]", "is JSON, but has no list of objects"),
        ("b.xls", "<html><table><tr>", "is HTML, which fbsa does not read"),
        ("b.csv", "<?xml version='1.0'?><sites/>", "is XML, which"),
        ("b.pdf", "%PDF-1.4", "is PDF, which"),
        ("b.parquet", "id,lat,lon", "is not a Parquet file.$"),
        ("b.gpkg", "id,lat,lon", "is not a GeoPackage file"),
    ],
)
def test_an_error_about_a_format_names_it(read, file, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read.billboards(file(name, content))


def test_a_vendors_sheet(read, shared_data):
    found = read.billboards(shared_data / "forms/nj_vendor_sheet.json")
    assert {key: one["facing"] for key, one in found.items()} == {
        "P-001": 90,
        "P-004": 0,
        "P-005": 180,
    }
    assert sum(one["weekly_impressions"] for one in found.values()) == 753_971
