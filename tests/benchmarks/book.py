"""A book of 60 orders over 13 weeks in New York: python -m tests.benchmarks.book"""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import fbsa_db
from fbsa_db.arrays import sums_by
from fbsa_db.cores import sums_in_one_order
from fbsa_db.planning.aggregate.nodes import aggregate
from fbsa_db.planning.instance import MET
from fbsa_db.planning.relax.relaxation import relax
from fbsa_db.progress import silent
from fbsa_db.services.plan.make import make_plan
from fbsa_db.settings import PlanSettings
from tests.benchmarks.common import command, data_folder, scratch_server, timed
from tests.benchmarks.planner import books

FIRST, WEEKS, ORDERS = date(2013, 2, 18), 13, 60
FLIGHT = f"{FIRST}..{FIRST + timedelta(weeks=WEEKS, days=-1)}"
# Demands are around these multiples of an even split of what is open to each order.
TIGHTNESS = (0.9, 1.2, 1.6)
HIGHS_SECONDS = 300


def random_orders():
    rng = np.random.default_rng(0)
    for number in range(ORDERS):
        weeks = int(rng.integers(2, 9))
        start = FIRST + timedelta(weeks=int(rng.integers(WEEKS - weeks + 1)))
        yield {
            "name": f"Order {number + 1}",
            "start": start,
            "end": start + timedelta(weeks=weeks, days=-1),
            "unit": ("impressions", "reach", "plays", "impressions", "share")[number % 5],
            "demand": 1,
            "budget": 1000,
            "hours": rng.choice(["", "", "06:00-12:00", "16:00-24:00"]),
            "days": rng.choice(["", "", "", "mon-fri", "weekends"]),
            "attributes": rng.choice(["", "", "Borough=Manhattan", "Borough=Brooklyn|Queens"]),
        }


def first_come(nodes, needs):
    """Each order in turn takes the same part of all that is left to it, if that can meet it."""
    edges, shares, met = nodes.edges, np.zeros(len(nodes.edges.orders)), 0
    for order, need in enumerate(needs):
        most = np.minimum(nodes.left_by(shares)[edges.nodes], edges.caps) * (edges.orders == order)
        low, high = 0.0, 1.0
        if nodes.amounts(most)[order] >= need * MET:
            for _ in range(14):
                part = (low + high) / 2
                is_enough = nodes.amounts(most * part)[order] >= need
                low, high = (low, part) if is_enough else (part, high)
            shares, met = shares + most * high, met + 1
    return met


def by_highs(nodes, needs, shares):
    """The best worst fill, while contracts keep theirs. Reach is its tangent at our shares."""
    edges, is_contract = nodes.edges, nodes.instance.book.is_contract
    amounts, gains = nodes.tangent(shares).with_slopes(edges, shares * MET)
    bases = amounts - sums_by(edges.orders, gains * shares) - amounts * is_contract * MET
    columns, size = np.arange(len(shares)), len(shares) + 1
    room = sparse.coo_array(
        (0 * shares + 1, (edges.nodes, columns)), (len(nodes.supply.free), size)
    )
    gets = sparse.coo_array((-gains / needs[edges.orders], (edges.orders, columns)))
    found = linprog(
        np.append(0 * shares, -1),
        sparse.vstack([room, sparse.hstack([gets, ~is_contract[:, None] * 1.0])]),
        np.concatenate([nodes.supply.free + 1e-9, bases / needs]),
        bounds=np.column_stack([np.zeros(size), np.append(edges.caps, np.inf)]),
        options={"time_limit": HIGHS_SECONDS},
    )
    return f"{-found.fun:.3f}" if found.success else "unfinished"


def measure():
    for method in ("satisfy", "fill", "maximin"):
        seconds, megabytes = command("plan", "--flight", FLIGHT, "--method", method, "--floor", "0")
        [run] = fbsa_db.list_runs(limit=1)
        print(
            f"  {method}: {seconds:.1f} s, {megabytes:.0f} MB,",
            "{satisfied} met, fairness {min_fairness:.3f},".format(**run),
            "worst fill {min_fill:.3f} of {fill_upper_bound}".format(**run),
            flush=True,
        )
    settings = PlanSettings(flight=FLIGHT, method="fill")
    planned = make_plan("default", settings, silent)
    nodes, holdout = aggregate(planned.instance), planned.problem.holdout
    with sums_in_one_order():
        ours, relaxed = timed(lambda: relax(nodes, holdout, settings))
    needs = nodes.instance.book.demands / relaxed.correction.ratios
    print(f"  first come, first served: {first_come(nodes, needs)} met")
    # As `fill` does, an order that asks for more than there is counts as asking for all.
    needs = np.minimum(needs, nodes.amounts(nodes.edges.caps))
    theirs, best = timed(lambda: by_highs(nodes, needs, relaxed.shares))
    worst = (relaxed.forecast / needs).min()
    fills = planned.plan.fill.min(), planned.plan.relaxed_fill.min()
    print("  worst fill {:.3f}, before rounding {:.3f}".format(*fills))
    print(
        f"  {len(relaxed.shares):,} shares: {ours:.1f} s, {worst:.3f}; HiGHS {theirs:.1f} s, {best}"
    )
    print(" ", *(f"{one.name} {one.seconds:.1f} s;" for one in planned.plan.stages))


def main():
    with scratch_server(), tempfile.TemporaryDirectory() as folder:
        fbsa_db.load_billboards(data_folder() / "nyc/kiosks.csv")
        fbsa_db.load_trajectories(data_folder() / "nyc/checkins.csv.gz")
        fbsa_db.set_market("default", loop="60s")
        files = books(Path(folder), list(random_orders()), FLIGHT, *TIGHTNESS)
        for tightness, file in zip(TIGHTNESS, files, strict=True):
            fbsa_db.load_advertisers(file)
            print(f"Demands at {tightness} of an even split")
            measure()


if __name__ == "__main__":
    main()
