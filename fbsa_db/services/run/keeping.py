"""--keep: which earlier run a new one stays close to."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection

from fbsa_db.db.connection import one, run
from fbsa_db.db.markets import Market
from fbsa_db.db.views import run_row
from fbsa_db.errors import InputError


def run_to_keep(
    connection: Connection,
    market: Market,
    keep: int | str | None,
    schedule_id: int | None,
    objection_to: Callable[[Any], str | None],
    notes: list[str],
) -> int | None:
    """`last` is the latest that could be named and is no trial. A schedule has only its own."""
    if keep is None:
        return None
    asked = {"market_id": market.id, "schedule_id": schedule_id}
    if isinstance(keep, int):
        if (other := run_row(connection, keep, finished=True)["market"]) != market.name:
            raise InputError(f"--keep: run {keep} is of market {other!r}.")
        if objection := objection_to(one(connection, "results.to_keep", **asked, run_id=keep)):
            raise InputError(objection)
        return keep
    for earlier in run(connection, "results.to_keep", **asked, run_id=None):
        if not objection_to(earlier):
            return int(earlier.id)
    notes.append(
        f"No earlier run of this {'schedule' if schedule_id else 'market'} can be kept, so this one"
        " starts afresh."
    )
    return None
