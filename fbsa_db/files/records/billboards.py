"""A file of billboards."""

import re
from collections.abc import Container, Iterable
from functools import partial
from itertools import count
from typing import Any

from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import BillboardOptions
from fbsa_db.files.records.billboard_audience import AUDIENCE_ROLES, map_audience, read_audience
from fbsa_db.files.records.billboard_rates import RATE_ROLES, map_rate, rate_hint, read_rates
from fbsa_db.files.records.billboard_sizes import map_size, read_sizes, size_hint
from fbsa_db.files.records.furniture import without_furniture
from fbsa_db.files.records.keyed import (
    LISTED_TWICE,
    KeyedRecords,
    find_by_values,
    read_each,
    read_ids,
    records_of,
    with_none,
)
from fbsa_db.files.records.leftovers import note_columns, role_hint
from fbsa_db.files.roles import Mapper, Roles
from fbsa_db.files.values import targeting
from fbsa_db.files.values.numbers import Numbers, reject_errors
from fbsa_db.files.values.places import PLACE_ROLES, Places, map_place
from fbsa_db.settings import screen_seconds

THING = r"(?:billboard|board|panel|screen|site|unit|face|frame|kiosk|shelter|display|sign|asset)"
_UNIT = r"(?:in)?(?:m|m2|sqm|cm|mm|ft|ft2|sqft|sf|in|feet|inches|meters|metres|square\w+)?"
_SECONDS = r"(?:in)?(?:s|secs?|seconds|mins?|minutes)?"
ROLES: Roles = {
    "id": (
        rf"{THING}?(?:id|code|ref|number|no|nr)|billboard",
        r"(?!object|f|g|grid).*id|.+index",
        rf"{THING}?name|{THING}|title",
    ),
    **PLACE_ROLES,
    "size": (rf"(?:{THING}|b)?(?:size|area|surface|dimensions?)(?:wxh|hxw)?{_UNIT}|sqm|sqft|m2",),
    "width": (rf"{THING}?(?:width|w){_UNIT}",),
    "height": (rf"{THING}?(?:height|h){_UNIT}",),
    "probability": (r"(?:influence)?(?:probability|prob)",),
    **RATE_ROLES,
    "opening_hours": (r"(?:opening|open|operating)hours|hours",),
    "banned_categories": (r"(?:banned|prohibited|excluded)(?:categories|category)|banned|bans",),
    "loop_seconds": (rf"(?:loop|rotation)(?:length|duration|time)?{_SECONDS}",),
    "spot_seconds": (
        rf"(?:spot|slot|ad)(?:length|duration|time){_SECONDS}|spot(?:in)?(?:s|secs?|seconds)",
    ),
    "dwell_seconds": (rf"(?:average|avg|mean)?dwell(?:time)?{_SECONDS}",),
    "player_ref": (
        r"player(?:ref(?:erence)?)?",
        r"(?:player|frame|display(?:unit)?)(?:id|name)",
    ),
    **AUDIENCE_ROLES,
}
_LENGTHS = ("loop_seconds", "spot_seconds", "dwell_seconds")


def read_billboards(source: Source, keyed: KeyedRecords[BillboardOptions, Billboard]) -> None:
    options = keyed.options
    table = open_table(source, ROLES, options)
    mapper = Mapper(table, ROLES, options)
    map_place(mapper, options)
    for role in ("probability", "cost_per_hour", "opening_hours", "banned_categories", "id"):
        mapper.find(role)
    columns, is_mapped = mapper.columns, False
    places, numbers = Places(table, options, keyed.market), Numbers(table, options)
    lengths, places.takes_outlines = Numbers(table, options, scaled=False), True
    for chunk in keyed.chunks(table):
        chunk = without_furniture(chunk, columns.get("latitude") or columns["geometry"])
        if not len(chunk.lines):
            continue
        if not is_mapped:
            _map_by_values(mapper, chunk, numbers, lengths)
            is_mapped = True
        others = [name for name in mapper.unused() if name != table.geometry]
        reject_errors(chunk, [*columns.values(), *others * (source.kind == "excel")])
        longitudes, latitudes = places.read(chunk, columns)
        fields: dict[str, list[Any]] = {
            "longitude": longitudes.tolist(),
            "latitude": latitudes.tolist(),
        }
        ids = _ids(mapper, chunk, keyed, map(place_name, latitudes, longitudes))
        if "probability" in columns:
            chances = numbers.read(chunk, columns["probability"], required=False, small=True)
            chunk.reject((chances < 0) | (chances > 1), columns["probability"], "not from 0 to 1")
            fields["probability"] = with_none(chances)
        for role, parse, like in (
            (
                "opening_hours",
                targeting.parse_opening_hours,
                "mon-fri 06:00-22:00; sat 08:00-20:00",
            ),
            ("banned_categories", targeting.parse_list, "alcohol, gambling"),
        ):
            if role in columns:
                fields[role] = [one or [] for one in read_each(chunk, columns[role], parse, like)]
        if {"size", "width"} & set(columns):
            found = read_sizes(chunk, columns, lengths)
            fields["size"] = [size and size.value for size in found]
            fields["size_is_m2"] = [size is None or size.is_m2 for size in found]
        fields |= read_rates(mapper, chunk, numbers, fields.get("opening_hours"))
        for role in filter(columns.get, _LENGTHS):
            seconds = partial(_seconds, role, columns[role])
            fields[role] = read_each(chunk, columns[role], seconds, "10, 7.5 s or 2 min")
        if column := columns.get("player_ref"):
            fields["player_ref"] = chunk.text(column).to_pylist()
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


def _map_by_values(mapper: Mapper, chunk: Chunk, numbers: Numbers, lengths: Numbers) -> None:
    columns = mapper.columns
    _prefer_distinct_ids(mapper, chunk)
    map_size(mapper, chunk, lengths)
    for role in _LENGTHS:
        find_by_values(mapper, chunk, role, partial(_seconds, role))
    if references := mapper.candidates("player_ref"):
        columns["player_ref"] = references[0]
    map_rate(mapper, chunk, numbers)
    map_audience(mapper, chunk, numbers)
    hints = [rate_hint(mapper)]
    if not {"size", "width"} & set(columns):
        hints.append(size_hint(mapper))
    for role in _LENGTHS:
        word = role.removesuffix("_seconds")
        hints.append(
            role_hint(mapper, role, f".*{word}.*", r"[\d.:]+ ?(s|sec\w*|min\w*)?", f"the {word}")
        )
    note_columns(mapper, chunk.findings, hints, "Only attributes, which orders can target")


def _prefer_distinct_ids(mapper: Mapper, chunk: Chunk) -> None:
    """`TAB ID: to be measured` is no id, if the column beside it is one."""
    columns, rows = mapper.columns, len(chunk.lines)
    if "id" not in columns or "id" in mapper.given:
        return
    places = chunk.text(columns.get("latitude") or columns["geometry"]).unique()
    if 2 * len(chunk.text(columns["id"]).unique()) <= len(places):
        for name in mapper.unused():
            is_distinct = len(chunk.text(name).drop_null().unique()) == rows
            if is_distinct and is_named(name, "|".join(ROLES["id"])):
                columns["id"] = name
                return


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
    """Orders can target these, as they could before the column had a role."""
    is_new = role in (
        *_LENGTHS,
        "player_ref",
        *AUDIENCE_ROLES,
        *RATE_ROLES.keys() - {"cost_per_hour"},
    )
    return is_new or (mapper.is_guessed(role) and role not in PLACE_ROLES)


def _seconds(role: str, heading: str, text: str) -> float | None:
    if text.lower() in ("-", "–", "n/a", "na"):
        return None
    in_minutes = re.search("min(ute)?s?$", plain(heading)) and re.fullmatch(r"[\d.,]+", text)
    seconds = screen_seconds(f"{text} min" if in_minutes else text)
    if role == "spot_seconds" and not seconds:
        raise ValueError(text)
    return seconds
