"""Points from coordinate columns or geometries, in WGS 84, with the usual mistakes caught."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Bools, Floats
from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import GEOMETRY, Chunk, Table, mask
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Mapper, Roles
from fbsa_db.files.values.numbers import Numbers, floats, is_blank, matches
from fbsa_db.files.values.whereabouts import FAR_KM, Whereabouts, is_inhabited, kilometres, zone_at

LONGITUDE = r"(?:longitude|long|lon|lng|longitud|laengengrad|langengrad)(?:deg|degrees|dd|wgs84)?"
LATITUDE = r"(?:latitude|lat|latitud|breitengrad|breite)(?:deg|degrees|dd|wgs84)?"
_OF = r"(?:gps|geo|site|screen|panel|billboard|venue|poi|point|location|position|device|stop)?"
PLACE_ROLES: Roles = {
    "longitude": (
        _OF + LONGITUDE,
        r".*longitude",
        r"(?:point)?x(?:coord|coordinate)?|east(?:ing)?",
    ),
    "latitude": (_OF + LATITUDE, r".*latitude", r"(?:point)?y(?:coord|coordinate)?|north(?:ing)?"),
    "geometry": (
        r"geometry|geom|thegeom|wkt|wkb|wktgeom|shape",
        r"point|location|position|coordinates|coords|latlon|latlng|latlong",
    ),
}
_SWAPPED = "latitude and longitude look swapped"


def map_place(mapper: Mapper, options: LoadOptions) -> None:
    """A GIS file's own geometry comes first; in other files, coordinate columns do."""
    if "geometry" in mapper.columns:
        return
    if mapper.table.has_geometry and not {"longitude", "latitude"} & set(mapper.columns):
        mapper.columns["geometry"] = GEOMETRY
        return
    if options.crs and not _crs(options.crs).is_geographic:
        projected = {role: PLACE_ROLES[role][::-1] for role in ("longitude", "latitude")}
        mapper.roles = {**mapper.roles, **projected}
    if (
        mapper.candidates("longitude")
        or mapper.candidates("latitude")
        or not mapper.find("geometry")
    ):
        mapper.require("latitude")
        mapper.require("longitude")


def geometries(chunk: Chunk, column: str) -> NDArray[Any]:
    """Shapely geometries from WKB, its hex, WKT or GeoJSON; None for anything else."""
    import shapely

    values = chunk[column]
    with np.errstate(invalid="ignore"):
        if pa.types.is_binary(values.type) or pa.types.is_large_binary(values.type):
            return np.asarray(shapely.from_wkb(values.to_numpy(False), on_invalid="ignore"))
        text = pc.replace_substring_regex(chunk.text(column), r"^(?i:srid)=4326;", "")
        found = np.full(len(text), None, object)
        for pattern, parse in (
            (r"^0[01][0-9a-f]+$", shapely.from_wkb),
            (r"^(multi)?(point|linestring|polygon)", shapely.from_wkt),
            (r"^\{", shapely.from_geojson),
        ):
            fits = matches(text, pattern)
            found[fits] = parse(text.filter(fits).to_numpy(False), on_invalid="ignore")
        return found


class Places:
    """Reads the points of one file. Its first points show whether it lies where it should."""

    def __init__(self, table: Table, options: LoadOptions, market: Whereabouts) -> None:
        self.options, self.market = options, market
        self.numbers = Numbers(table, options)
        self.transformer = _transformer(options.crs or table.crs)
        self.centre: tuple[float, float] | None = None
        self.is_far = self.is_swapped = False

    def read(
        self, chunk: Chunk, columns: dict[str, str], prefix: str = ""
    ) -> tuple[Floats, Floats]:
        if f"{prefix}longitude" in columns:
            column = columns[f"{prefix}latitude"]
            small = self.transformer is None  # Projected coordinates may have thousands.
            ys = self.numbers.read(chunk, column, small=small)
            xs = self.numbers.read(chunk, columns[f"{prefix}longitude"], small=small)
            return self.checked(chunk, column, xs, ys, x_column=columns[f"{prefix}longitude"])
        return self.checked(chunk, columns["geometry"], *_points(chunk, columns["geometry"]))

    def in_degrees(self, xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
        return self.transformer.transform(xs, ys) if self.transformer else (xs, ys)

    def checked(
        self,
        chunk: Chunk,
        column: str,
        xs: Floats,
        ys: Floats,
        rows: NDArray[Any] | None = None,
        x_column: str | None = None,
    ) -> tuple[Floats, Floats]:
        """The points in degrees. `rows` says whose they are, where a row has several."""

        def reject(bad: Bools, cause: str, column: str = column) -> None:
            if bad.any():
                chunk.reject(bad if rows is None else np.isin(every_row, rows[bad]), column, cause)

        every_row = np.arange(len(chunk.lines))
        reject((xs == 0) & (ys == 0), "the point is 0, 0")
        xs, ys = self.in_degrees(xs, ys)
        wide, high = ~(np.abs(xs) <= 180), ~(np.abs(ys) <= 90)
        reject(high & (np.abs(ys) <= 180) & (np.abs(xs) <= 90), _SWAPPED)
        out_of_range = "not a longitude and latitude; for projected coordinates, give --crs"
        reject(high, out_of_range)
        reject(wide, out_of_range, x_column or column)
        good = chunk.good if rows is None else chunk.good[rows]
        if not good.any():
            return xs, ys
        self.centre = self.centre or self._locate(xs[good], ys[good])

        if self.is_swapped:
            reject(good, f"{_SWAPPED}; exchange them with --column, or give --allow-far")
        strays = good & (
            self.is_far | (np.abs(xs - self.centre[0]) + np.abs(ys - self.centre[1]) > 3)
        )
        if strays.any() and not self.options.allow_far:
            far, swapped = np.zeros((2, len(xs)), bool)
            far[strays] = self.market.kilometres_to(xs[strays], ys[strays]) > FAR_KM
            swapped[far] = self.market.kilometres_to(ys[far], xs[far]) < FAR_KM / 5
            reject(swapped, _SWAPPED)
            if self.is_far:
                cause = (
                    f"over {FAR_KM} km from the rest of the market; see --market and --allow-far"
                )
                reject(far, cause)
            elif (far & ~swapped).any():
                chunk.findings.note(f"{chunk.file} has points over {FAR_KM} km from its others.")
        return xs, ys

    def _locate(self, xs: Floats, ys: Floats) -> tuple[float, float]:
        """A point in the middle of the file. The first one of a market sets its time zone."""
        middle = kilometres(xs, ys, float(np.median(xs)), float(np.median(ys))).argmin()
        x, y = float(xs[middle]), float(ys[middle])
        market = self.market
        distance = market.kilometres_to(np.array([x]), np.array([y]))[0]
        if self.options.allow_far:
            pass
        elif market.landmarks:
            self.is_far = distance > FAR_KM
        elif abs(x) <= 90 and not self.transformer:
            here, mirrored = zone_at(x, y), zone_at(y, x)
            if market.timezone:
                self.is_swapped = here != mirrored == market.timezone and is_inhabited(mirrored)
            else:
                self.is_swapped = not is_inhabited(here) and is_inhabited(mirrored)
        if distance > 20 and not (self.is_far or self.is_swapped):
            market.landmarks.append((x, y))
        market.timezone = market.timezone or zone_at(x, y)
        return x, y


def _points(chunk: Chunk, column: str) -> tuple[Floats, Floats]:
    import shapely

    values = chunk[column]
    if pa.types.is_struct(values.type) and {"x", "y"} <= {field.name for field in values.type}:
        return floats(pc.struct_field(values, "x")), floats(pc.struct_field(values, "y"))
    shapes = geometries(chunk, column)
    is_single = np.isin(shapely.get_type_id(shapes), (0, 4)) & (
        shapely.get_num_coordinates(shapes) == 1
    )
    xs, ys = np.full((2, len(shapes)), np.nan)
    xs[is_single], ys[is_single] = shapely.get_coordinates(shapes[is_single]).T
    if not is_single.all():
        # Two bare numbers are latitude first, as maps print them.
        pattern = r"^\(?\s*(?P<y>-?\d+\.\d+)\s*[,; ]\s*(?P<x>-?\d+\.\d+)\s*\)?$"
        pairs = pc.extract_regex(chunk.text(column), pattern)
        is_pair = mask(pairs.is_valid())
        xs[is_pair], ys[is_pair] = (floats(pairs.drop_null().field(name)) for name in "xy")
        chunk.reject(is_blank(chunk, column), column, "the point is missing")
        chunk.reject(~is_single & ~is_pair, column, "not a point")
    return xs, ys


def _crs(given: Any) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{str(given)[:80]!r} is not a coordinate system. Name one, as in --crs EPSG:2263."
        ) from None


def _transformer(given: Any) -> Any:
    if given in (None, "EPSG:4326", "OGC:CRS84"):
        return None
    import pyproj

    crs = _crs(given)
    if crs.equals("EPSG:4326", ignore_axis_order=True) or crs.name.lower().startswith("undefined"):
        return None
    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Cannot convert {crs.name!r} to degrees. Name another with --crs."
        ) from None
