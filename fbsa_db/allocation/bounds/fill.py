"""A proven upper bound on the best possible worst fill. docs/fairness.md has the argument."""

import math

import numpy as np

from fbsa_db.allocation.bounds.share import strengths_of
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.fairness import ROUNDING
from fbsa_db.model.sparse import Rows

_STEPS = 60
_CERTAIN_STRENGTH = 60.0


def fill_upper_bound(grouped: GroupedInstance, reachable: Floats, achieved: float) -> float:
    """For any prices y, worst fill · Σ y · demand ≤ Σ y · influence ≤ what members can supply.

    Every choice of prices gives a valid bound. The search for good ones ends early once the
    bound is close to the worst fill `achieved`.
    """
    groups = grouped.groups
    sizes = groups.sizes * grouped.is_offered()
    copies = np.bincount(groups.rows, sizes, len(grouped.rows.indptr) - 1).astype(np.int64)
    strengths = np.minimum(strengths_of(grouped.columns), _CERTAIN_STRENGTH)
    weights = grouped.weights.max(axis=0)
    demands = np.sort(grouped.demands)[::-1]
    demanded = np.cumsum(demands)

    def bound_at(mix: Floats) -> tuple[float, Floats]:
        """mix[k] is the part of the price put on the k + 1 largest demands together."""
        prices = np.cumsum((mix / demanded)[::-1])[::-1] + 1e-14 / demanded[-1]
        value, supplied = _most_value(grouped.columns, strengths, weights, copies, prices)
        return value / float(prices @ demands), np.cumsum(supplied) / demanded

    bound = float((reachable / grouped.demands).min())
    mix = np.full(len(demands), 1 / len(demands))
    current, fills = bound_at(mix)
    step = 5.0
    for attempt in range(_STEPS):
        bound = min(bound, current)
        if bound <= achieved * 1.001:
            break
        if attempt % 10 == 0:
            bound = min(bound, bound_at(1.0 * (np.arange(len(mix)) == fills.argmin()))[0])
        trial = np.maximum(mix * np.exp(-step * (fills - fills.min()) / current), 1e-12)
        trial /= trial.sum()
        found, found_fills = bound_at(trial)
        if found < current:
            mix, current, fills, step = trial, found, found_fills, step * 1.6
        else:
            step /= 3
    return min(bound, current) * (1 + ROUNDING)


@compiled
def _most_value(
    columns: Rows, strengths: Floats, weights: Floats, copies: Ints, prices: Floats
) -> tuple[float, Floats]:
    """A bound on Σ price · influence for falling prices, and the influences that attain it.

    The k strongest bundles hold at least a member's k strongest slots, so strength can only flow
    to dearer bundles. Runs of bundles are pooled until the price of strength never falls.
    """
    count, logs = len(prices), np.log(prices)
    value, supplied = 0.0, np.zeros(count)
    own = np.empty(count)
    starts, pooled, levels = np.empty(count + 1, np.int64), np.empty(count), np.empty(count)
    for member, weight in enumerate(weights):
        used = 0
        for entry in range(columns.indptr[member], columns.indptr[member + 1]):
            here = copies[columns.members[entry]]
            while here and used < count:
                own[used] = strengths[entry]
                used, here = used + 1, here - 1
            own[count - 1] += here * strengths[entry]

        pools = 0
        for place in range(used):
            starts[pools], pooled[pools], levels[pools] = (
                place,
                own[place],
                logs[place] - own[place],
            )
            while pools and levels[pools] < levels[pools - 1]:
                pools -= 1
                pooled[pools] += pooled[pools + 1]
                total = -pooled[pools]
                for wet in range(starts[pools], place + 1):
                    total += logs[wet]
                    levels[pools] = total / (wet + 1 - starts[pools])
                    if wet < place and logs[wet + 1] <= levels[pools]:
                        break
            pools += 1
        starts[pools] = used

        for pool in range(pools):
            for place in range(starts[pool], starts[pool + 1]):
                reached = -weight * math.expm1(min(levels[pool] - logs[place], 0.0))
                supplied[place] += reached
                value += prices[place] * reached
    return value, supplied
