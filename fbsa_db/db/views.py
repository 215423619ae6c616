"""Reads the fbsa_report views."""

from datetime import date, timedelta
from typing import Any

from sqlalchemy import Connection, Select, column, literal_column, select, table

from fbsa_db.errors import InputError

Row = dict[str, Any]
# The fill under which an order is short. More is only the rounding of whole positions.
SHORT_BELOW = 0.9995
# An order that ended before that is history.
LONG_AGO = timedelta(45)


def selection(view: str, *order: str, **equal: Any) -> Select[Any]:
    """All of a view where the columns are as given; None is no condition. `-name` sorts down."""
    conditions = [column(name) == value for name, value in equal.items() if value is not None]
    keys: list[Any] = [
        column(name[1:]).desc() if name[0] == "-" else column(name) for name in order
    ]
    source = table(view, schema="fbsa_report")
    return select(literal_column("*")).select_from(source).where(*conditions).order_by(*keys)


def rows(
    connection: Connection, view: str, *order: str, limit: int | None = None, **equal: Any
) -> list[Row]:
    found = connection.execute(selection(view, *order, **equal).limit(limit))
    return [dict(row) for row in found.mappings()]


def run_row(connection: Connection, run_id: int, *, finished: bool = False) -> Row:
    found = rows(connection, "run", run_id=run_id) if 0 < run_id < 2**31 else []
    if not found:
        raise InputError(f"There is no run {run_id}. See `fbsa runs`.")
    if finished and found[0]["status"] != "succeeded":
        raise InputError(f"Run {run_id} has no result: its status is {found[0]['status']}.")
    return found[0]


def is_lapsed(order: Row, today: date) -> bool:
    return bool(order["status"] == "held" and (order["hold_until"] or today) < today)
