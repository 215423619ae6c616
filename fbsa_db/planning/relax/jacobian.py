"""How amounts follow the weights: a diagonal, less one outer product for each full node."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.planning.aggregate.edges import Edges, pair_sums
from fbsa_db.planning.parameters import PARAMETERS


class Jacobian:
    """Its systems are solved by the orders or by the full nodes, whichever is less work."""

    def __init__(
        self, edges: Edges, moving: Floats, yielding: Floats, orders: Ints, count: int
    ) -> None:
        """Of some of `count` orders. `moving` is what each edge adds as its weight rises alone."""
        self.edges, self.moving, self.yielding = edges, moving, yielding
        self.orders, self.diagonal = orders, sums_by(edges.orders, moving, count)
        is_full = sums_by(edges.nodes, yielding, len(edges.starts)) > 0
        self.blocks, self.border = _blocks(edges, is_full, orders, count)
        self.pairs: Floats | None = None
        if is_full.sum() >= max(map(len, [self.border, *self.blocks])):
            self.pairs = pair_sums(edges, moving, yielding, count)
            return
        (own,) = np.nonzero(is_full[edges.nodes])
        factors = np.zeros((2, count, is_full.sum()))
        places = edges.orders[own], (np.cumsum(is_full) - 1)[edges.nodes[own]]
        factors[0][places], factors[1][places] = moving[own], yielding[own]
        self.losing, self.pressing = factors

    def times(self, step: Floats) -> Any:
        edges, steps = self.edges, sums_by(self.orders, step, len(self.diagonal))
        pressure = sums_by(edges.nodes, self.yielding * steps[edges.orders])
        losses = sums_by(edges.orders, self.moving * pressure[edges.nodes], len(steps))
        return (self.diagonal * steps - losses)[self.orders]

    def solver(
        self, steepness: float, damping: float
    ) -> Callable[[Floats, Floats, Floats], Floats]:
        """As `Levels.newton_step` needs it."""

        def solve(scales: Floats, slopes: Floats, misses: Floats) -> Any:
            diagonal, alone = np.ones(len(self.diagonal)), np.zeros(len(self.diagonal))
            own = self.diagonal[self.orders] + scales * (damping + slopes / steepness)
            diagonal[self.orders], alone[self.orders] = own, scales * misses / steepness / own
            way = self._by_nodes if self.pairs is None else self._by_orders
            return way(diagonal, alone)[self.orders]

        return solve

    def _by_nodes(self, diagonal: Floats, alone: Floats) -> Any:
        """By Woodbury's identity."""
        losing = self.losing / diagonal[:, None]
        inner = np.eye(losing.shape[1]) - self.pressing.T @ losing
        return alone + losing @ np.linalg.solve(inner, alone @ self.pressing)

    def _by_orders(self, diagonal: Floats, alone: Floats) -> Any:
        """Block by block, and the border by its Schur complement."""

        def part(rows: Ints, columns: Ints) -> Any:
            assert self.pairs is not None
            return self.pairs[np.ix_(rows, columns)] / diagonal[rows, None]

        border, solved = self.border, []
        system = np.column_stack([alone[border], part(border, border)])
        for block in self.blocks:
            sides = np.column_stack([alone[block], part(block, border)])
            solved.append(np.linalg.solve(np.eye(len(block)) - part(block, block), sides))
            system += part(border, block) @ solved[-1]
        steps = alone.copy()
        steps[border] = np.linalg.solve(np.eye(len(border)) - system[:, 1:], system[:, 0])
        for block, one in zip(self.blocks, solved, strict=True):
            steps[block] = one[:, 0] + one[:, 1:] @ steps[border]
        return steps


def _blocks(edges: Edges, is_full: Bools, orders: Ints, count: int) -> tuple[list[Ints], Ints]:
    """Groups of orders that meet in no full node, but for those of the border, which go widely."""
    if len(orders) <= PARAMETERS.largest_system:
        return [], orders
    in_full = is_full[edges.nodes] & np.isin(edges.orders, orders)
    degrees = sums_by(edges.orders, in_full, count)
    is_narrow = (degrees > 0) & (degrees <= is_full.sum() / 20)
    (own,) = np.nonzero(in_full & is_narrow[edges.orders])
    labels, before = np.arange(count), np.full(count, -1)
    while (labels != before).any():
        before, lowest = labels.copy(), np.full(len(is_full), count)
        np.minimum.at(lowest, edges.nodes[own], labels[edges.orders[own]])
        np.minimum.at(labels, edges.orders[own], lowest[edges.nodes[own]])
    narrow = np.flatnonzero(is_narrow)[np.argsort(labels[is_narrow], kind="stable")]
    blocks: list[Ints] = np.split(narrow, np.flatnonzero(np.diff(labels[narrow])) + 1)
    return blocks, np.flatnonzero((degrees > 0) & ~is_narrow)
