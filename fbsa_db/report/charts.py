"""The charts of a plan, as Vega-Lite specifications. Users' text is only ever data in them."""

from typing import Any

import altair as alt
import numpy as np

from fbsa_db.db.views import Row

Spec = dict[str, Any]
# A chart with a row for each advertiser fits a sheet of paper up to so many.
MOST_ROWS = 40


def specification(chart: Any, rows: list[Row], **more: list[Row]) -> Spec:
    """The tests draw every chart, so Altair need not check it, nor each of its rows."""
    spec: Spec = chart.to_dict(validate=False)
    config = {"font": "system-ui, sans-serif", "legend": {"labelSeparation": 8}}
    return spec | {"config": config, "datasets": {"rows": rows, **more}}


def base(dataset: str = "rows") -> alt.Chart:
    return alt.Chart(alt.NamedData(dataset))


def hours(holdings: list[Row], advertisers: list[str]) -> Spec:
    held = np.zeros((len(advertisers), 24))
    places = {name: place for place, name in enumerate(advertisers)}
    for row in holdings:
        if row["advertiser"] in places:  # The others have only bookings.
            held[places[row["advertiser"]], row["hour"]] += row["hours"]
    parts = held / np.maximum(held.sum(axis=0), 1e-12)
    largest = np.argsort(-held.sum(axis=1), kind="stable")[:MOST_ROWS]
    rows = [
        {
            "advertiser": name,
            "rank": place,
            "hour": hour,
            "part": round(float(parts[place, hour]), 4),
        }
        for name, place in places.items()
        if place in largest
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
