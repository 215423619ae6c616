"""Which columns of a movement file play which role, and what shape of movement that makes."""

import re

from fbsa_db.files.findings import Doubt, Findings
from fbsa_db.files.formats.table import Table
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.options import Shape, TrajectoryOptions
from fbsa_db.files.records.leftovers import note_columns
from fbsa_db.files.records.tracks import Steps
from fbsa_db.files.roles import Columns, Mapper, Roles, column_flag
from fbsa_db.files.values.periods import TIME_ROLES, map_times
from fbsa_db.files.values.places import LATITUDE, LONGITUDE, PLACE_ROLES, holds_points, map_place
from fbsa_db.files.values.zone_columns import ZONE_ROLES, map_zone

_VEHICLE = r"(?:vehicle|taxi|cab|car|bus|truck|track|trip)"
_PERSON = r"(?:user|person|device|trajectory|traj|visitor|panelist|member|subscriber|respondent)"
_FROM, _TO = (
    r"(?:pickup|start|origin|from)(?:station)?",
    r"(?:dropoff|end|dest|destination|to)(?:station)?",
)
# Others that could name the mover, though never surely enough to be taken unasked.
_MOVER = (
    r".*(?:bike|scooter|card|ticket|badge|tag|customer|client|account|rider|driver|passenger|owner"
    r"|phone|imei|imsi|mac|plate|hash|token|uuid|guid|cookie|name|user|person|device|vehicle)"
    r"(?:id|no|number|address)?"
)
_NO_MOVER = (
    r".*(?:station|dock|stop|venue|place|poi|site|shop|store|zone|route|line|categ|type|street|city"
    r"|code|vendor).*"
)
_STAY = r"(?:(?:stay|visit|stop)?(?:dwell(?:time)?|duration)|stay(?:length|time)?|timespent)(?:in)?"
DWELL_SECONDS = {"dwell_seconds": 1, "dwell_minutes": 60, "dwell_hours": 3600, "dwell_ms": 0.001}
ROLES: Roles = {
    "id": (rf"(?:{_PERSON}|{_VEHICLE})(?:id|no|number)?|id|[utm]id|maid|caid|adid|advertisingid",),
    "longitude": (
        f"{PLACE_ROLES['longitude'][0]}|{_FROM}(?:{LONGITUDE}|x)",
        *PLACE_ROLES["longitude"][1:],
    ),
    "latitude": (
        f"{PLACE_ROLES['latitude'][0]}|{_FROM}(?:{LATITUDE}|y)",
        *PLACE_ROLES["latitude"][1:],
    ),
    "geometry": PLACE_ROLES["geometry"],
    **TIME_ROLES,
    **ZONE_ROLES,
    "dwell_seconds": (rf"{_STAY}(?:s|secs?|seconds)|seconds",),
    "dwell_minutes": (rf"{_STAY}(?:mins?|minutes)|minutes",),
    "dwell_hours": (rf"{_STAY}(?:h|hrs?|hours)",),
    "dwell_ms": (rf"{_STAY}(?:ms|millis|milliseconds)",),
    "end_longitude": (f"{_TO}(?:{LONGITUDE}|x)",),
    "end_latitude": (f"{_TO}(?:{LATITUDE}|y)",),
    "end_geometry": (f"{_TO}(?:geom|geometry|geog|point|location|position|wkt)",),
    "polyline": (r"polyline|linestring",),
    "weight": (r"(?:panel|person|sample|expansion)?weight|expansionfactor",),
    "segments": (r"(?:audience)?segments?",),
}


def map_movement(table: Table, options: TrajectoryOptions) -> Mapper:
    mapper, shape = Mapper(table, ROLES, options), options.shape
    if "track_fid" not in table.columns and table.source.suffix != ".gpx":
        _map_id(mapper)
    if shape == "polyline" and not mapper.candidates("polyline"):
        mapper.require("geometry")
        mapper.columns["polyline"] = mapper.columns.pop("geometry")
    if shape in (None, "polyline") and mapper.find("polyline"):
        if not options.step:
            raise Doubt(
                f"{table.name} has a polyline per row, but not the time between its points."
                " Give that with --step, as in --step 15s.",
                step="15s",
            )
    else:
        has_end_point = shape in (None, "trips") and _map_end_point(mapper)
        is_asked = shape == "trips" or (not shape and mapper.candidates("end_longitude"))
        if is_asked and not has_end_point:
            mapper.require("end_longitude")
            mapper.require("end_latitude")
        map_place(mapper, options)
    # A trip ends with an arrival, where a stay starts with one.
    starts = mapper.candidates("time")
    is_arrival = len(starts) == 1 and plain(starts[0]).startswith("arriv")
    if is_arrival and are_trips(mapper.columns) and "time" not in mapper.columns:
        mapper.columns |= {"time": mapper.require("end_time"), "end_time": starts[0]}
    map_times(mapper)
    if shape == "stays" and "end_time" not in mapper.columns:
        _map_dwell(mapper)
    if shape == "stays" or are_trips(mapper.columns):
        DWELL_SECONDS.keys() & mapper.columns or mapper.require("end_time")
    elif shape or "polyline" in mapper.columns:
        mapper.columns.pop("end_time", None)
        mapper.columns.pop("end_date", None)
    elif "end_time" not in mapper.columns:
        _map_dwell(mapper)
    if "date" in mapper.columns and "date" not in mapper.given and _has_own_dates(mapper):
        del mapper.columns["date"]
    map_zone(mapper, options)
    mapper.find("weight")
    mapper.find("segments")
    return mapper


def are_trips(columns: Columns) -> bool:
    return "end_longitude" in columns or "end_geometry" in columns


def _map_end_point(mapper: Mapper) -> bool:
    """Where no columns hold coordinates. A `dropoff_location` may as well be a name."""
    if not (mapper.candidates("longitude") or mapper.candidates("end_longitude")):
        named = set(mapper.candidates("end_geometry")) - {mapper.table.geometry}
        mapper.choose("end_geometry", sorted(one for one in named if holds_points(mapper, one)))
    return "end_geometry" in mapper.columns


def _map_id(mapper: Mapper) -> None:
    """A bare `id` that never repeats, beside a column that could name people, numbers rows."""
    named = mapper.candidates("id")
    bare = [name for name in named if plain(name) == "id" and "id" not in mapper.given]
    if bare and not _repeats(mapper, bare[0]):
        others = (
            [name for name in named if name not in bare]
            or [
                name
                for name in mapper.unused()
                if name not in bare and is_named(name, ROLES["id"][0])
            ]
            or [name for name in _movers(mapper) if is_named(name, _MOVER)]
        )
        if mapper.choose("id", others):
            mapper.remarks.append(f"{bare[0]!r} never repeats, so it only numbers the rows.")
    mapper.find("id")


def _repeats(mapper: Mapper, column: str) -> bool:
    cells = mapper.sample.text(column).drop_null()
    return len(cells.unique()) < len(cells)


def _movers(mapper: Mapper) -> list[str]:
    """The unused columns that could name who moves, the likeliest first."""
    names = [
        name
        for name in mapper.unused()
        if is_named(name, f"{_MOVER}|.+id")
        and not is_named(name, _NO_MOVER)
        and _repeats(mapper, name)
    ]
    return sorted(names, key=lambda name: not is_named(name, _MOVER))


def _map_dwell(mapper: Mapper) -> None:
    """Its unit is in its heading, or in its values."""
    for role in DWELL_SECONDS:
        if mapper.find(role):
            return
    for name in mapper.unused():
        cells = mapper.cells(name) if is_named(name, _STAY) else []
        numbers = [cell for cell in cells if re.search(r"\d", cell)]
        if numbers and all(re.search(r"\d ?[hms:]", cell, re.IGNORECASE) for cell in numbers):
            mapper.columns.setdefault("dwell_seconds", name)


def _has_own_dates(mapper: Mapper) -> bool:
    """Then a column or a folder of dates adds nothing."""
    names = [mapper.columns[role] for role in ("time", "end_time") if role in mapper.columns]
    cells = [cell for name in names for cell in mapper.cells(name)]
    return all(re.match(r"\d{4}-\d\d-\d\d[T ]\d|\d{10}", cell) for cell in cells)


def note_movement(mapper: Mapper, findings: Findings) -> None:
    columns = mapper.columns
    if "track_fid" in mapper.table.columns:  # GDAL gives every GPX file the same many columns.
        findings.note(mapper.description())
        return
    is_numbering = (
        "id" in columns and plain(columns["id"]) == "id" and not _repeats(mapper, columns["id"])
    )
    movers = _movers(mapper)[:2] if "id" not in columns or is_numbering else []

    def hint(name: str, cells: list[str]) -> str | None:
        if name in movers:
            return f"If {name!r} names the mover, add {column_flag('id', name)}."
        is_timed = {"end_time", *DWELL_SECONDS} & columns.keys()
        if not is_timed and is_named(name, r".*(dwell|duration|stay).*") and cells[0][0].isdigit():
            return (
                f"Warning: {name!r} names no unit, so visits are instants. If it is how long they"
                f" last, add {column_flag('dwell_minutes', name)}, or dwell_seconds or dwell_hours."
            )
        return None

    note_columns(mapper, findings, [hint])


def shape_of(columns: Columns, names: list[str], steps: Steps, max_gap_seconds: float) -> Shape:
    """From the columns and, for plain points, from how one mover's follow each other."""
    if "polyline" in columns:
        return "polyline"
    if {"end_time", *DWELL_SECONDS} & columns.keys():
        return "trips" if are_trips(columns) else "stays"
    if "track_fid" in names:
        return "fixes"
    if any(re.match("venue|poi(?!nt)|place|checkin", plain(name)) for name in names):
        return "checkins"
    is_vehicle = is_named(
        columns.get("id", ""), f"{_VEHICLE}s?(?:id|no|nr|num|number|code|name|plate|key|ref|uuid)?"
    )
    if "id" in columns and (
        is_vehicle or any(is_named(one, "speed|heading|bearing") for one in names)
    ):
        return "fixes"
    return "fixes" if steps.are_of_gps(max_gap_seconds) else "checkins"
