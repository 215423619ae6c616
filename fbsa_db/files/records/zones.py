"""A file of named polygons."""

import numpy as np

from fbsa_db.files.formats.sources import Source
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import KeyedRecords, read_ids
from fbsa_db.files.roles import Mapper, Roles
from fbsa_db.files.values.places import PLACE_ROLES, Places, geometries

ROLES: Roles = {
    "name": (
        r"(?:zone)?name|zone",
        r".+name|borough|district|neighbou?rhood|label",
        r"(?:zone)?id",
    ),
    "geometry": (PLACE_ROLES["geometry"][0], r"polygon|boundary|area"),
}


def read_zones(source: Source, keyed: KeyedRecords[ListOptions]) -> None:
    """Rows with one name make one zone."""
    import shapely

    table = open_table(source, ROLES, keyed.options)
    mapper = Mapper(table, ROLES, keyed.options)
    column, name_column = mapper.require("geometry"), mapper.require("name")
    keyed.findings.note(mapper.description())
    places = Places(table, keyed.options, keyed.market)
    for chunk in keyed.chunks(table):
        names = read_ids(chunk, name_column).to_pylist()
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
                parts.append(shapely.from_wkb(earlier["area"]))
            area = shapely.multipolygons(shapely.get_parts(shapely.union_all(parts)))
            keyed.records[names[row]] = {"area": shapely.to_wkb(area, hex=True, byte_order=1)}
