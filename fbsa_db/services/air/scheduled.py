"""Publishes a schedule's run if it is good enough, and records what became of it."""

import math
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import psycopg
from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import one, run
from fbsa_db.db.measuring import measure_reach
from fbsa_db.errors import listed


def publish_if_good(connection: Connection, run_id: int) -> dict[str, Any]:
    """Gives what the worker's log says of it."""
    row, wish = views.run_row(connection, run_id), one(connection, "jobs.wish", run_id=run_id)
    said = {"min_fairness": row["min_fairness"], "published": False}
    if wish is None:
        return said
    if wish.publish_at_fill is None and wish.publish_at_fairness is None:
        outcome = "A draft. Its schedule has no --publish-at-fill."
    elif (
        cause := _objection(connection, row, wish) or _refusal(connection, run_id, False)
    ) is None:
        outcome, said["published"] = f"Published for {_days(connection, row)}.", True
    else:
        outcome = f"Not published. {cause}"
        # Screens must not run out of plans, whatever is wrong with this one.
        if row["roll"] and _refusal(connection, run_id, True) is None:
            outcome = f"Held back, but for {_days(connection, row)}, which had no plan. {cause}"
        if row["roll"] and (waiting := run(connection, "jobs.waiting", run_id=run_id).fetchall()):
            outcome += (
                f" The plan on air lacks changes to {listed([w.phrase for w in waiting], 5)}."
            )
        run(connection, "jobs.add_note", run_id=run_id, note=outcome)
    measure_reach(connection, row["market"])
    warnings = [line for line in wish.notes if line.startswith("Warning: left out")]
    outcome = " ".join([outcome, *warnings])
    run(connection, "jobs.set_outcome", run_id=run_id, outcome=outcome)
    return said | {"outcome": outcome}


def _objection(connection: Connection, row: views.Row, wish: Any) -> str | None:
    asked = {"run_id": row["run_id"], "fill": wish.publish_at_fill or 0}
    query = "jobs.served_worse" if row["roll"] else "jobs.filled_under"
    if short := run(connection, query, **asked).fetchall():
        fills = listed([f"{one.name!r} ({math.floor(one.fill * 1e4) / 1e4:g})" for one in short], 5)
        better = ", which the plan on air serves better" * row["roll"]
        return f"The fill is under {wish.publish_at_fill:g} for {fills}{better}."
    if row["min_fairness"] is not None and row["min_fairness"] < (wish.publish_at_fairness or 0):
        return f"Its fairness, {row['min_fairness']:.4f}, is under {wish.publish_at_fairness:g}."
    return None


def _refusal(connection: Connection, run_id: int, only_gaps: bool) -> str | None:
    """Publishes it, or else says why the database will not."""
    try:
        with connection.begin_nested():
            run(connection, "jobs.publish", run_id=run_id, only_gaps=only_gaps)
    except psycopg.errors.InvalidParameterValue as error:
        return str(error.diag.message_primary)
    return None


def _days(connection: Connection, row: views.Row) -> str:
    zone, spans = ZoneInfo(row["timezone"]), []
    for piece in views.rows(connection, "publication", "plan_starts_at", run_id=row["run_id"]):
        ends = piece["plan_starts_at"], piece["plan_ends_at"] - timedelta(seconds=1)
        spans.append("..".join(dict.fromkeys(f"{end.astimezone(zone):%Y-%m-%d}" for end in ends)))
    return listed(spans, 5)
