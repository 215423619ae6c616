"""What the logs say of a plan."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection

from fbsa_db.db import views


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
