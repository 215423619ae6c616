"""The tables, one subject a module. Importing the package registers all of them on Base."""

from fbsa_db.db.models import (
    backtests,
    changes,
    counts,
    experiments,
    incidence,
    jobs,
    ledger,
    loads,
    markets,
    movement,
    orders,
    plans,
    plays,
    publishing,
    readers,
    runs,
)

__all__ = [
    "backtests",
    "changes",
    "counts",
    "experiments",
    "incidence",
    "jobs",
    "ledger",
    "loads",
    "markets",
    "movement",
    "orders",
    "plans",
    "plays",
    "publishing",
    "readers",
    "runs",
]
