"""Has reach measured where the ledger needs it. SQL keeps all the rest of the ledger."""

from sqlalchemy import Connection

from fbsa_db.db.connection import run
from fbsa_db.db.markets import get_market


def measure_reach(connection: Connection, market: str | None = None) -> None:
    """Of one market, or else of all. It first stores the days that this transaction changed."""
    run(connection, "ledger.record")
    run(connection, "ledger.defer")
    for row in run(connection, "ledger.unmeasured_markets").fetchall():
        if market in (None, row.name):
            from fbsa_db.db.reach import measure  # Slow to import, and often not needed.

            measure(connection, get_market(connection, row.name))
