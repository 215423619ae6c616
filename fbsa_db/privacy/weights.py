"""Microaggregation: each person counts at a weight that enough others have too.

All figures are made from these weights, so no sum or difference of them holds anybody's own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, run_starts
from fbsa_db.model.entries import People

# 100, 105, 110, 115, 121, …: steps of 5%, so rounding moves no group's total by over 3%.
_STEPS = [round(100 * 10 ** (step / 48)) for step in range(49)]
# Rounding alone moves about 1% of all weight, and a panel of a thousand a few percent.
_WARN_MOVED = 0.1


def in_groups(people: People, least: int) -> People:
    """`people` lists everybody's weight. One person alone makes no group."""
    exact = people.weights
    if len(exact) < 2:
        return people
    weights = grouped_weights(exact, least)
    moved = float(np.abs(weights - exact).sum() / exact.sum())
    return replace(people, weights=weights, group_size=min(least, len(exact)), moved=moved)


def grouped_weights(weights: Floats, least: int) -> Floats:
    """The means of groups of `least` or more, or of all if there are fewer.

    They are rounded, since exact means keep the total: one more person would add their weight.
    """
    order = np.argsort(-weights, kind="stable")[::-1]
    rising = weights[order]
    distinct, counts = np.unique(rising, return_counts=True)
    shared = distinct[counts >= least]
    classes = np.flatnonzero(run_starts(_rounded(rising, shared)))
    edges = _group_edges(np.append(classes, len(rising)), np.cumsum(np.append(0, rising)), least)
    means = np.add.reduceat(rising, edges[:-1]) / np.diff(edges)
    grouped = np.empty_like(rising)
    grouped[order] = np.repeat(_rounded(means, shared), np.diff(edges))
    return grouped


def grouping_notes(people: People) -> Iterator[str]:
    """Readers see notes, so this has no figure that comes from the weights."""
    if (people.group_size or 1) > 1:
        yield (
            f"Weights are grouped, since this database has readers: each person counts at the mean"
            f" weight of {people.group_size:,} or more people with like weights."
        )
    if people.moved > _WARN_MOVED:
        yield (
            "Warning: too few people have like weights, so grouping may have moved an order's"
            " figures by over a tenth. Load a larger panel, cap its heaviest weights, or lower"
            " `fbsa market --min-audience`."
        )


def _rounded(weights: Floats, shared: Floats) -> Floats:
    """To the nearest step, or to a weight that is `shared`, and so nobody's own."""
    exponents = np.unique(np.floor(np.log10(weights))).astype(int) - 2
    allowed = np.union1d([float(f"{step}e{one}") for one in exponents for step in _STEPS], shared)
    roots = np.sqrt(allowed)
    return np.asarray(allowed[np.searchsorted(roots[:-1] * roots[1:], weights)])


def _group_edges(edges: Ints, sums: Floats, least: int) -> Ints:
    """Where groups start, from where classes do. `sums` are of the weights before each place.

    One with too few people takes those that it lacks from a neighbour who can spare them, or else
    merges with a neighbour. The step that moves weights least goes first: Ward's criterion.
    """
    while len(edges) > 2 and (sizes := np.diff(edges)).min() < least:
        (pairs,) = np.nonzero(np.minimum(sizes[:-1], sizes[1:]) < least)
        low, middle, high = (edges[pairs + step] for step in range(3))
        can_spare, is_lower_thin = high - low >= 2 * least, sizes[pairs] < least
        high = np.where(can_spare & is_lower_thin, low + least, high)
        low = np.where(can_spare & ~is_lower_thin, high - least, low)
        below, above = middle - low, high - middle
        gaps = (sums[high] - sums[middle]) / above - (sums[middle] - sums[low]) / below
        best = (gaps / np.sqrt(1 / below + 1 / above)).argmin()
        edges = np.union1d(np.delete(edges, pairs[best] + 1), [low[best], high[best]])
    return edges
