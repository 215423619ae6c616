"""What makes a map a place: where people go, the zones, and a scale bar."""

import base64
import json
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
from sqlalchemy import Connection, column

from fbsa_db.arrays import Floats
from fbsa_db.db import views
from fbsa_db.db.views import Row
from fbsa_db.report.charts import base

_MOST_CORNERS = 12_000  # Of all outlines; more would make zooming slow.
_ALWAYS_NAMED = 12  # With more zones, each is named once it is large enough on the screen.
_GROUND, _ZONE, _INK = (150, 130, 95), "#1d6b48", "#1b2430"
# The scale bar is 1, 2 or 5 times a power of ten, and at most a third of what is in view.
_ROOM = "(span(domain('x')) / 3)"
_POWER = f"pow(10, floor(log({_ROOM}) / LN10))"
_BAR = f"({_POWER} * ({_ROOM} >= 5 * {_POWER} ? 5 : {_ROOM} >= 2 * {_POWER} ? 2 : 1))"


@dataclass(frozen=True, eq=False)
class Plane:
    """Kilometres east and north of the billboards' middle. Both axes have one scale."""

    middle: Floats
    km_per_degree: Floats
    half: float  # Of the side of the square that is shown first.

    @classmethod
    def around(cls, billboards: list[Row]) -> "Plane":
        degrees = _degrees(billboards)
        scale = np.array([111.32 * np.cos(np.radians(degrees[:, 1].mean())), 110.95])
        places = cls(degrees[0], scale, 0).project(degrees)
        low, high = places.min(axis=0), places.max(axis=0)
        half = max((high - low).max() / 2, 0.2) * 1.08
        return cls(degrees[0] + (low + high) / 2 / scale, scale, float(half))

    def project(self, degrees: Floats) -> Floats:
        return np.asarray(((degrees - self.middle + 180) % 360 - 180) * self.km_per_degree)

    def places(self, rows: list[Row]) -> Floats:
        return self.project(_degrees(rows))

    def axes(self) -> dict[str, Any]:
        scale = alt.Scale(domain=[-self.half, self.half], nice=False)
        return {
            "x": alt.X("x:Q", scale=scale, axis=None),
            "y": alt.Y("y:Q", scale=scale, axis=None),
        }


@dataclass(frozen=True, eq=False)
class Backdrop:
    plane: Plane
    datasets: dict[str, list[Row]]

    @classmethod
    def read(
        cls,
        connection: Connection,
        market: str,
        billboards: list[Row],
        cells: list[Row],
        only: list[str] | None = None,
    ) -> "Backdrop":
        """Of the `cells` of `audience_grid`, and all of the market's zones or `only` some."""
        plane = Plane.around(billboards)
        wanted: Iterable[Any] = map(column, ("zone", "longitude", "latitude", "outline"))
        selection = views.selection("zone_map", "zone", market=market).with_only_columns(*wanted)
        zones = [dict(row) for row in connection.execute(selection).mappings()]
        if only is not None:
            zones = [row for row in zones if row["zone"].lower() in map(str.lower, only)]
        return cls(plane, {"audience": _picture(cells, plane), **_zones(zones, plane), "one": [{}]})

    def around(self, *layers: Any) -> Any:
        """The layers above the ground and the outlines, and below the lettering."""
        axes = self.plane.axes()
        ground = (
            base("audience")
            .mark_image(aspect=False, clip=True, aria=False)
            .encode(**axes, x2="x2:Q", y2="y2:Q", url="url:N")
        )
        outlines = (
            base("outlines")
            .transform_flatten(["x", "y"])
            .mark_line(clip=True, color=_ZONE, strokeWidth=1, opacity=0.8, order=False, aria=False)
            .encode(**axes, detail="ring:N", tooltip="zone:N")
            .properties(name="outlines")
        )
        is_shown = f"{len(self.datasets['names'])} <= {_ALWAYS_NAMED}"
        is_shown += " || datum.size / span(domain('x')) * width > 5 * length(datum.zone) + 20"
        names = base("names").encode(**axes, text="zone:N")
        opacity = alt.ExprRef(f"{is_shown} ? 1 : 0")
        lettering = _lettering(names, "names", color=_ZONE, opacity=opacity, limit=140)
        chart = alt.layer(ground, outlines, *layers, *lettering, *_scale_bar())
        return chart.properties(view=alt.ViewBackground(stroke="#d5dde7"))


def _lettering(chart: Any, name: str, **style: Any) -> list[Any]:
    """Text with a white rim, to be read on any ground."""
    style |= {"clip": True, "fontSize": 11, "fontWeight": 600}
    rim = chart.mark_text(**style, stroke="white", strokeWidth=3, strokeJoin="round", aria=False)
    return [rim, chart.mark_text(**style).properties(name=name)]


def _scale_bar() -> list[Any]:
    end = alt.ExprRef(f"12 + {_BAR} / span(domain('x')) * width")
    start = base("one").encode(x=alt.value(12))
    bar = start.mark_rule(strokeWidth=3, color=_INK).encode(
        x2=alt.value(end), y=alt.value(alt.ExprRef("height - 12"))
    )
    text = f"{_BAR} < 1 ? format({_BAR} * 1000, '~g') + ' m' : format({_BAR}, ',~g') + ' km'"
    place = {"y": alt.ExprRef("height - 22"), "align": "left"}
    length = _lettering(start, "length", text=alt.ExprRef(text), color=_INK, **place)
    return [bar.properties(name="bar"), *length]


def _degrees(rows: list[Row]) -> Floats:
    return np.array([(row["longitude"], row["latitude"]) for row in rows]).reshape(-1, 2)


def _zones(zones: list[Row], plane: Plane) -> dict[str, list[Row]]:
    """The outlines and names of those in or near the square."""
    rings, names = [], []
    for zone, (x, y) in zip(zones, plane.places(zones).round(3).tolist(), strict=True):
        polygons = json.loads(zone["outline"])["coordinates"]
        own = [plane.project(np.array(ring)) for polygon in polygons for ring in polygon]
        if near := [ring for ring in own if _is_near(ring, 2 * plane.half)]:
            name, size = zone["zone"][:80], np.sqrt(max(np.ptp(r, axis=0).prod() for r in near))
            names.append({"zone": name, "x": x, "y": y, "size": round(float(size), 3)})
            rings += [(name, ring) for ring in near]
    step = 0.001
    while sum(len(ring) for _, ring in rings) > _MOST_CORNERS:
        step *= 1.5
        thinned = ((name, _thinned(ring, step)) for name, ring in rings)
        rings = [(name, ring) for name, ring in thinned if len(ring) > 3]
    outlines = [
        {"zone": name, "ring": number} | dict(zip("xy", ring.round(3).T.tolist(), strict=True))
        for number, (name, ring) in enumerate(rings)
    ]
    drawn = {name for name, _ in rings}
    return {"outlines": outlines, "names": [row for row in names if row["zone"] in drawn]}


def _is_near(ring: Floats, reach: float) -> bool:
    return bool((ring.min(axis=0) < reach).all() and (ring.max(axis=0) > -reach).all())


def _thinned(ring: Floats, step: float) -> Floats:
    """Without the corners that lie in the same square of this side as the one before."""
    moves = np.diff(np.floor(ring[:-1] / step), axis=0).any(axis=1)
    return ring[np.concatenate([[True], moves, [True]])]


def _picture(cells: list[Row], plane: Plane) -> list[Row]:
    """One image with a pixel for each cell, which is smaller and zooms faster than shapes."""
    if not cells:
        return []
    step = np.array([cells[0]["longitude_step"], cells[0]["latitude_step"]]) * plane.km_per_degree
    places, levels = plane.places(cells), np.array([row["level"] for row in cells])
    # A blank pixel all round lets the edge fade like the rest.
    low, high = places.min(axis=0) - 1.5 * step, places.max(axis=0) + 1.5 * step
    columns, lines = ((places - low) // step).astype(int).T
    pixels = np.full((lines.max() + 2, columns.max() + 2, 4), (*_GROUND, 0), np.uint8)
    pixels[lines, columns, 3] = 40 + 130 * levels / max(levels.max(), 3)
    url = "data:image/png;base64," + base64.b64encode(_png(pixels[::-1])).decode()
    corners = np.round([*low, *high], 4).tolist()
    return [dict(zip(("x", "y", "x2", "y2"), corners, strict=True)) | {"url": url}]


def _png(pixels: Any) -> bytes:
    """Of lines × columns × RGBA."""

    def chunk(content: bytes) -> bytes:
        return (len(content) - 4).to_bytes(4) + content + zlib.crc32(content).to_bytes(4)

    head = struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 6, 0, 0, 0)
    lines = zlib.compress(b"".join(b"\0" + line.tobytes() for line in pixels))
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (b"IHDR" + head, b"IDAT" + lines, b"IEND")))
