"""The edges between supply nodes and orders, and what shares of them yield."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of, gain_of_next


class Edges(NamedTuple):
    """One per node and order that it is open to. Node n has those from starts[n] on.

    An edge yields its worth × `chance_of` its share. For a contract, that "chance" is a part of
    the screen's time.
    """

    starts: Ints
    orders: Ints
    nodes: Ints
    worth: Floats  # Impressions, or a contract's unit.
    chances: Floats  # Of one ad.
    caps: Floats  # The most ads in each slot that the order may have and can use.
    widths: Ints  # The positions that one ad takes.


class Tangent(NamedTuple):
    """Amounts near some shares. An order whose edges yield y has y ÷ (base + curvature × y).

    That is exact but for reach, whose value and slopes it matches at those shares.
    """

    worth: Floats  # Per edge, in place of its own.
    bases: Floats
    curvatures: Floats

    @classmethod
    def linear(cls, worth: Floats, count: int) -> "Tangent":
        return cls(worth, np.ones(count), np.zeros(count))

    def amounts(self, edges: Edges, shares: Floats) -> Floats:
        return self.with_slopes(edges, shares)[0]

    def with_slopes(self, edges: Edges, shares: Floats) -> tuple[Floats, Floats]:
        """The amounts, and per edge what one more ad in each slot would add."""
        amounts, slopes = np.zeros(len(self.bases)), np.empty(len(shares))
        _evaluate(edges, self, shares, amounts, slopes, np.empty(len(amounts)))
        return amounts, slopes


@compiled
def _evaluate(
    edges: Edges, tangent: Tangent, shares: Floats, amounts: Floats, slopes: Floats, rates: Floats
) -> None:
    for edge, order in enumerate(edges.orders):
        amounts[order] += tangent.worth[edge] * chance_of(shares[edge], edges.chances[edge])
    for order, base in enumerate(tangent.bases):
        below = base + tangent.curvatures[order] * amounts[order]
        amounts[order], rates[order] = amounts[order] / below, base / below**2
    for edge, order in enumerate(edges.orders):
        gain = gain_of_next(shares[edge], edges.chances[edge])
        slopes[edge] = tangent.worth[edge] * gain * rates[order]


@compiled
def _add_pairs(edges: Edges, ones: Floats, others: Floats, sums: Floats, listed: Ints) -> None:
    """Adds to orders × orders the product of the two values, for every two edges of a node."""
    for node in range(len(edges.starts) - 1):
        count = 0
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            listed[count] = edge
            count += others[edge] != 0
        for edge in range(edges.starts[node], edges.starts[node + 1] if count else 0):
            if ones[edge] > 0:
                for place in range(count):
                    other = listed[place]
                    sums[edges.orders[edge], edges.orders[other]] += ones[edge] * others[other]


def pair_sums(edges: Edges, ones: Floats, others: Floats, count: int) -> Floats:
    sums = np.zeros((count, count))
    _add_pairs(edges, ones, others, sums, np.zeros(count + 1, np.int64))
    return sums
