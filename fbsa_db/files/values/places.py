"""Points from coordinate columns or geometries, in WGS 84, with the usual mistakes caught."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Bools, Floats
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.headings import plain
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.samples import Sample
from fbsa_db.files.values.coordinates import degrees_of, pairs_of
from fbsa_db.files.values.numbers import Numbers, floats, is_blank, matches
from fbsa_db.files.values.whereabouts import FAR_KM, Whereabouts, is_inhabited, kilometres, zone_at

_SWAPPED = "latitude and longitude look swapped"
_FEW_STRAYS = 3
_WIDEST_KM = 0.5
_WKB_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


def share_of_shapes(sample: Sample) -> float:
    """Of points in any spelling, and of geometries."""
    column, cells = sample.heading, sample.values[:200]
    chunk = Chunk("", pa.table({column: cells}), np.arange(len(cells)), Findings())
    is_point = np.isfinite(_points(chunk, column)[0])
    return (
        1.0 if is_point.all() else float((is_point | geometries(chunk, column).astype(bool)).mean())
    )


def is_projected(crs: Any) -> bool:
    return bool(crs) and not _crs(crs).is_geographic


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
        self.numbers = Numbers(table, options, scaled=False)
        self.takes_outlines = False
        self.transformer = _transformer(options.crs or table.crs)
        self.centre: tuple[float, float] | None = None
        self.is_far = self.is_swapped = False

    def read(
        self, chunk: Chunk, columns: dict[str, str], prefix: str = ""
    ) -> tuple[Floats, Floats]:
        if f"{prefix}longitude" in columns:
            names = columns[f"{prefix}latitude"], columns[f"{prefix}longitude"]
            ys, xs = self._axis(chunk, names[0], "NS"), self._axis(chunk, names[1], "EW")
            scale = self._scale(chunk, names[0], xs, ys)
            return self.checked(chunk, names[0], xs / scale, ys / scale, x_column=names[1])
        column = columns[f"{prefix}geometry"]
        return self.checked(chunk, column, *_points(chunk, column, self))

    def _axis(self, chunk: Chunk, column: str, hemispheres: str) -> Floats:
        # Projected coordinates may have thousands.
        found = self.numbers.parse(chunk, column, small=self.transformer is None)
        if (is_odd := ~np.isfinite(found)).any():
            found[is_odd] = degrees_of(chunk.text(column).filter(is_odd), hemispheres)
            chunk.reject(is_blank(chunk, column), column, "the value is missing")
            chunk.reject(np.isnan(found), column, "not a number")
        return found

    def _scale(self, chunk: Chunk, column: str, xs: Floats, ys: Floats) -> float:
        """Phones store degrees times ten million. Nothing else makes whole numbers that large."""
        if self.transformer is not None or not (np.abs(ys) > 1000).any():
            return 1
        sizes = np.fmax(np.abs(xs), np.abs(ys))[chunk.good]
        named = re.search("e([67])$", plain(column))
        if not named and not (len(sizes) and np.median(sizes) > 1.8e8 and not (sizes % 1).any()):
            return 1
        chunk.findings.note(f"Coordinates were read as E{named[1] if named else 7} integers.")
        return 10.0 ** int(named[1] if named else 7)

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
            elif (far := far & ~swapped).any():
                if far.sum() <= min(_FEW_STRAYS, good.sum() / 3) and _are_apart(xs[far], ys[far]):
                    reject(
                        far,
                        f"over {FAR_KM} km from all the others; if it is right, give --allow-far",
                    )
                elif not any(
                    note.startswith(f"{chunk.file} has points") for note in chunk.findings.notes
                ):
                    line = chunk.lines[far.argmax() if rows is None else rows[far.argmax()]]
                    chunk.findings.note(
                        f"{chunk.file} has points over {FAR_KM} km from its others: see line"
                        f" {line}."
                    )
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


def _are_apart(xs: Floats, ys: Floats) -> bool:
    """Far points that lie together are another town, and no slip."""
    return all((kilometres(xs, ys, x, y) < 50).sum() == 1 for x, y in zip(xs, ys, strict=True))


def _points(chunk: Chunk, column: str, places: Places | None = None) -> tuple[Floats, Floats]:
    import shapely

    values = chunk[column]
    if pa.types.is_struct(values.type) and {"x", "y"} <= {field.name for field in values.type}:
        return floats(pc.struct_field(values, "x")), floats(pc.struct_field(values, "y"))
    if (plain_points := _wkb_points(values)) is not None:
        return plain_points["x"].copy(), plain_points["y"].copy()
    shapes = geometries(chunk, column)
    is_single = np.isin(shapely.get_type_id(shapes), (0, 4)) & (
        shapely.get_num_coordinates(shapes) == 1
    )
    xs, ys = np.full((2, len(shapes)), np.nan)
    xs[is_single], ys[is_single] = shapely.get_coordinates(shapes[is_single]).T
    if not is_single.all():
        xs[~is_single], ys[~is_single] = pairs_of(chunk.text(column).filter(~is_single))
        if re.search("lat(itude)?l", plain(column)):  # It says which comes first.
            is_list = matches(chunk.text(column), r"^\[")
            xs[is_list], ys[is_list] = ys[is_list], xs[is_list]
        elif re.search("l(?:on|ng|ong|ongitude)lat", plain(column)):
            is_pair = ~is_single & matches(chunk.text(column), r"^[^\[NSEW]*$")
            xs[is_pair], ys[is_pair] = ys[is_pair], xs[is_pair]
        is_drawn = ~is_single & (shapely.get_num_coordinates(shapes) > 1)
        if places and places.takes_outlines and is_drawn.any():
            xs[is_drawn], ys[is_drawn] = shapely.get_coordinates(
                shapely.centroid(shapes[is_drawn])
            ).T
            edges = shapely.bounds(shapes).T
            across = kilometres(*places.in_degrees(*edges[:2]), *places.in_degrees(*edges[2:]))
            chunk.reject(across > _WIDEST_KM, column, "the outline is too large for a billboard")
            chunk.findings.note("Outlines stand at their centres.")
        elif places and not places.takes_outlines:
            is_line = shapely.get_type_id(shapes) == 1
            chunk.reject(is_line, column, "a line, where the others are points")
        chunk.reject(is_blank(chunk, column), column, "the point is missing")
        chunk.reject(np.isnan(xs + ys), column, "not a point")
    return xs, ys


def _wkb_points(values: pa.Array) -> Any:
    """If all are the plainest of points. Shapely would make an object of each."""
    if not pa.types.is_binary(values.type) or values.null_count or not len(values):
        return None
    with suppress(pa.ArrowInvalid):
        cells = values.cast(pa.binary(_WKB_POINT.itemsize))
        start = cells.offset * _WKB_POINT.itemsize
        points = np.frombuffer(cells.buffers()[1], _WKB_POINT, len(cells), start)
        is_plain = (points["order"] == 1) & (points["type"] == 1)
        if (is_plain & np.isfinite(points["x"]) & np.isfinite(points["y"])).all():
            return points
    return None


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
