"""The columns of a billboards file that bear on its audience: its facing, and a weekly figure."""

import re
import shlex
from contextlib import suppress
from typing import Any

import numpy as np

from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.records.keyed import refuse_odd, with_none
from fbsa_db.files.roles import Mapper, Roles
from fbsa_db.files.values.compass import parse_bearing
from fbsa_db.files.values.numbers import Numbers, is_blank

_SEEN = r"(?:impressions?|imps?|eois?|ots|impacts|views)"
_WHO = r"(?:est(?:imated)?|avg|average|total|geopath|spot|(?:a|adults?|p)?18(?:plus)?)*"
_PERIODS = {
    "4w(?:ee)?k(?:s|ly)?|fourweek(?:s|ly)?": 4,
    "month(?:ly)?": 365.25 / 84,
    "daily|day": 1 / 7,
}


def _figure(period: str) -> str:
    return rf"{_WHO}(?:(?:{period}){_WHO}{_SEEN}|{_SEEN}{_WHO}(?:per|a)?(?:{period})){_WHO}"


AUDIENCE_ROLES: Roles = {
    "facing": (
        r"facing",
        r"(?:face|facing|screen|panel)(?:direction|dir|bearing|orientation)|directionfacing"
        r"|(?:facing|orientation|bearing|azimuth)(?:deg(?:rees)?)?",
        r"faces?",
    ),
    "traffic": (),
    "weekly_impressions": (_figure("1?w(?:ee)?k(?:ly)?"), *map(_figure, _PERIODS)),
}
_EITHER_WAY = r".*(?:direction|dir|heading|bound)|traffic(?:flow)?|flow|course"


def map_audience(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> None:
    """A column is taken only if its values fit: `Orientation: portrait` is no facing."""
    columns = mapper.columns
    for name in [] if "traffic" in columns else mapper.candidates("facing"):
        cells = chunk.text(name).drop_null().unique().to_pylist()
        fits = [_is_direction(cell, as_word=plain(name) in ("face", "faces")) for cell in cells]
        is_blank_facing = not cells and plain(name) == "facing"
        if "facing" not in columns and (is_blank_facing or 2 * sum(fits) > len(fits)):
            columns["facing"] = name
    for name in mapper.candidates("weekly_impressions")[:1]:
        if np.isfinite(numbers.parse(chunk, name)).any() or is_blank(chunk, name).all():
            columns["weekly_impressions"] = name
    for name in [] if {"facing", "traffic"} & set(columns) else mapper.unused():
        cells = chunk.text(name).drop_null().unique().to_pylist()[:100]
        if re.fullmatch(f"{_EITHER_WAY}|facing", plain(name)) and any(
            _is_direction(cell, of_traffic=True) for cell in cells
        ):
            facing, traffic = (shlex.quote(f"{role}={name}") for role in ("facing", "traffic"))
            points = f"If it is where the screen points, add --column {facing}. "
            chunk.findings.note(
                f"{name!r} could mean either way, so it is only an attribute."
                f" {points * any(map(_is_direction, cells))}If it is where the traffic that sees"
                f" the screen is going, add --column {traffic}."
            )


def read_audience(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> dict[str, list[Any]]:
    fields: dict[str, list[Any]] = {}
    for role, turn in (("traffic", 180), ("facing", 0)):
        if column := mapper.columns.get(role):
            cells = chunk.text(column).to_pylist()
            fields["facing"], is_bad = [None] * len(cells), np.zeros(len(cells), bool)
            for row, cell in enumerate(cells):
                try:
                    bearing = parse_bearing(cell, of_traffic=role == "traffic") if cell else None
                    fields["facing"][row] = None if bearing is None else (bearing + turn) % 360
                except ValueError:
                    is_bad[row] = True
            refuse_odd(mapper, chunk, role, is_bad, "not like 270, W or North East")
    if column := mapper.columns.get("weekly_impressions"):
        found = numbers.parse(chunk, column)
        is_bad = ~((found >= 0) & (found < 1e15)) & ~is_blank(chunk, column)
        refuse_odd(mapper, chunk, "weekly_impressions", is_bad, "not a number of impressions")
        weeks = next((n for one, n in _PERIODS.items() if is_named(column, f".*(?:{one}).*")), 1)
        fields["weekly_impressions"] = with_none(np.where(is_bad, np.nan, found / weeks))
        if weeks != 1:
            chunk.findings.note(f"{column!r} was turned into a figure for a week.")
    return fields


def _is_direction(text: str, *, as_word: bool = False, of_traffic: bool = False) -> bool:
    with suppress(ValueError):
        is_given = parse_bearing(text, of_traffic=of_traffic) is not None
        return is_given and not (as_word and re.search(r"\d", text))
    return False
