"""Text as people save it gives the rows of the clean file."""

import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbsa_db import InputError
from fbsa_db.files.formats import decoding, sources

CLEAN = "id,lon,lat,cost_per_hour,note\n007,-73.98,40.75,1234.5,Café Müller\n8,-73.9,40.7,12,\n"
ROWS = {
    "007": {
        "longitude": -73.98,
        "latitude": 40.75,
        "cost_per_hour": 1234.5,
        "attributes": {"note": "Café Müller"},
    },
    "8": {"longitude": -73.9, "latitude": 40.7, "cost_per_hour": 12, "attributes": {"note": None}},
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " ,  "),
        CLEAN.replace("\n", ",\n").replace("note,", "note"),
        CLEAN.replace("\n8", "\n\n,,,,\n   \n8"),
        CLEAN.replace("id,lon,lat,cost_per_hour", "ID, Longitude,LAT,Cost per Hour"),
        CLEAN.replace("1234.5", '"$1,234.50"'),
        CLEAN.replace(",Café Müller", ', "Café Müller"'),
        CLEAN.replace("é M", "e\u0301\u00a0M"),
        CLEAN + CLEAN,
        "Our screens, May\n\nExported by: sales,,\n" + CLEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace("1234,5", "1.234,50 €"),
        EUROPEAN.replace("1234,5", "1\u202f234,5"),
    ],
)
def test_ways_to_save_one_file(read, content):
    assert read.billboards(content) == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Рекламное агентство Москва", "cp1251"),
        ("Żółć Łódź Spółka Handlowa", "cp1250"),
        ("東京の広告代理店です", "cp932"),
    ],
)
def test_windows_code_pages(read, name, encoding):
    assert list(read.advertisers(f"name,demand,budget\n{name},1,2\n".encode(encoding))) == [name]
    assert encoding in " ".join(read.findings.notes)


@pytest.mark.parametrize(
    ("rows", "demand"),
    [
        ('a,"1,200",5', 1200),
        ("a,1.200,5", 1.2),
        ("a;1.200;5,50", 1200),
        ("a;1,200;5.50", 1200),
        ("a;1,200;5,5", 1.2),
        ("a;1'200;5", 1200),
        ('a,"1,20,000",5', 120_000),
    ],
)
def test_thousands_and_decimals(read, rows, demand):
    header = "name;demand;budget" if ";" in rows else "name,demand,budget"
    assert read.advertisers(f"{header}\n{rows}\n")["a"]["demand"] == demand


def test_a_number_that_could_be_either_is_refused(read):
    content = "name;demand;budget\na;1.200;5\n"
    with pytest.raises(InputError, match="--decimal comma"):
        read.advertisers(content)
    assert read.advertisers(content, decimal="comma")["a"]["demand"] == 1200


@given(
    st.lists(st.text('ab," \n', min_size=0, max_size=6), min_size=1, max_size=12),
    st.integers(8, 60),
)
def test_quoted_text_and_line_numbers_survive_any_block_size(read, monkeypatch, notes, block):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block + 20)
    text = io.StringIO()
    rows = [(number, -74, 40.7, f"<{note}>") for number, note in enumerate(notes)]
    csv.writer(text, lineterminator="\n").writerows(
        [("id", "lon", "lat", "note"), *rows, ("bad", "x", 1, "")]
    )
    if any(
        all(part.count(",") >= 3 for part in f",,,{note}".split("\n")) and "\n" in note
        for note in notes
    ):
        return  # Each of its lines looks like a whole row, which is refused as a stray quote.
    found = read.billboards(text.getvalue(), skip_bad_rows=True)
    assert [record["attributes"]["note"] for record in found.values()] == [row[3] for row in rows]
    assert [row.line for row in read.findings.bad_rows] == [text.getvalue().count("\n")]


@pytest.mark.parametrize("later", ["c", '"c"', 'c"'])
def test_a_stray_quote_swallows_no_other_row(read, later):
    found = read.billboards(
        f'id,lon,lat,note\n1,-74,40.7,"a\n2,-74,40.7,b\n3,-74,40.7,{later}\n', skip_bad_rows=True
    )
    assert list(found) == ["2", "3"]
    assert [(row.line, row.cause) for row in read.findings.bad_rows] == [
        (2, "a quote is never closed")
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "is not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        ((CLEAN * 9).encode() + b"9,1,1,1,\xff\n", "line 28: this is not utf-8"),
        (CLEAN + "9,-73.9", "line 4, column 'lat': the line is cut off"),
        (CLEAN + "9,-73.9,40.7,1,a,b\n", "line 4: the line has more fields"),
        (
            CLEAN + "9,-73.9,40.7,cheap,\n",
            r"line 4, column 'cost_per_hour': not a number \('cheap'\)",
        ),
        (CLEAN + "9,-73.9,inf,1,\n", "not a number"),
        (CLEAN + "9,0,0,1,\n", "line 4, column 'lat': the point is 0, 0"),
        (CLEAN + "9,40.7,-73.9,1,\n", "line 4, column 'lat': latitude and longitude look swapped"),
        ("id,lon,lat\n1,37.7,-122.4\n", "look swapped"),
        ("id,lon,lat\n1,40.7,-74\n", "look swapped"),
        ("id,x,y\n1,987000,211000\n", "give --crs"),
        (CLEAN + "8,-73.8,40.7,12,\n", "line 4, column 'id': the id is also at another place"),
        (CLEAN + ",-73.8,40.7,12,\n", "column 'id': the value is missing"),
        ("id,lat,lat,lon\n1,40,41,-74\n", "could each be the latitude"),
        ("1,-74,40.7\n2,-74,40.8\n", "--header"),
        ("id,east of here\n1,2\n", "--column latitude=NAME"),
        (CLEAN + "x" * 13 * 2**20, "line 4: the row is longer than"),
    ],
    ids=lambda one: str(one)[-25:],
)
def test_bad_input_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read.billboards(content)


def test_a_file_that_unpacks_without_end_is_refused(read, monkeypatch):
    monkeypatch.setattr(sources, "max_unpacked_bytes", lambda _: 2**20)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read.billboards(gzip.compress(CLEAN.encode() + b"\n" * 2**21))


def test_columns_can_be_named_described_and_filtered(read):
    assert (
        read.billboards(
            CLEAN.partition("\n")[2], header=["id", "lon", "lat", "cost_per_hour", "note"]
        )
        == ROWS
    )
    assert (
        read.billboards(
            CLEAN.replace("id,lon", "Nummer,Ost"), column={"id": "nummer", "longitude": "2"}
        )
        == ROWS
    )
    for where, kept in (
        (["note=café müller|x"], ["007"]),
        (["note="], ["8"]),
        (["id!=8", "cost_per_hour>100"], ["007"]),
    ):
        assert list(read.billboards(CLEAN, where=where)) == kept


@pytest.mark.parametrize(("demand", "names"), [(3, ["a", "b"]), (4, ["a", "b", "Total"])])
def test_a_row_of_sums_is_no_advertiser(read, demand, names):
    assert list(read.advertisers(f"name,demand,budget\na,1,5\nb,2,5\nTotal,{demand},10\n")) == names
