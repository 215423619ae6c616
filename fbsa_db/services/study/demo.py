"""The whole job on a small synthetic city."""

from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from fbsa_db.errors import InputError
from fbsa_db.progress import Progress
from fbsa_db.services.load.records import load_advertisers, load_billboards
from fbsa_db.services.load.trajectories import load_trajectories
from fbsa_db.services.operate.markets import set_market
from fbsa_db.services.plan.make import plan
from fbsa_db.services.run.reports import check_page_name, write_report
from fbsa_db.services.run.results import RunResult
from fbsa_db.services.study import synthetic
from fbsa_db.services.study.backtest import backtest
from fbsa_db.services.views import list_view
from fbsa_db.settings import PLAN_METHODS

MARKET = "demo"
# The cinema and the theatre want the same evenings, so that the methods have something to decide.
_BOOK = """\
order,start,end,goal,unit,status,budget,hours
Synthetic airline,2025-03-03,2025-03-30,420,reach,booked,7000,
Synthetic bakery,2025-03-03,2025-03-16,150,impressions,booked,1700,06:00-11:00
Synthetic bank,2025-03-10,2025-03-30,25%,share,booked,6400,
Synthetic cinema,2025-03-14,2025-03-23,360,reach,booked,3200,16:00-24:00
Synthetic gym,2025-03-03,2025-03-23,3000000,plays,booked,3100,
Synthetic museum,2025-03-17,2025-03-30,900,impressions,held,4700,
Synthetic theatre,2025-03-14,2025-03-23,690,impressions,booked,2800,16:00-24:00
"""


def demo(output: Path, progress: Progress) -> list[RunResult]:
    """Load the city, plan by each method, backtest, and write the report."""
    check_page_name(output)
    if any(row["market"] == MARKET for row in list_view("market")):
        billboards, orders = (
            list_view(view, market=MARKET) for view in ("billboard", "advertiser")
        )
        names = [row["billboard"] for row in billboards] + [row["advertiser"] for row in orders]
        if not all(name.lower().startswith("synthetic") for name in names):
            raise InputError(f"Market {MARKET!r} holds data of yours, so the demo leaves it alone.")
    city = synthetic.City()
    progress("Making a synthetic city")
    load_billboards(city.billboards(), MARKET, timezone=synthetic.TIMEZONE)
    load_trajectories(next(city.visits()), MARKET)
    load_advertisers(pyarrow.csv.read_csv(pa.py_buffer(_BOOK.encode())), MARKET)
    set_market(MARKET, loop="60s")
    runs = []
    for method in PLAN_METHODS:
        progress(f"Planning by {method}")
        runs.append(plan(MARKET, method=method, leftover="unsold"))
    progress("Backtesting")
    backtest(MARKET, plan=True, flight_days=14)
    progress("Writing the report")
    write_report([run.run_id for run in runs], output)
    return runs
