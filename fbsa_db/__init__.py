"""Fair division of billboard screen time among advertisers. docs/python.md describes this API.

Each name is imported on first use, so that `fbsa_db.allocation` and `fbsa --help` stay light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fbsa_db.errors import FbsaError, InputError

if TYPE_CHECKING:
    from fbsa_db.services.backtest import BacktestResult, backtest
    from fbsa_db.services.delivery import score_delivery
    from fbsa_db.services.experiment import experiment
    from fbsa_db.services.export import export
    from fbsa_db.services.load.common import LoadResult
    from fbsa_db.services.load.history import undo_load
    from fbsa_db.services.load.listings import (
        load_advertisers,
        load_billboards,
        load_bookings,
        load_zones,
    )
    from fbsa_db.services.load.trajectories import load_trajectories
    from fbsa_db.services.publishing import publish, unpublish
    from fbsa_db.services.reading import AdvertiserResult, RunResult, audit, get_run, list_runs
    from fbsa_db.services.reports import write_report
    from fbsa_db.services.runs import allocate
    from fbsa_db.services.schedules import request_run
    from fbsa_db.services.upkeep import erase, set_market, upgrade

_HOMES = {
    "backtest": "BacktestResult backtest",
    "delivery": "score_delivery",
    "experiment": "experiment",
    "export": "export",
    "load.common": "LoadResult",
    "load.history": "undo_load",
    "load.listings": "load_advertisers load_billboards load_bookings load_zones",
    "load.trajectories": "load_trajectories",
    "publishing": "publish unpublish",
    "reading": "AdvertiserResult RunResult audit get_run list_runs",
    "reports": "write_report",
    "runs": "allocate",
    "schedules": "request_run",
    "upkeep": "erase set_market upgrade",
}
__all__ = [
    "AdvertiserResult",
    "BacktestResult",
    "FbsaError",
    "InputError",
    "LoadResult",
    "RunResult",
    "allocate",
    "audit",
    "backtest",
    "erase",
    "experiment",
    "export",
    "get_run",
    "list_runs",
    "load_advertisers",
    "load_billboards",
    "load_bookings",
    "load_trajectories",
    "load_zones",
    "publish",
    "request_run",
    "score_delivery",
    "set_market",
    "undo_load",
    "unpublish",
    "upgrade",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"fbsa_db.services.{home}"), name)
    raise AttributeError(f"module 'fbsa_db' has no attribute {name!r}")
