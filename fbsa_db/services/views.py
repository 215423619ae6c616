"""Reads the report views, for the commands that only show what is there."""

from datetime import date
from typing import Any, cast

from sqlalchemy import Connection, Select, column

from fbsa_db.db import views
from fbsa_db.db.connection import one, transaction
from fbsa_db.errors import FbsaError, InputError


def list_view(
    view: str, *order: str, market: str | None = None, limit: int | None = None
) -> list[views.Row]:
    with transaction() as connection:
        found = views.rows(connection, view, *order, market=market, limit=limit)
        if market and not found:
            require_market(connection, market)
        return found


def require_market(connection: Connection, market: str) -> None:
    today_of(connection, market)


def today_of(connection: Connection, market: str) -> date:
    return cast(date, of_market(connection, market, "today"))


def of_market(connection: Connection, market: str, name: str) -> Any:
    """One column of its view. Others count what is loaded, which takes time."""
    statement: Select[Any] = views.selection("market", market=market).with_only_columns(
        column(name)
    )
    if (row := connection.execute(statement).first()) is None:
        raise InputError(f"There is no market {market!r}. See `fbsa market`.")
    return row[0]


def readiness(market: str) -> Any:
    """What a market has so far. One that does not exist has nothing."""
    with transaction() as connection:
        return one(connection, "markets.readiness", market=market)


def data_frame(rows: list[views.Row], columns: list[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise FbsaError("to_frame() needs pandas: pip install pandas") from None
    return pandas.DataFrame(rows, columns=columns)
