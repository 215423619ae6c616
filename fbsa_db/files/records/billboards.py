"""A file of billboards."""

from collections.abc import Container, Iterable, Mapping
from itertools import count
from typing import Any

from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.kinds.where_and_when import PLACE
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import BillboardOptions
from fbsa_db.files.records.billboard_audience import read_audience
from fbsa_db.files.records.billboard_columns import map_billboards
from fbsa_db.files.records.billboard_rates import read_rates
from fbsa_db.files.records.billboard_sizes import read_sizes
from fbsa_db.files.records.furniture import without_furniture
from fbsa_db.files.records.keyed import (
    LISTED_TWICE,
    KeyedRecords,
    read_cells,
    read_fields,
    read_ids,
    records_of,
)
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.values.numbers import Numbers, reject_errors
from fbsa_db.files.values.places import Places
from fbsa_db.files.values.targeting import parse_opening_hours

# Under their usual names, the columns of these are no attributes. Orders can target all others.
_NO_ATTRIBUTES = (
    "id",
    "size",
    "width",
    "height",
    "probability",
    "cost_per_hour",
    "opening_hours",
    "banned_categories",
)


def read_billboards(
    source: Source,
    keyed: KeyedRecords[BillboardOptions, Billboard],
    stored: Mapping[str, Billboard],
) -> None:
    options = keyed.options
    table = open_table(source, Billboard.roles(), options)
    mapper = map_billboards(table, options, keyed.market, stored)
    check_columns(mapper, keyed.findings, "Only attributes, which orders can target")
    columns = mapper.columns
    places, numbers = Places(table, options, keyed.market), Numbers(table, options)
    lengths, places.takes_outlines = Numbers(table, options, scaled=False), True
    for chunk in keyed.chunks(table):
        chunk = without_furniture(chunk, columns.get("latitude") or columns["geometry"])
        if not len(chunk.lines):
            continue
        others = [name for name in mapper.unused() if name != table.geometry]
        reject_errors(chunk, [*columns.values(), *others * (source.kind == "excel")])
        longitudes, latitudes = places.read(chunk, columns)
        fields: dict[str, list[Any]] = {
            "longitude": longitudes.tolist(),
            "latitude": latitudes.tolist(),
        }
        ids = _ids(mapper, chunk, keyed, map(place_name, latitudes, longitudes))
        fields |= read_fields(Billboard, mapper, chunk, numbers)
        if "opens" in columns:
            fields["opening_hours"] = _opening_hours(mapper, chunk)
        if {"size", "width"} & set(columns):
            found = read_sizes(chunk, columns, lengths)
            fields["size"] = [size and size.value for size in found]
            fields["size_is_m2"] = [size is None or size.is_m2 for size in found]
        fields |= read_rates(mapper, chunk, numbers, fields.get("opening_hours"))
        fields |= _loops(mapper, chunk, fields)
        fields |= read_audience(mapper, chunk, numbers)
        others += [columns[role] for role in columns if _is_attribute_too(mapper, role)]
        cells = [chunk.text(name).to_pylist() for name in others]
        fields["attributes"] = [
            {name: column[row] for name, column in zip(others, cells, strict=True)}
            for row in range(len(ids))
        ]
        for row, record in records_of(Billboard, chunk, fields):
            earlier = keyed.records.setdefault(ids[row], record)
            if (earlier.longitude, earlier.latitude) != (record.longitude, record.latitude):
                chunk.reject_row(row, columns.get("id"), "the id is also at another place")
            elif earlier != record:
                chunk.reject_row(row, columns.get("id"), LISTED_TWICE)


def place_name(latitude: float, longitude: float) -> str:
    return f"{latitude:.6f},{longitude:.6f}"


def _opening_hours(mapper: Mapper, chunk: Chunk) -> list[Any]:
    columns, found = mapper.columns, []
    ends = (chunk.text(columns[role]).to_pylist() for role in ("opens", "closes"))
    for row, (opens, closes) in enumerate(zip(*ends, strict=True)):
        try:
            found.append(parse_opening_hours(f"{opens}-{closes}") if opens or closes else [])
        except ValueError:
            found.append([])
            chunk.reject_row(row, columns["opens"], "the two are not like 06:00 and 22:00")
    return found


def _loops(mapper: Mapper, chunk: Chunk, fields: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """The spot and the loop from one cell, or one of them from the other and their ratio."""
    if "spot_and_loop" in mapper.columns:
        pairs = [one or (None, None) for one in read_cells(mapper, chunk, "spot_and_loop")]
        return {
            "spot_seconds": [one for one, _ in pairs],
            "loop_seconds": [one for _, one in pairs],
        }
    if "spots_per_loop" not in mapper.columns:
        return {}
    spots = read_cells(mapper, chunk, "spots_per_loop")
    known = list(zip(fields.get("spot_seconds") or fields["loop_seconds"], spots, strict=True))
    if "spot_seconds" in fields:
        return {"loop_seconds": [spot and count and spot * count for spot, count in known]}
    return {"spot_seconds": [loop / count if loop and count else None for loop, count in known]}


def _ids(
    mapper: Mapper,
    chunk: Chunk,
    keyed: KeyedRecords[BillboardOptions, Billboard],
    spots: Iterable[str],
) -> list[str]:
    if "id" in mapper.columns:
        ids: list[str] = read_ids(chunk, mapper.columns["id"]).to_pylist()
    elif mapper.table.key and "id" not in mapper.given:
        chunk.findings.note("Billboards are named by the ids of their features.")
        ids = chunk.text(mapper.table.key).to_pylist()
    else:
        chunk.findings.note("No id column: billboards are named by their coordinates.")
        ids = []
        for spot in spots:
            ids.append(unused_name(spot, keyed.unnamed))
            keyed.unnamed.add(ids[-1])
    if "id" not in mapper.columns or mapper.is_guessed("id"):
        keyed.unnamed.update(ids)
    return ids


def unused_name(spot: str, taken: Container[str]) -> str:
    names = (f"{spot} ({number})" if number > 1 else spot for number in count(1))
    return next(name for name in names if name not in taken)


def _is_attribute_too(mapper: Mapper, role: str) -> bool:
    return role not in PLACE and (role not in _NO_ATTRIBUTES or mapper.is_guessed(role))
