"""The two maps of a run: billboards by their audience, and by one advertiser's part of them."""

from typing import Any

import altair as alt
import numpy as np

from fbsa_db.db.views import Row
from fbsa_db.report.backdrop import Backdrop, Plane
from fbsa_db.report.charts import Spec, base, specification

# A billboard's part for each advertiser is one of these letters, which keeps large plans small.
_LEVELS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNO"
_MOST_LEVELS = 1_500_000
# It stands clear of the largest dot, so that back-to-back faces each show their own.
_ARROW = "M0,-2.5L0.6,-1.3L-0.6,-1.3Z"


def maps(
    billboards: list[Row], holdings: list[Row], advertisers: list[str], backdrop: Backdrop
) -> dict[str, Spec]:
    listed = advertisers[: _MOST_LEVELS // len(billboards)]
    rows = _points(billboards, backdrop.plane)
    held = [
        row | {"h": letters}
        for row, letters in zip(rows, _parts(billboards, holdings, listed), strict=True)
    ]
    has_audience, is_counted = any(row["a"] for row in rows), "o" in rows[0]
    name = alt.Tooltip("b:N", title="Billboard")
    audience = [alt.Tooltip("a:Q", title="Impressions", format=",.0f")] * has_audience
    largest = dot_size(len(rows))
    dots = base().mark_circle(
        clip=True, opacity=0.85, stroke="#345", strokeWidth=0.4, color="#1f5fa8", size=largest / 4
    )
    dots = dots.encode(**backdrop.plane.axes()).properties(name="dots").interactive()
    if has_audience:
        sizes = alt.Scale(range=[largest / 9, largest])
        dots = dots.transform_calculate(s="datum.a").encode(
            size=alt.Size("s:Q", scale=sizes, legend=None)
        )
    by_audience = dots.encode(
        tooltip=[name, *audience, *[alt.Tooltip("o:N", title="From")] * is_counted]
    )
    if has_audience:
        by_audience = by_audience.encode(
            color=alt.Color(
                "a:Q", title="Impressions on offer", scale=alt.Scale(type="sqrt", scheme="blues")
            ).legend(orient="bottom"),
            order="a:Q",
        )
    by_advertiser = _by_advertiser(dots, listed).encode(
        tooltip=[name, alt.Tooltip("part:Q", title="Its part", format=".0%"), *audience]
    )
    arrows = [
        base()
        .transform_filter("isValid(datum.f)")
        .mark_point(shape=_ARROW, size=150, filled=True, clip=True, color="#234", opacity=0.9)
        .encode(
            **backdrop.plane.axes(),
            angle=alt.Angle("f:Q", scale=None),
            tooltip=[name, alt.Tooltip("f:Q", title="Faces (°)"), *audience],
        )
    ] * any("f" in row for row in rows)
    return {
        key: specification(backdrop.around(chart, *arrows), points, **backdrop.datasets)
        for key, chart, points in (
            ("map-audience", by_audience, rows),
            ("map-advertiser", by_advertiser, held),
        )
    }


def dot_size(count: int) -> float:
    """Of the largest. Large dots would hide the city, and each other."""
    return float(np.clip(60_000 / count, 60, 170))


def _points(billboards: list[Row], plane: Plane) -> list[Row]:
    is_counted = any(row["audience_source"] != "movement" for row in billboards)
    return [
        {"b": row["billboard"][:80], "x": x, "y": y, "a": round(row["impressions_offered"], 1)}
        | ({} if row["facing"] is None else {"f": row["facing"]})
        | ({"o": row["audience_source"]} if is_counted else {})
        for row, (x, y) in zip(billboards, plane.places(billboards).round(3).tolist(), strict=True)
    ]


def _parts(billboards: list[Row], holdings: list[Row], listed: list[str]) -> list[str]:
    """For each billboard, a letter for each listed advertiser."""
    places = {row["billboard"]: place for place, row in enumerate(billboards)}
    columns = {name: column for column, name in enumerate(listed)}
    parts = np.zeros((len(billboards), len(listed)))
    for row in holdings:
        if row["advertiser"] in columns:
            place = places[row["billboard"]]
            parts[place, columns[row["advertiser"]]] = row["hours"] / (
                billboards[place]["hours_offered"] or 1
            )
    letters = np.array(list(_LEVELS))[np.ceil(np.minimum(parts, 1).round(6) * 50).astype(int)]
    return ["".join(held) for held in letters]


def _by_advertiser(dots: Any, listed: list[str]) -> Any:
    choice = alt.param(
        "chosen",
        value=0,
        bind=alt.binding_select(
            options=list(range(len(listed))), labels=listed, name="Advertiser "
        ),
    )
    return (
        dots.add_params(choice)
        .transform_calculate(
            part=f"indexof('{_LEVELS}', substring(datum.h, +chosen, +chosen + 1)) / 50"
        )
        .encode(
            color=alt.Color(
                "part:Q",
                title="Its part of the screen time",
                scale=alt.Scale(scheme="oranges", zero=True),
            ).legend(orient="bottom", format=".0%"),
            order="part:Q",
        )
    )
