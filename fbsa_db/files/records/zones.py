"""A file of named polygons or circles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fbsa_db.arrays import Floats
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.kinds.zone import Zone
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import KeyedRecords, read_cells, read_ids
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.place_columns import map_place
from fbsa_db.files.values.places import Places, geometries

# A circle of so many corners is off by less than a ten-thousandth of its radius.
_CORNERS = 256


def read_zones(source: Source, keyed: KeyedRecords[ListOptions, Zone]) -> None:
    """Rows with one name make one zone."""
    import shapely

    table = open_table(source, Zone.roles(), keyed.options)
    mapper = Mapper(table, Zone.roles(), keyed.options, Zone.SUBJECT)
    columns, axes = mapper.columns, ("latitude", "longitude")
    shapes: Any = (
        geometries(mapper.first_rows(), columns["geometry"]) if "geometry" in columns else None
    )
    if np.any(shapely.get_dimensions(shapes) == 2) or mapper.given.get("radius") == "":
        mapper.release("radius", *axes)
    elif "radius" in columns or columns.keys() & axes:
        mapper.require("radius")
        if "geometry" in columns and (table.geometry or not columns.keys() >= set(axes)):
            mapper.release(*axes)
        else:
            columns.pop("geometry", None)
        map_place(mapper, keyed.options, keyed.market)
    if "radius" not in columns and not mapper.infer("geometry"):
        mapper.require("geometry")
    column = columns.get("radius") or columns["geometry"]
    name_column = columns.get("name") or table.key or mapper.require("name")
    if name_column == table.key:
        mapper.release("name")
    check_columns(mapper, keyed.findings)
    places = Places(table, keyed.options, keyed.market)
    for chunk in keyed.chunks(table):
        names = read_ids(chunk, name_column).to_pylist()
        if "radius" in mapper.columns:
            shapes = _circles(mapper, chunk, *places.read(chunk, mapper.columns))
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


def _circles(mapper: Mapper, chunk: Chunk, xs: Floats, ys: Floats) -> NDArray[Any]:
    import pyproj
    import shapely

    column, radii = mapper.columns["radius"], np.array(read_cells(mapper, chunk, "radius"), float)
    chunk.reject(~((radii >= 10) & (radii <= 1e6)), column, "not a radius from 10 m to 1,000 km")
    bearings = np.linspace(0, 360, _CORNERS, endpoint=False)
    xs, ys, radii = (np.nan_to_num(one)[:, None] + 0 * bearings for one in (xs, ys, radii))
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(xs, ys, bearings + 0 * xs, radii)
    chunk.reject(np.ptp(east, axis=1) > 180, column, "the circle crosses the antimeridian")
    return np.asarray(shapely.polygons(np.nan_to_num(np.stack([east, north], axis=-1))))
