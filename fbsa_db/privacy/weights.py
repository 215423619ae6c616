"""Microaggregation: each person counts at a weight that enough others have too.

All figures are made from these weights, so no sum or difference of them holds anybody's own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, sums_by
from fbsa_db.model.entries import People

# 100, 105, 110, 115, 121, …: steps of 5%, so rounding moves no group's total by over 3%.
_STEPS = [round(100 * 10 ** (step / 48)) for step in range(49)]


def with_grouped_weights(people: People, unweighted: int, least: int) -> People:
    """In groups of `least` or more. So many further people have the default weight."""
    weights = np.append(people.weights, people.default_weight)
    counts = np.append(np.ones(len(people.weights)), unweighted)
    grouped = weights.copy()
    grouped[counts > 0] = _group_means(weights[counts > 0], counts[counts > 0], least)
    return replace(
        people,
        default_weight=float(grouped[-1]),
        weights=grouped[:-1],
        group_size=min(least, int(counts.sum())),
    )


def grouping_notes(people: People) -> Iterator[str]:
    """Readers see notes, so this has no figure that comes from the weights."""
    if (people.group_size or 1) > 1:
        yield (
            f"Weights are grouped, since this database has readers: each person counts at the mean"
            f" weight of {people.group_size:,} or more people with like weights."
        )


def _group_means(weights: Floats, counts: Floats, least: int) -> Floats:
    """Rounded, since exact means would keep the total: one more person would add their weight."""
    distinct, places = np.unique(weights, return_inverse=True)
    counts = sums_by(places, counts)
    shared = distinct[counts >= least]
    classes = np.unique(_rounded(distinct, shared), return_inverse=True)[1]
    sizes, totals = sums_by(classes, counts), sums_by(classes, counts * distinct)
    groups = _merged(sizes, totals, least)
    means = sums_by(groups, totals) / sums_by(groups, sizes)
    return _rounded(means, shared)[groups[classes[places]]]


def _rounded(weights: Floats, shared: Floats) -> Floats:
    """To the nearest step, or to a weight that is `shared`, and so nobody's own."""
    exponents = np.unique(np.floor(np.log10(weights))).astype(int) - 2
    allowed = np.union1d([float(f"{step}e{one}") for one in exponents for step in _STEPS], shared)
    roots = np.sqrt(allowed)
    return np.asarray(allowed[np.searchsorted(roots[:-1] * roots[1:], weights)])


def _merged(sizes: Floats, totals: Floats, least: int) -> Ints:
    """Each class's group. One of too few people joins a neighbour, by Ward's criterion."""
    firsts = np.arange(len(sizes))
    while len(firsts) > 1 and (counts := np.add.reduceat(sizes, firsts)).min() < least:
        gaps = np.diff(np.add.reduceat(totals, firsts) / counts)
        costs = gaps / np.sqrt(1 / counts[:-1] + 1 / counts[1:])
        costs[np.minimum(counts[:-1], counts[1:]) >= least] = np.inf
        firsts = np.delete(firsts, costs.argmin() + 1)
    return np.searchsorted(firsts, np.arange(len(sizes)), side="right") - 1
