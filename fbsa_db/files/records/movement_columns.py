"""Which columns of a movement file play which role, and what shape of movement that makes."""

import re

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Table
from fbsa_db.files.options import Shape, TrajectoryOptions
from fbsa_db.files.roles import Mapper, Roles, plain
from fbsa_db.files.values.periods import TIME_ROLES, map_times
from fbsa_db.files.values.places import LATITUDE, LONGITUDE, PLACE_ROLES, map_place
from fbsa_db.files.values.times import SECOND, Micros

_VEHICLE = r"(?:vehicle|taxi|cab|car|bus|truck|track|trip)"
_PERSON = r"(?:user|person|device|trajectory|traj|visitor|panelist|member|subscriber|respondent)"
_FROM, _TO = (
    r"(?:pickup|start|origin|from)(?:station)?",
    r"(?:dropoff|end|dest|destination|to)(?:station)?",
)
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
    "end_longitude": (f"{_TO}(?:{LONGITUDE}|x)",),
    "end_latitude": (f"{_TO}(?:{LATITUDE}|y)",),
    "polyline": (r"polyline|linestring",),
    "weight": (r"(?:panel|person|sample|expansion)?weight|expansionfactor",),
    "segments": (r"(?:audience)?segments?",),
}


def map_movement(table: Table, options: TrajectoryOptions) -> Mapper:
    mapper, shape = Mapper(table, ROLES, options), options.shape
    if table.source.suffix != ".gpx":
        mapper.find("id")
    if shape == "polyline" and not mapper.candidates("polyline"):
        mapper.require("geometry")
        mapper.columns["polyline"] = mapper.columns.pop("geometry")
    if shape in (None, "polyline") and mapper.find("polyline"):
        if not options.step:
            raise InputError(
                f"{table.name} has a polyline per row, but not the time between its points."
                " Give that with --step, as in --step 15s."
            )
    else:
        if shape == "trips" or (not shape and mapper.candidates("end_longitude")):
            mapper.require("end_longitude")
            mapper.require("end_latitude")
        map_place(mapper, options)
    # A trip ends with an arrival, where a stay starts with one.
    starts = mapper.candidates("time")
    is_arrival = len(starts) == 1 and plain(starts[0]).startswith("arriv")
    if is_arrival and "end_longitude" in mapper.columns and "time" not in mapper.columns:
        mapper.columns |= {"time": mapper.require("end_time"), "end_time": starts[0]}
    map_times(mapper)
    if shape == "stays" or "end_longitude" in mapper.columns:
        mapper.require("end_time")
    elif shape or "polyline" in mapper.columns:
        mapper.columns.pop("end_time", None)
        mapper.columns.pop("end_date", None)
    mapper.find("weight")
    mapper.find("segments")
    return mapper


def shape_of(mapper: Mapper, ids: pa.Array, starts: Micros, max_gap_seconds: float) -> Shape:
    """From the columns and, for plain points, from how closely they follow each other."""
    columns, names = mapper.columns, [plain(name) for name in mapper.table.columns]
    if "polyline" in columns:
        return "polyline"
    if "end_time" in columns:
        return "trips" if "end_longitude" in columns else "stays"
    if "track_fid" in mapper.table.columns:
        return "fixes"
    if "id" not in columns or any(
        re.match("venue|poi(?!nt)|place|checkin", name) for name in names
    ):
        return "checkins"
    if re.match(_VEHICLE, plain(columns["id"])) or {"speed", "heading", "bearing"} & set(names):
        return "fixes"
    people = ids.dictionary_encode().indices.to_numpy(zero_copy_only=False)
    order = np.lexsort((starts, people))
    gaps = np.diff(starts[order])[np.diff(people[order]) == 0]
    gaps = gaps[gaps > 0]
    is_dense = len(gaps) >= 20 and np.quantile(gaps, 0.75) <= min(max_gap_seconds, 59) * SECOND
    return "fixes" if is_dense else "checkins"
