"""What a short file was understood to hold, in figures that its owner can check at a glance."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from fbsa_db.errors import listed, so_many
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.values.times import SECOND
from fbsa_db.files.values.whereabouts import kilometres


def summary_of(kind: str, records: dict[str, Any]) -> str:
    rows = list(records.values())
    if kind == "billboards":
        details = _billboards(rows)
    elif kind == "zones":
        details = listed(list(map(repr, records)), 5)
    else:
        details = _orders(rows) if kind == "advertisers" else _bookings(rows)
    return f"Understood: {so_many(len(rows), kind.removesuffix('s'))}: {details}."


def _billboards(rows: list[Billboard]) -> str:
    xs, ys = np.array([(row.longitude, row.latitude) for row in rows]).T
    x, y = float(np.median(xs)), float(np.median(ys))
    unit = " m²" if all(row.size_is_m2 for row in rows) else ", with no unit"
    parts = [
        _span(rows, "size", f"sizes {{}}{unit}") or "no sizes",
        f"within {kilometres(xs, ys, x, y).max():,.1f} km of {y:.4f}, {x:.4f}",
        _span(rows, "cost_per_hour", "costing {} an hour"),
        _span(rows, "weekly_impressions", "{} impressions a week"),
    ]
    return "; ".join(filter(None, parts))


def _orders(rows: list[Order]) -> str:
    totals: dict[str, float] = defaultdict(float)
    for row in rows:
        totals[row.unit] += row.demand
    parts = [
        f"shares of {total:.1%}" if unit == "share" else f"demands of {total:,.0f} {unit}"
        for unit, total in totals.items()
    ]
    parts.append(f"budgets of {sum(row.budget for row in rows):,.0f} in all")
    if cpms := _span([row for row in rows if not row.budget], "cpm", "CPMs of {}"):
        parts.append(cpms)
    if days := [day for row in rows for day in (row.starts_on, row.ends_on) if day]:
        parts.append(f"from {min(days)} to {max(days)}")
    statuses = Counter(row.status for row in rows if row.status != "booked")
    return "; ".join([*parts, *(f"{count:,} {status}" for status, count in statuses.items())])


def _bookings(rows: list[Booking]) -> str:
    live = [row for row in rows if row.status != "cancelled"]
    hours = sum((row.ends - row.starts) * row.share for row in live) / SECOND / 3600
    screens = len({row.billboard for row in live})
    total = sum({row.line_id: row.price or 0 for row in live}.values())
    prices = f"; prices of {total:,.0f} in all" * bool(total)
    return f"{hours:,.1f} hours of screen time on {so_many(screens, 'billboard')}{prices}"


def _span(rows: list[Any], name: str, text: str) -> str | None:
    if not (values := [one for row in rows if (one := getattr(row, name)) is not None]):
        return None
    ends = dict.fromkeys(f"{round(end(values), 2):,.10g}" for end in (min, max))
    return text.format(" to ".join(ends))
