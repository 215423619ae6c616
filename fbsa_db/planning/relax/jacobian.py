"""How amounts follow the weights: a diagonal, less one outer product for each full node."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats, Ints, sums_by
from fbsa_db.planning.aggregate.edges import Edges, pair_sums


class Jacobian:
    def __init__(
        self, edges: Edges, moving: Floats, yielding: Floats, orders: Ints, count: int
    ) -> None:
        """Of some of `count` orders. `moving` is what each edge adds as its weight rises alone."""
        self.diagonal = sums_by(edges.orders, moving, count)[orders]
        is_full = sums_by(edges.nodes, yielding, len(edges.starts)) > 0
        self.pairs: Floats | None = None
        if is_full.sum() >= len(orders):
            self.pairs = pair_sums(edges, moving, yielding, count)[np.ix_(orders, orders)]
            return
        # With more orders than full nodes, the smaller system is that of the nodes (Woodbury).
        (own,) = np.nonzero(is_full[edges.nodes])
        factors = np.zeros((2, count, is_full.sum()))
        places = edges.orders[own], (np.cumsum(is_full) - 1)[edges.nodes[own]]
        factors[0][places], factors[1][places] = moving[own], yielding[own]
        self.losing, self.pressing = factors[:, orders]

    def times(self, step: Floats) -> Any:
        if self.pairs is None:
            return self.diagonal * step - self.losing @ (step @ self.pressing)
        return self.diagonal * step - self.pairs @ step

    def solver(
        self, steepness: float, damping: float
    ) -> Callable[[Floats, Floats, Floats], Floats]:
        """As `Levels.newton_step` needs it."""

        def solve(scales: Floats, slopes: Floats, misses: Floats) -> Any:
            diagonal = self.diagonal + scales * (damping + slopes / steepness)
            alone = scales * misses / steepness / diagonal
            if self.pairs is not None:
                return np.linalg.solve(np.eye(len(alone)) - self.pairs / diagonal[:, None], alone)
            losing = self.losing / diagonal[:, None]
            inner = np.eye(losing.shape[1]) - self.pressing.T @ losing
            return alone + losing @ np.linalg.solve(inner, alone @ self.pressing)

        return solve
