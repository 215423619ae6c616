"""A book of 60 orders over 13 weeks in New York: python -m tests.benchmarks.book"""

import csv
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import fbsa_db
from fbsa_db.arrays import sums_by
from fbsa_db.planning.aggregate.nodes import cells_of
from fbsa_db.planning.relax.relaxation import Wishes, share_book
from fbsa_db.progress import silent
from fbsa_db.services.plan.make import make_plan
from fbsa_db.settings import PlanSettings
from tests.benchmarks.common import command, data_folder, scratch_server, timed

FIRST, WEEKS, ORDERS = date(2013, 2, 18), 13, 60
FLIGHT = f"{FIRST}..{FIRST + timedelta(weeks=WEEKS, days=-1)}"
# Demands are around these multiples of an even split of what is open to each order.
TIGHTNESS = (0.9, 1.2)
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


def load(orders):
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "book.csv").open("w") as file:
            writer = csv.DictWriter(file, orders[0])
            writer.writeheader()
            writer.writerows(orders)
        fbsa_db.load_advertisers(path)


def first_come(cells, needs):
    """Each order in turn takes the same part of all that is left to it, if that can meet it."""
    claims, positions, met = cells.claims, np.zeros(len(cells.claims.orders)), 0
    for order, need in enumerate(needs):
        left = cells.free - sums_by(claims.cells, positions, len(cells.free))
        most = np.minimum(left.clip(0)[claims.cells], cells.useful) * (claims.orders == order)
        low, high = 0.0, 1.0
        if cells.value(most)[0][order] >= need:
            for _ in range(14):
                part = (low + high) / 2
                low, high = (
                    (low, part) if cells.value(most * part)[0][order] >= need else (part, high)
                )
            positions, met = positions + most * high, met + 1
    return met


def by_highs(cells, needs, shares):
    """The best worst fill in the time that contracts leave. Reach is its tangent at our shares."""
    claims, is_contract = cells.claims, cells.instance.book.is_contract
    amounts, gains = cells.value(np.minimum(shares, cells.useful - 1e-9))
    bases = amounts - sums_by(claims.orders, gains * shares)
    columns, size = np.arange(len(shares)), len(shares) + 1
    room = sparse.coo_array((0 * shares + 1, (claims.cells, columns)), (len(cells.free), size))
    gets = sparse.coo_array((-gains / needs[claims.orders], (claims.orders, columns)))
    fixed = shares * is_contract[claims.orders]
    most = np.where(is_contract[claims.orders], fixed, cells.useful)
    found = linprog(
        np.append(0 * shares, -1),
        sparse.vstack([room, sparse.hstack([gets, ~is_contract[:, None] * 1.0])]),
        np.concatenate([cells.free + 1e-9, bases / needs]),
        bounds=np.column_stack([np.append(fixed, 0), np.append(most, np.inf)]),
        options={"time_limit": HIGHS_SECONDS},
    )
    return f"{-found.fun:.3f}" if found.success else "unfinished"


def measure(cells, needs):
    for method in ("satisfy", "fill", "maximin"):  # The last promises something to everyone.
        seconds, megabytes = command("plan", "--flight", FLIGHT, "--method", method, "--floor", "0")
        [run] = fbsa_db.list_runs(limit=1)
        print(
            f"  {method}: {seconds:.1f} s, {megabytes:.0f} MB,",
            "{satisfied} met, fairness {min_fairness:.3f},".format(**run),
            "worst fill {min_fill:.3f} of {fill_upper_bound}".format(**run),
            flush=True,
        )
    promised = {one.advertiser: one for one in fbsa_db.get_run(run["run_id"]).advertisers}
    got = [promised[f"Order {number + 1}"] for number in range(ORDERS)]
    forecast = np.array(
        [
            {"reach": one.influence, "impressions": one.impressions}.get(one.unit, one.promised)
            for one in got
        ]
    )
    needs = needs * forecast / [one.promised for one in got]
    print(f"  first come, first served: {first_come(cells, needs)} met")
    ours, shares = timed(lambda: share_book(cells, Wishes(needs, needs, "fill", 0)))
    theirs, best = timed(lambda: by_highs(cells, needs, shares))
    worst = (cells.value(shares)[0] / needs).min()
    print(f"  {len(shares):,} shares: {ours:.1f} s, {worst:.3f}; HiGHS {theirs:.1f} s, {best}")
    asking = "avails", "--flight", f"{FIRST + timedelta(weeks=4)}..{FIRST + timedelta(weeks=6)}"
    times = [command(*asking, *more)[0] for more in ([], [], ["--days", "weekends"])]
    print("  avails {:.1f} s, again {:.1f} s, another question {:.1f} s".format(*times), flush=True)


def main():
    with scratch_server():
        fbsa_db.load_billboards(data_folder() / "nyc/kiosks.csv")
        fbsa_db.load_trajectories(data_folder() / "nyc/checkins.csv.gz")
        fbsa_db.set_market("default", loop="60s")
        load(orders := list(random_orders()))
        planned = make_plan("default", PlanSettings(flight=FLIGHT), silent)
        cells, scales = cells_of(planned.instance), planned.inventory.scales
        del planned
        even = cells.value((cells.free / np.diff(cells.claims.starts).clip(1))[cells.claims.cells])[
            0
        ]
        for tightness in TIGHTNESS:
            needs = even * tightness * np.random.default_rng(1).uniform(0.6, 1.2, ORDERS)
            demands = [float(f"{demand:.5g}") for demand in needs / scales]
            load(
                [order | {"demand": demand} for order, demand in zip(orders, demands, strict=True)]
            )
            print(f"Demands at {tightness} of an even split")
            measure(cells, needs)


if __name__ == "__main__":
    main()
