"""`envy-free` beside `maximin` on New York: python -m tests.benchmarks.envy_free"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import fbsa_db
from fbsa_db.allocation import allocate
from tests.benchmarks.common import (
    load_new_york,
    mix_panels,
    scratch_server,
    targeted_orders,
    timed,
)

HEADINGS = (
    *("Advertisers", "Targeted", "Demands", "Pairs that `maximin` breaks"),
    *("Worst fairness ÷ `maximin`'s", "Time ÷ `maximin`'s", "Worst fill ÷ `maximin`'s"),
)


def compared(instance):
    (theirs, maximin), (ours, envy_free) = (
        timed(partial(allocate, instance, method), repeat=3) for method in ("maximin", "envy-free")
    )
    assert instance.envy(envy_free.owner).ef1.all()
    assert ((envy_free.owner >= 0) == (maximin.owner >= 0)).all()
    return (
        np.count_nonzero(~instance.envy(maximin.owner).ef1),
        envy_free.fairness.min() / maximin.fairness.min(),
        ours / theirs,
        envy_free.fill.min() / maximin.fill.min(),
    )


def with_unequal_demands(instance):
    """From 0.4 to 10 times each one's share."""
    shares = instance.score(np.full(instance.slot_count, -1)).mms_upper_bound
    times = np.random.default_rng(0).permutation(np.geomspace(0.4, 10, len(shares)))
    return replace(instance, demands=np.maximum(shares, 1) * times)


def main():
    with scratch_server() as server:
        load_new_york()
        mix_panels(server)
        print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
        for count, targeted in product((20, 100), ("none", "half", "all")):
            orders = targeted_orders(count)
            for order in orders[: {"none": count, "half": count // 2, "all": 0}[targeted]]:
                order.update(zones="", hours="")
            fbsa_db.load_advertisers(orders, replace=True)
            equal = [
                fbsa_db.instance(slot=slot, count=counted)
                for slot, counted in product(("1h", "1min"), ("people", "visits"))
            ]
            unequal = [with_unequal_demands(one) for one in equal]
            for demands, instances in (("equal", equal), ("unequal", unequal)):
                broken, fairness, time, fill = np.transpose([compared(one) for one in instances])
                print(
                    f"| {count} | {targeted} | {demands} | {broken.max():,.0f} |"
                    f" {fairness.min():.4f} | {time.max():.2f} | {fill.min():.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
