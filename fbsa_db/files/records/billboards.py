"""A file of billboards."""

import re
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from fbsa_db.errors import InputError
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import GEOMETRY, Chunk
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import BillboardOptions
from fbsa_db.files.records.billboard_audience import AUDIENCE_ROLES, map_audience, read_audience
from fbsa_db.files.records.keyed import KeyedRecords, find_by_values, read_each, read_ids, with_none
from fbsa_db.files.roles import Columns, Mapper, Roles, plain
from fbsa_db.files.values import sizes, targeting
from fbsa_db.files.values.numbers import Numbers, is_blank
from fbsa_db.files.values.places import PLACE_ROLES, Places, map_place
from fbsa_db.files.values.sizes import Pixels, Size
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
    "cost_per_hour": (
        r"(?:(?:cost|price|rate)(?:per)?(?:hour|hr|h)|hourly(?:cost|price|rate))\w{0,3}",
    ),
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
# These columns are attributes as well, so that orders can target them.
_LENGTHS = ("loop_seconds", "spot_seconds", "dwell_seconds")
_SIZE_LIKE = "a size: 62.4 m2, 14' x 48' or 12.2 x 17 m"


def read_billboards(source: Source, keyed: KeyedRecords[BillboardOptions]) -> None:
    options, findings = keyed.options, keyed.findings
    table = open_table(source, ROLES, options)
    mapper = Mapper(table, ROLES, options)
    map_place(mapper, options)
    for role in ("probability", "cost_per_hour", "opening_hours", "banned_categories", "id"):
        mapper.find(role)
    columns = mapper.columns
    places, numbers = Places(table, options, keyed.market), Numbers(table, options)
    unnamed: Counter[str] = Counter()
    for number, chunk in enumerate(keyed.chunks(table)):
        if number == 0:
            _map_size(mapper, chunk, numbers)
            for role in _LENGTHS:
                find_by_values(mapper, chunk, role, partial(_seconds, role))
            if references := mapper.candidates("player_ref"):
                columns["player_ref"] = references[0]
            map_audience(mapper, chunk, numbers)
            _describe(mapper, chunk)
        longitudes, latitudes = places.read(chunk, columns)
        fields: dict[str, list[Any]] = {
            "longitude": longitudes.tolist(),
            "latitude": latitudes.tolist(),
        }
        if "id" in columns:
            ids = read_ids(chunk, columns["id"]).to_pylist()
        else:
            findings.note("No id column: billboards are named by their coordinates.")
            ids = []
            for spot in map("{:.6f},{:.6f}".format, latitudes, longitudes):
                unnamed[spot] += 1
                ids.append(spot if unnamed[spot] == 1 else f"{spot} ({unnamed[spot]})")
        if "probability" in columns:
            chances = numbers.read(chunk, columns["probability"], required=False, small=True)
            chunk.reject((chances < 0) | (chances > 1), columns["probability"], "not from 0 to 1")
            fields["probability"] = with_none(chances)
        if "cost_per_hour" in columns:
            costs = numbers.read(chunk, columns["cost_per_hour"], required=False)
            chunk.reject(
                (costs < 0) | (costs > 1e15), columns["cost_per_hour"], "negative or too large"
            )
            fields["cost_per_hour"] = with_none(costs)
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
            found = _sizes(chunk, columns, numbers)
            fields["size"] = [size and size.value for size in found]
            fields["size_is_m2"] = [size is None or size.is_m2 for size in found]
        others = [name for name in mapper.unused() if not (table.has_geometry and name == GEOMETRY)]
        for role in filter(columns.get, _LENGTHS):
            seconds = partial(_seconds, role, columns[role])
            fields[role] = read_each(chunk, columns[role], seconds, "10, 7.5 s or 2 min")
            others.append(columns[role])
        if column := columns.get("player_ref"):
            fields["player_ref"] = chunk.text(column).to_pylist()
            others.append(column)
        fields |= read_audience(mapper, chunk, numbers)
        others += filter(None, map(columns.get, AUDIENCE_ROLES))
        cells = [chunk.text(name).to_pylist() for name in others]
        fields["attributes"] = [
            {name: column[row] for name, column in zip(others, cells, strict=True)}
            for row in range(len(ids))
        ]
        keyed.add(chunk, columns.get("id"), ids, fields)


def default_size(text: str) -> Size:
    try:
        return sizes.parse_size(text)
    except ValueError:
        raise InputError(f"--default-size {text!r} is not like {_SIZE_LIKE}.") from None


def _describe(mapper: Mapper, chunk: Chunk) -> None:
    chunk.findings.note(mapper.description())
    prices = [name for name in mapper.unused() if plain(name).endswith(("cost", "price"))]
    if prices and "cost_per_hour" not in mapper.columns:
        chunk.findings.note(
            f"{prices[0]!r} names no period, so it is only an attribute. If it is per hour, add"
            f" --column 'cost_per_hour={prices[0]}'."
        )


def _seconds(role: str, heading: str, text: str) -> float | None:
    if text.lower() in ("-", "–", "n/a", "na"):
        return None
    in_minutes = re.search("min(ute)?s?$", plain(heading)) and re.fullmatch(r"[\d.,]+", text)
    seconds = screen_seconds(f"{text} min" if in_minutes else text)
    if role == "spot_seconds" and not seconds:
        raise ValueError(text)
    return seconds


def _map_size(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> None:
    """A column that only has the name of a size (pixels, or `Area: Soho`) stays an attribute."""

    def holds_sizes(columns: Columns) -> bool:
        found = _parsed(chunk, columns, numbers)
        if any(isinstance(one, Size) for one in found):
            return True
        if any(found):
            what = "pixels" if any(isinstance(one, Pixels) for one in found) else "no sizes"
            names = " and ".join(map(repr, columns.values()))
            chunk.findings.note(f"Not used as a panel size: {names}, holding {what}.")
        return False

    if not {"size", "width", "height"} & set(mapper.columns):
        usable = [name for name in mapper.candidates("size") if holds_sizes({"size": name})]
        mapper.roles = {**mapper.roles, "size": tuple(filter(None, ["|".join(map(plain, usable))]))}
        if mapper.find("size") or not (mapper.candidates("width") and mapper.candidates("height")):
            return
        if not holds_sizes({side: mapper.require(side) for side in ("width", "height")}):
            del mapper.columns["width"], mapper.columns["height"]
    elif "size" not in mapper.columns:
        mapper.require("width")
        mapper.require("height")


def _parsed(chunk: Chunk, columns: Columns, numbers: Numbers) -> list[Size | ValueError | None]:
    names = [columns["size"]] if "size" in columns else [columns["width"], columns["height"]]
    units = [sizes.unit_in(name) for name in names]
    cells = []
    for name in names:
        # Bare numbers follow the file's decimal mark; the rest is read cell by cell.
        bare, blank, text = numbers.parse(chunk, name), is_blank(chunk, name), chunk.text(name)
        cells.append(
            [
                "" if empty else f"{number:.9f}" if np.isfinite(number) else cell
                for number, empty, cell in zip(bare, blank, text.to_pylist(), strict=True)
            ]
        )
    found: list[Size | ValueError | None] = []
    for row in zip(*cells, strict=True):
        try:
            if len(row) == 2 and any(row):
                found.append(sizes.size_of_sides(row[0], row[1], units[0], units[1]))
            else:
                found.append(sizes.parse_size(row[0], units[0]) if any(row) else None)
        except ValueError as error:
            found.append(error)
    return found


def _sizes(chunk: Chunk, columns: Columns, numbers: Numbers) -> list[Size | None]:
    column = columns.get("size") or columns["width"]
    found = _parsed(chunk, columns, numbers)
    has_units = any(isinstance(one, Size) and one.is_m2 for one in found)
    for row, one in enumerate(found):
        if isinstance(one, ValueError):
            pixels = isinstance(one, Pixels)
            chunk.reject_row(
                row, column, "pixels are not a size" if pixels else f"not like {_SIZE_LIKE}"
            )
        elif one and has_units and not one.is_m2:
            chunk.reject_row(row, column, "the size has no unit, while others have one")
    if not has_units:
        chunk.findings.note("Sizes have no unit: they set probabilities, but are not shown as m².")
    return [one if isinstance(one, Size) else None for one in found]
