"""The whole job on a small synthetic city."""

import tempfile
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from fbsa_db.errors import InputError
from fbsa_db.progress import Progress
from fbsa_db.services.load.records import load_advertisers, load_billboards
from fbsa_db.services.load.trajectories import load_trajectories
from fbsa_db.services.operate.upkeep import set_market
from fbsa_db.services.plan.make import plan
from fbsa_db.services.run.reports import write_report
from fbsa_db.services.run.results import RunResult
from fbsa_db.services.study import synthetic
from fbsa_db.services.study.backtest import backtest
from fbsa_db.services.views import list_view
from fbsa_db.settings import FAIR_METHODS

MARKET = "demo"
_ORDERS = {
    "name": [f"Synthetic {trade}" for trade in "airline bakery bank cinema gym museum".split()],  # noqa: SIM905
    "demand": [700, 160, 620, 330, 300, 480],
    "budget": [7000, 1700, 6400, 3200, 3100, 4700],
    "hours": ["", "06:00-11:00", "", "16:00-24:00", "", ""],
}


def demo(output: Path, progress: Progress) -> list[RunResult]:
    """Load the city, plan by each method, backtest, and write the report."""
    if any(row["market"] == MARKET for row in list_view("market")):
        billboards, orders = (
            list_view(view, market=MARKET) for view in ("billboard", "advertiser")
        )
        names = [row["billboard"] for row in billboards] + [row["advertiser"] for row in orders]
        if not all(name.lower().startswith("synthetic") for name in names):
            raise InputError(f"Market {MARKET!r} holds data of yours, so the demo leaves it alone.")
    city = synthetic.City()
    progress("Making a synthetic city")
    with tempfile.TemporaryDirectory() as folder:
        for name, load, table in (
            ("billboards", load_billboards, city.billboards()),
            ("visits", load_trajectories, next(city.visits())),
            ("advertisers", load_advertisers, pa.table(_ORDERS)),
        ):
            path = Path(folder) / f"synthetic-{name}.csv"
            pyarrow.csv.write_csv(table, path)
            load(path, MARKET, timezone=synthetic.TIMEZONE)
    first = synthetic.FIRST_DAY + timedelta(days=city.days)
    set_market(MARKET, loop="60s")
    runs = []
    for method in FAIR_METHODS:
        progress(f"Planning by {method}")
        runs.append(plan(MARKET, method=method, flight=(first, first + timedelta(days=27))))
    progress("Backtesting")
    backtest(MARKET, plan=True, flight_days=14)
    progress("Writing the report")
    write_report([run.run_id for run in runs], output)
    return runs
