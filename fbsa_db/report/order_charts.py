"""The charts of a client's page, as Vega-Lite specifications."""

from datetime import date, timedelta
from itertools import accumulate
from typing import Any

import altair as alt
import numpy as np

from fbsa_db.db.views import Row
from fbsa_db.report import words
from fbsa_db.report.backdrop import Backdrop
from fbsa_db.report.charts import Spec, base, specification
from fbsa_db.report.maps import dot_size
from fbsa_db.report.order import Order

# Two fit side by side on paper, and one can still be read on a phone.
_WIDTH, _HEIGHT = 440, 220
_BLUE, _INK, _QUIET = "#1f5fa8", "#1b2430", "#566373"
# As the classes of the same names in style.css.
_SOURCES = {"logged": _BLUE, "planned": "#7fa9d8", "assumed": "#c9a66b", "coming": "#d5dde7"}


def by_day(order: Order) -> Spec | None:
    rows = [
        {"x": str(day["day"]), "x2": _end_of(day["day"]), "y": amount}
        | {"source": day["source"] if day["day"] < order.market.today else "coming"}
        for day in order.days
        if (amount := order.amount_on(day)) is not None
    ]
    colours = alt.Scale(domain=list(_SOURCES), range=list(_SOURCES.values()))
    chart = (
        base()
        .mark_rect(stroke="white", strokeWidth=1 if len(rows) < 100 else 0, aria=False)
        .encode(
            x=_days(order),
            x2="x2:T",
            y=_amounts(),
            y2=alt.datum(0),
            color=alt.Color("source:N", scale=colours, legend=None),
        )
    )
    return _sized(chart, rows) if any(row["y"] for row in rows) else None


def progress(order: Order) -> Spec | None:
    """The running total, beside an even pace to what was ordered."""
    terms, amounts = order.terms, [order.amount_on(day) for day in order.days]
    so_far = sum(filter(None, amounts[: len(order.past)]))
    if not (so_far and terms["delivered"] and terms["ends_on"]):
        return None
    # A share's days are in hours, and a reader's are rounded one by one.
    totals = [0, *accumulate((one or 0) * terms["delivered"] / so_far for one in amounts)]
    first = order.days[0]["day"]
    ends = [str(first), *(_end_of(day["day"]) for day in order.days)]
    points = [{"x": x, "y": y} for x, y in zip(ends, totals, strict=True)]
    goal = [
        {"x": str(terms["starts_on"] or first), "y": terms["demand"] * (terms["unit"] == "reach")},
        {"x": _end_of(terms["ends_on"]), "y": terms["demand"]},
    ]
    axes = {"x": _days(order), "y": _amounts(".1~%" if terms["unit"] == "share" else ",~f")}
    chart = alt.layer(
        *_curve(axes),
        base("coming").mark_line(color=_BLUE, strokeDash=[2, 3], aria=False).encode(**axes),
        base("goal").mark_line(color=_INK, strokeWidth=1, aria=False).encode(**axes),
    )
    today = len(order.past)
    return _sized(chart, points[: today + 1], coming=points[today:], goal=goal)


def reach_curve(order: Order) -> Spec | None:
    known = [row for row in order.reach if row["reach"]]
    if not known:
        return None
    rows = [{"x": str(known[0]["day"]), "y": 0}]
    rows += [{"x": _end_of(row["day"]), "y": row["reach"]} for row in known]
    return _sized(alt.layer(*_curve({"x": _days(order), "y": _amounts()})), rows)


def frequencies(order: Order) -> Spec | None:
    rows = [
        {"x": f"{row['exposures']}+", "y": row["reach"], "text": words.whole(round(row["reach"]))}
        for row in order.frequencies
        if row["reach"] is not None
    ]
    if not any(row["y"] for row in rows):
        return None
    bars = base().encode(x=alt.X("x:N", title=None, sort=None).axis(labelAngle=0), y=_amounts())
    labels = bars.mark_text(dy=-7, fontSize=10, color=_QUIET, aria=False).encode(text="text:N")
    fit = max(len(row["text"]) for row in rows) <= 6
    return _sized(alt.layer(bars.mark_bar(color=_BLUE, aria=False), *[labels] * fit), rows)


def screen_map(screens: list[Row], column: str | None, backdrop: Backdrop) -> Spec:
    """Each dot's area follows a column, if there is one."""
    places = backdrop.plane.places(screens).round(3).tolist()
    sizes = np.array([(row[column] or 0) if column else 1 for row in screens])
    sizes = dot_size(len(screens)) * np.maximum(sizes / sizes.max(), 0.25)
    rows = [
        {"x": x, "y": y, "size": size}
        for (x, y), size in zip(places, sizes.round(1).tolist(), strict=True)
    ]
    dots = (
        base()
        .mark_circle(color=_BLUE, opacity=0.8, stroke="white", strokeWidth=0.6, aria=False)
        .encode(**backdrop.plane.axes(), size=alt.Size("size:Q", scale=None))
        .properties(name="dots")
    )
    chart = backdrop.around(dots).properties(width=_WIDTH, height=_WIDTH)
    return specification(chart, rows, **backdrop.datasets)


def _end_of(day: date) -> str:
    return str(day + timedelta(1))


def _days(order: Order) -> alt.X:
    """All of its life, so that the charts line up."""
    known = [row["day"] for row in order.days + order.reach]
    known += filter(None, (order.terms["starts_on"], order.terms["ends_on"]))
    first, count = min(known), (max(known) - min(known)).days + 1
    step = next((one for one in (1, 2, 7, 14, 28) if count <= 5 * one), -(-count // 5))
    ticks = [_stamp(first + timedelta(day)) for day in range(0, count, step)]
    scale = alt.Scale(type="utc", domain=[_stamp(first), _stamp(first + timedelta(count))])
    label = "%-d %b" if count < 366 else "%b %Y"
    return alt.X("x:T", title=None, scale=scale).axis(
        values=ticks, format=label, grid=False, labelAlign="left", labelFlush=False
    )


def _stamp(day: date) -> int:
    return (day - date(1970, 1, 1)).days * 86_400_000


def _amounts(label: str = ",~f") -> alt.Y:
    return alt.Y("y:Q", title=None).axis(format=label, tickCount=4, domain=False, ticks=False)


def _curve(axes: dict[str, Any]) -> list[Any]:
    return [
        base().mark_area(color=_BLUE, opacity=0.12, aria=False).encode(**axes),
        base().mark_line(color=_BLUE, strokeWidth=2.5, aria=False).encode(**axes),
    ]


def _sized(chart: Any, rows: list[Row], **more: list[Row]) -> Spec:
    chart = chart.properties(width=_WIDTH, height=_HEIGHT, autosize="fit")
    spec = specification(chart, rows, **more)
    spec["config"]["axis"] = {"labelFontSize": 12, "labelColor": _QUIET, "labelPadding": 5}
    spec["config"]["axis"] |= {"gridColor": "#e2e8f0", "domainColor": "#aab4c0", "aria": False}
    spec["config"]["view"] = {"stroke": None}
    return spec
