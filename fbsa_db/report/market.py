"""What every page needs to know of its market."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, column

from fbsa_db.db import views
from fbsa_db.errors import InputError


class Market(NamedTuple):
    name: str
    today: date
    timezone: str
    currency: str | None
    tolerance: float

    def has_lapsed(self, order: views.Row) -> bool:
        return views.is_lapsed(order, self.today)


def read_market(connection: Connection, name: str) -> Market:
    # The view's other columns count what is loaded, which takes time.
    wanted: Iterable[Any] = map(column, Market._fields[1:])
    statement = views.selection("market", market=name).with_only_columns(*wanted)
    if (row := connection.execute(statement).first()) is None:
        raise InputError(f"There is no market {name!r}. See `fbsa market`.")
    return Market(name, row.today, row.timezone or "UTC", row.currency, row.tolerance)
