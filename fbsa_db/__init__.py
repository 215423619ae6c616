"""Fair division of billboard screen time among advertisers. docs/python.md describes this API.

Each name is imported on first use, so that `fbsa_db.allocation` and `fbsa --help` stay light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fbsa_db.errors import FbsaError, InputError

if TYPE_CHECKING:
    from fbsa_db.services.load.common import LoadResult
    from fbsa_db.services.load.earlier import undo_load
    from fbsa_db.services.load.records import (
        load_advertisers,
        load_billboards,
        load_bookings,
        load_zones,
    )
    from fbsa_db.services.load.trajectories import load_trajectories
    from fbsa_db.services.operate.schedules import request_run
    from fbsa_db.services.operate.upkeep import erase, set_market, upgrade
    from fbsa_db.services.run.export import export
    from fbsa_db.services.run.publishing import publish, unpublish
    from fbsa_db.services.run.reports import write_report
    from fbsa_db.services.run.results import AdvertiserResult, RunResult, audit, get_run, list_runs
    from fbsa_db.services.run.store import allocate
    from fbsa_db.services.study.backtest import BacktestResult, backtest
    from fbsa_db.services.study.delivery import score_delivery
    from fbsa_db.services.study.experiment import experiment

_HOMES = {
    "study.backtest": "BacktestResult backtest",
    "study.delivery": "score_delivery",
    "study.experiment": "experiment",
    "run.export": "export",
    "load.common": "LoadResult",
    "load.earlier": "undo_load",
    "load.records": "load_advertisers load_billboards load_bookings load_zones",
    "load.trajectories": "load_trajectories",
    "run.publishing": "publish unpublish",
    "run.results": "AdvertiserResult RunResult audit get_run list_runs",
    "run.reports": "write_report",
    "run.store": "allocate",
    "operate.schedules": "request_run",
    "operate.upkeep": "erase set_market upgrade",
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
