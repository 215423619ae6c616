"""The charts of a plan, as Vega-Lite specifications. Users' text is only ever data in them."""

from typing import Any

import altair as alt
import numpy as np

from fbsa_db.db.views import Row

Spec = dict[str, Any]

# A billboard's part for each advertiser is one of these letters, which keeps large plans small.
_LEVELS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNO"
_MOST_LEVELS = 1_500_000
# It stands clear of the largest dot, so that back-to-back faces each show their own.
_ARROW = "M0,-2.5L0.6,-1.3L-0.6,-1.3Z"


def specification(chart: Any, rows: list[Row]) -> Spec:
    """The rows are added afterwards: Altair would check every one against its schema."""
    spec: Spec = chart.configure_view(stroke=None).configure(font="system-ui, sans-serif").to_dict()
    return spec | {"datasets": {"rows": rows}}


def base() -> alt.Chart:
    return alt.Chart(alt.NamedData("rows"))


def maps(billboards: list[Row], holdings: list[Row], advertisers: list[str]) -> dict[str, Spec]:
    """Both in kilometres on a local plane, with one scale for both axes, so shapes are true."""
    longitudes, latitudes = (
        np.array([row[name] for row in billboards]) for name in ("longitude", "latitude")
    )
    east = (
        ((longitudes - longitudes[0] + 180) % 360 - 180)
        * 111.32
        * np.cos(np.radians(latitudes.mean()))
    )
    north = latitudes * 110.95
    east, north = (axis - (axis.min() + axis.max()) / 2 for axis in (east, north))
    half = float(max(east.max(), north.max(), 0.2) * 1.08)

    places = {row["billboard"]: place for place, row in enumerate(billboards)}
    listed = advertisers[: _MOST_LEVELS // len(billboards)]
    columns = {name: column for column, name in enumerate(listed)}
    parts = np.zeros((len(billboards), len(listed)))
    for row in holdings:
        if row["advertiser"] in columns:
            place = places[row["billboard"]]
            parts[place, columns[row["advertiser"]]] = row["hours"] / (
                billboards[place]["hours_offered"] or 1
            )
    letters = np.array(list(_LEVELS))[np.ceil(np.minimum(parts, 1).round(6) * 50).astype(int)]
    is_counted = any(row["audience_source"] != "movement" for row in billboards)
    rows = [
        {
            "b": row["billboard"][:80],
            "x": x,
            "y": y,
            "a": round(row["impressions_offered"], 1),
            "h": "".join(held),
        }
        | ({} if row["facing"] is None else {"f": row["facing"]})
        | ({"o": row["audience_source"]} if is_counted else {})
        for row, x, y, held in zip(
            billboards, east.round(3).tolist(), north.round(3).tolist(), letters, strict=True
        )
    ]

    scale, audience = (
        alt.Scale(domain=[-half, half], nice=False),
        alt.Tooltip("a:Q", title="Impressions", format=",.0f"),
    )
    points = (
        base()
        .transform_calculate(s="datum.a")
        .mark_circle(clip=True, opacity=0.85, stroke="#456", strokeWidth=0.3)
        .encode(
            x=alt.X("x:Q", title="km east", scale=scale),
            y=alt.Y("y:Q", title="km north", scale=scale),
            size=alt.Size("s:Q", scale=alt.Scale(range=[18, 170]), legend=None),
        )
    )
    name = alt.Tooltip("b:N", title="Billboard")
    by_audience = points.encode(
        color=alt.Color(
            "a:Q", title="Impressions on offer", scale=alt.Scale(type="sqrt", scheme="blues")
        ).legend(orient="bottom"),
        order="a:Q",
        tooltip=[name, audience, *[alt.Tooltip("o:N", title="From")] * is_counted],
    )
    choice = alt.param(
        "chosen",
        value=0,
        bind=alt.binding_select(
            options=list(range(len(listed))), labels=listed, name="Advertiser "
        ),
    )
    by_advertiser = (
        points.add_params(choice)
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
            tooltip=[name, alt.Tooltip("part:Q", title="Its part", format=".0%"), audience],
        )
    )
    if any("f" in row for row in rows):
        arrows = (
            base()
            .transform_filter("isValid(datum.f)")
            .mark_point(shape=_ARROW, size=150, filled=True, clip=True, color="#234", opacity=0.9)
            .encode(
                x="x:Q",
                y="y:Q",
                angle=alt.Angle("f:Q", scale=None),
                tooltip=[name, alt.Tooltip("f:Q", title="Faces (°)"), audience],
            )
        )
        by_audience, by_advertiser = by_audience + arrows, by_advertiser + arrows
    plain_rows = [{key: value for key, value in row.items() if key != "h"} for row in rows]
    return {
        "map-audience": specification(by_audience.interactive(), plain_rows),
        "map-advertiser": specification(by_advertiser.interactive(), rows),
    }


def hours(holdings: list[Row], advertisers: list[str]) -> Spec:
    held = np.zeros((len(advertisers), 24))
    places = {name: place for place, name in enumerate(advertisers)}
    for row in holdings:
        held[places[row["advertiser"]], row["hour"]] += row["hours"]
    parts = held / np.maximum(held.sum(axis=0), 1e-12)
    rows = [
        {
            "advertiser": name,
            "rank": place,
            "hour": hour,
            "part": round(float(parts[place, hour]), 4),
        }
        for name, place in places.items()
        for hour in range(24)
    ]
    chart = (
        base()
        .mark_rect(stroke="white", strokeWidth=1)
        .encode(
            x=alt.X("hour:O", title="Local hour").axis(
                labelAngle=0, labelOverlap=True, orient="top"
            ),
            y=alt.Y("advertiser:N", title=None, sort=alt.EncodingSortField("rank", "min")).axis(
                labelLimit=110
            ),
            color=alt.Color(
                "part:Q",
                title="Part of the hour's sold time",
                scale=alt.Scale(range=["#f8fafc", "#14508f"], zero=True),
            ).legend(orient="bottom", format=".0%"),
            tooltip=["advertiser:N", "hour:O", alt.Tooltip("part:Q", format=".1%")],
        )
    )
    return specification(chart.properties(width="container", height=alt.Step(18)), rows)


def sell_through(periods: list[Row]) -> Spec:
    rows = [
        {"day": str(row["day"]), "hour": row["hour"], "sold": round(row["sell_through"], 3)}
        for row in periods
        if row["sell_through"] is not None
    ]
    chart = (
        base()
        .mark_rect()
        .encode(
            x=alt.X("day:O", title=None).axis(labelAngle=0, labelOverlap=True, labelSeparation=12),
            y=alt.Y("hour:O", title="Local hour").axis(labelOverlap=True),
            color=alt.Color(
                "sold:Q",
                title="Part of the open time that is given out",
                scale=alt.Scale(range=["#f1f5f9", "#14508f"], domain=[0, 1]),
            ).legend(orient="bottom", format=".0%", titleLimit=300),
            tooltip=["day:O", "hour:O", alt.Tooltip("sold:Q", format=".0%")],
        )
    )
    return specification(chart.properties(width="container", height=260), rows)


def fills(rows: list[Row]) -> Spec:
    """A dot per advertiser and run: the further left the leftmost, the worse someone fares."""
    dots = (
        base()
        .mark_circle(size=70, opacity=0.6, color="#1f5fa8")
        .encode(
            x=alt.X("fill:Q", title="Fill of each advertiser").axis(format=".0%"),
            y=alt.Y("run:N", title=None, sort=None),
            tooltip=["advertiser:N", alt.Tooltip("fill:Q", format=".1%")],
        )
    )
    demand = base().mark_rule(strokeDash=[4, 3]).encode(x=alt.X(datum=1, type="quantitative"))
    return specification((dots + demand).properties(width="container", height=alt.Step(28)), rows)
