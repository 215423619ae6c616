"""A file of named polygons or circles."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbsa_db.arrays import Floats
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import narrowed, plain
from fbsa_db.files.kinds.zone import Zone
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import KeyedRecords, read_each, read_ids
from fbsa_db.files.records.leftovers import note_columns
from fbsa_db.files.roles import Mapper, Roles
from fbsa_db.files.values.places import PLACE_ROLES, Places, geometries, map_place

ROLES: Roles = {
    "name": (
        r"(?:zone)?name|zone",
        r".+name|borough|district|neighbou?rhood|label",
        r"(?:zone)?id",
    ),
    "geometry": (PLACE_ROLES["geometry"][0], r"polygon|boundary|area"),
    **{role: PLACE_ROLES[role] for role in ("longitude", "latitude")},
    "radius": (r"(?:radius|buffer|distance|r)(?:in)?(?:k?m|met(?:er|re)s|mi|miles|ft|feet)?",),
}
_METRES = {"km": 1000, "mi": 1609.344, "miles": 1609.344, "ft": 0.3048, "feet": 0.3048}
# A circle of so many corners is off by less than a ten-thousandth of its radius.
_CORNERS = 256


def read_zones(source: Source, keyed: KeyedRecords[ListOptions, Zone]) -> None:
    """Rows with one name make one zone."""
    import shapely

    table = open_table(source, ROLES, keyed.options)
    mapper = Mapper(table, ROLES, keyed.options)
    first = next(iter(mapper.candidates("geometry")), None)
    is_drawn = first and (shapely.get_dimensions(geometries(mapper.sample, first)) == 2).any()
    if not is_drawn and mapper.find("radius"):
        mapper.roles = {**ROLES, "geometry": PLACE_ROLES["geometry"]}
        map_place(mapper, keyed.options)
    else:
        mapper.require("geometry")
    column = mapper.columns.get("radius") or mapper.columns["geometry"]
    name_column = mapper.find("name") or table.key or mapper.require("name")
    note_columns(mapper, keyed.findings)
    places = Places(table, keyed.options, keyed.market)
    for chunk in keyed.chunks(table):
        names = read_ids(chunk, name_column).to_pylist()
        if "radius" in mapper.columns:
            shapes = _circles(chunk, column, *places.read(chunk, mapper.columns))
        else:
            shapes = shapely.force_2d(geometries(chunk, column))
            chunk.reject(~np.isin(shapely.get_type_id(shapes), (3, 6)), column, "not a polygon")
            corners, rows = shapely.get_coordinates(shapes, return_index=True)
            degrees = places.checked(chunk, column, corners[:, 0], corners[:, 1], rows)
            shapes = shapely.set_coordinates(shapes, np.nan_to_num(np.column_stack(degrees)))
        for row in np.flatnonzero(chunk.good).tolist():
            # Outlines drawn by hand often cross themselves.
            parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes[row])))
            parts = [part for part in parts if part.area > 0]
            if not parts:
                chunk.reject_row(row, column, "the polygon has no area")
                continue
            if earlier := keyed.records.get(names[row]):
                parts.append(shapely.from_wkb(earlier.area))
            area = shapely.multipolygons(shapely.get_parts(shapely.union_all(parts)))
            keyed.records[names[row]] = Zone(area=shapely.to_wkb(area, hex=True, byte_order=1))


def _circles(chunk: Chunk, column: str, xs: Floats, ys: Floats) -> NDArray[Any]:
    import pyproj
    import shapely

    def metres(text: str) -> float:
        found = re.fullmatch(
            r"([\d.,]+)(k?m|mi|miles|ft|feet)?", "".join(narrowed(text).lower().split())
        )
        if not found:
            raise ValueError(text)
        unit = found[2] or next((one for one in _METRES if plain(column).endswith(one)), "m")
        # 1,500 m has thousands, and 1,500 km decimals.
        number = re.sub(r"(?<=\d)[.,](?=\d{3}$)", "" if unit == "m" else ".", found[1])
        return float(number.replace(",", ".")) * _METRES.get(unit, 1)

    radii = np.array(read_each(chunk, column, metres, "500, 500 m or 1.5 km"), float)
    chunk.reject(~((radii >= 10) & (radii <= 1e6)), column, "not a radius from 10 m to 1,000 km")
    bearings = np.linspace(0, 360, _CORNERS, endpoint=False)
    xs, ys, radii = (np.nan_to_num(one)[:, None] + 0 * bearings for one in (xs, ys, radii))
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(xs, ys, bearings + 0 * xs, radii)
    chunk.reject(np.ptp(east, axis=1) > 180, column, "the circle crosses the antimeridian")
    return np.asarray(shapely.polygons(np.nan_to_num(np.stack([east, north], axis=-1))))
