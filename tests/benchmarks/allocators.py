"""Quality and speed of the allocators: python -m tests.benchmarks.allocators [PART...]

The parts are quality, literal, solver, growth and targeting; all by default.
"""

import math
import sys
import tracemalloc
from functools import partial

import numba
import numpy as np

import fbsa_db
from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.paper.round_robin import guarantee_factor
from fbsa_db.model.sparse import Rows, single_influences
from tests.benchmarks.common import (
    load_new_york,
    mixed_probabilities,
    scratch_server,
    targeted_orders,
    timed,
)
from tests.support import market_audience, with_demands


def quality():
    print(
        "slot, sizes, n | fairness: people, visits | round-robin: the same | fill ÷ bound:"
        " visits, people"
    )
    print("| satisfied at floor 0, by greedy | at floor 0.5, as supply allows, worst fill")
    for slot in ("1h", "1min"):
        people, visits = (market_audience(slot=slot, count=count) for count in ("people", "visits"))
        for sizes, probabilities in (("equal", None), ("mixed", mixed_probabilities(2235))):
            for count in (20, 100):
                uncapped = [
                    with_demands(*one, [1e9] * count, probabilities) for one in (people, visits)
                ]
                fair = [
                    allocate(one, method)
                    for method in ("maximin", "round-robin")
                    for one in uncapped
                ]
                supply = uncapped[1].rows.probabilities.sum()
                unit = np.random.default_rng(0).uniform(0.8, 1.2, count) * supply / count
                by_alpha = [
                    with_demands(*visits, np.floor(unit * alpha), probabilities)
                    for alpha in (0.4, 0.8, 1.2)
                ]
                tenfold = with_demands(
                    *people, np.geomspace(0.09, 0.9, count) * fair[0].reachable, probabilities
                )
                fills = [
                    (one := allocate(instance, "fill")).fill.min() / one.fill_upper_bound
                    for instance in (*by_alpha, tenfold)
                ]
                crowded, demands = by_alpha[-1], np.sort(by_alpha[-1].demands)
                met = [
                    allocate(crowded, "satisfy", floor=0),
                    allocate(crowded, "greedy"),
                    allocate(crowded, "satisfy"),
                ]
                allowed = (np.cumsum(demands) / 2 <= supply - demands.sum() / 2).sum()
                print(
                    f"| {slot} | {sizes} | {count} |",
                    *(f"{math.floor(one.fairness.min() * 1e4) / 1e4:.4f} |" for one in fair),
                    f"{min(fills[:3]):.4f} | {fills[3]:.4f} |",
                    *(f"{one.satisfied.sum()} |" for one in met),
                    f"{allowed} | {met[2].fill.min():.3f} |",
                    flush=True,
                )


@numba.njit
def literal_pass(rows, slot_rows, member_count, singles, thresholds, epsilon, rng):
    """Algorithm 1 as printed: every turn draws a sample and prices all of it."""
    count, pool, left = len(thresholds), np.arange(len(slot_rows)), len(slot_rows)
    unreached, influence, active = (
        np.ones((count, member_count)),
        np.zeros(count),
        np.ones(count, np.bool_),
    )
    for advertiser in range(count):
        best = np.argmax(singles[pool[:left]])
        if singles[pool[best]] >= thresholds[advertiser]:
            influence[advertiser], active[advertiser] = singles[pool[best]], False
            left -= 1
            pool[best] = pool[left]
    players = np.flatnonzero(active) if active.any() else np.arange(count)
    for turn in range(left):
        advertiser, best, most = players[turn % len(players)], 0, -1.0
        for place in range(min(left, max(1, math.ceil(left / len(players) * -math.log(epsilon))))):
            drawn = place + int(rng.random() * (left - place))
            pool[place], pool[drawn] = pool[drawn], pool[place]
            row, gain = slot_rows[pool[place]], 0.0
            if row >= 0:
                for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                    gain += unreached[advertiser, rows.members[entry]] * rows.probabilities[entry]
            if gain > most:
                best, most = place, gain
        row = slot_rows[pool[best]]
        if row >= 0:
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                unreached[advertiser, rows.members[entry]] *= 1 - rows.probabilities[entry]
        influence[advertiser] += most
        left -= 1
        pool[best] = pool[left]
    return influence


def literal_algorithms(instance):
    singles = np.append(single_influences(instance.rows, instance.weights)[0], 0)[
        instance.slot_rows
    ]
    thresholds = (
        guarantee_factor(0.3)
        * instance.influence(np.zeros(len(singles), int))[[0] * len(instance.demands)]
    )
    short, rng = np.ones(len(thresholds), bool), np.random.default_rng(0)
    while short.any():
        thresholds[short] /= 1.1
        influence = literal_pass(
            instance.rows,
            instance.slot_rows,
            instance.weights.shape[1],
            singles,
            thresholds,
            0.3,
            rng,
        )
        short = influence < thresholds
    return influence


def literal():
    instance = with_demands(*market_audience(count="visits"), [1e9] * 20)
    literal_algorithms(Instance.from_matrix(np.eye(9), [1, 1]))
    theirs, influence = timed(lambda: literal_algorithms(instance))
    ours, result = timed(lambda: allocate(instance), repeat=5)
    print(
        f"maximin {ours:.3f} s, worst {result.influence.min():.0f}; literal {theirs:.2f} s,"
        f" worst {influence.min():.0f}; {theirs / ours:.0f} times"
    )


def solver():
    from ortools.sat.python import cp_model
    from scipy.sparse import csr_array

    instance = with_demands(*market_audience(), [1e9] * 20)
    ours, result = timed(lambda: allocate(instance), repeat=5)
    passed = csr_array(instance.rows[::-1]).T.tocsr()
    model, everyone = cp_model.CpModel(), range(20)
    holds = [[model.new_bool_var("") for _ in everyone] for _ in range(passed.shape[1])]
    for slot in holds:
        model.add_at_most_one(slot)
    worst = model.new_int_var(0, int(result.influence.min()), "worst")  # It may stop at our result.
    for one in everyone:
        reached = [model.new_bool_var("") for _ in range(passed.shape[0])]
        for person, slots in zip(
            reached, np.split(passed.indices, passed.indptr[1:-1]), strict=True
        ):
            model.add_bool_or([~person, *(holds[slot][one] for slot in slots)])
        model.add(sum(reached) >= worst)
    model.maximize(worst)
    search = cp_model.CpSolver()
    search.parameters.max_time_in_seconds = 120
    theirs, _ = timed(lambda: search.solve(model))
    print(
        f"maximin {ours:.3f} s, worst {result.influence.min():.0f}; CP-SAT {theirs:.0f} s,"
        f" worst {search.objective_value:.0f}; {theirs / ours:.0f} times"
    )


def growth():
    for entries, count in ((1_000_000, 25), (4_000_000, 25), (4_000_000, 100)):
        rng, people, slots = np.random.default_rng(0), entries // 20, 35_592
        keys = np.unique(
            (rng.random(entries) ** 2 * slots).astype(np.int64) * people
            + rng.integers(people, size=entries)
        )
        rows = Rows(
            np.searchsorted(keys // people, np.arange(slots + 1)),
            keys % people,
            mixed_probabilities(slots)[keys // people],
        )
        instance = Instance.from_rows(rows, people, [1e9] * count)
        tracemalloc.start()  # It sees numpy's arrays, and so all of the large ones.
        seconds, result = timed(partial(allocate, instance))
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        per_unit = seconds / entries / count * 1e9
        print(
            f"{entries:,} entries × {count}: {seconds:.1f} s, {per_unit:.0f} ns each,"
            f" {peak:.0f} MB, fairness {result.fairness.min():.4f}"
        )


def targeting():
    orders = targeted_orders(20)
    for slot in ("1h", "1min"):
        times = []
        for rows in (orders, [order | {"zones": "", "hours": ""} for order in orders]):
            fbsa_db.load_advertisers(rows, replace=True)
            times.append(timed(partial(fbsa_db.allocate, slot=slot), repeat=3))
        (targeted, run), (plain, _) = times
        print(
            f"{slot}: targeted {targeted:.2f} s, worst fairness {run.min_fairness:.4f};"
            f" untargeted {plain:.2f} s"
        )


def main():
    parts = {part.__name__: part for part in (quality, literal, solver, growth, targeting)}
    with scratch_server():
        load_new_york()
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
