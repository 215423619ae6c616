"""What the logs say of a plan, and the page on one order for its client."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.errors import InputError, near_matches
from fbsa_db.report.page import render


def progress_of(connection: Connection, run_id: int) -> dict[str, Any]:
    days = views.rows(connection, "pacing_day", run_id=run_id)
    logged = {row["day"] for row in days if row["logged_plays"] is not None}
    last, dark = max(logged, default=None), defaultdict(list)
    for row in views.rows(connection, "dark_screen", "billboard", "day", run_id=run_id):
        dark[row["billboard"]].append(row["day"])
    return {
        "advertisers": views.rows(connection, "pacing", "advertiser", run_id=run_id),
        "logged_until": last,
        "unknown_days": sorted({row["day"] for row in days if last and row["day"] < last} - logged),
        "dark": dict(dark),
    }


def order_page(connection: Connection, run: views.Row, name: str) -> str:
    """Only this order's rows are read, so nothing of another can get into the page."""
    own = {"run_id": run["run_id"], "advertiser": name}
    if not (found := views.rows(connection, "advertiser_result", **own)):
        orders = views.rows(connection, "advertiser_result", run_id=run["run_id"])
        known = near_matches(name, [row["advertiser"] for row in orders])
        raise InputError(f"Run {run['run_id']} has no order {name!r}. {known}")
    days = views.rows(connection, "pacing_day", "day", **own)
    pace = views.rows(connection, "pacing", **own)[0]
    return render(
        "order.html",
        {},
        order=found[0],
        is_roll=run["roll"],
        pace=pace,
        pooled=pace["pooled"],
        days=days,
        logged=[row for row in days if row["logged_plays"] is not None],
        most=max([1, *(max(row["planned_plays"], row["logged_plays"] or 0) for row in days)]),
        screens=views.rows(connection, "advertiser_billboard", "-hours", "billboard", **own),
    )
