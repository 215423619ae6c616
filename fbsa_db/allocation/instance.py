"""The problem as users make it, read it, and score their own allocations of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbsa_db.allocation import checks
from fbsa_db.allocation.problem import Problem
from fbsa_db.arrays import distinct_rows
from fbsa_db.errors import InputError
from fbsa_db.model.sparse import Rows


@dataclass(frozen=True, eq=False)
class Instance(Problem):
    """Slots, their audiences and the orders. Make one with `Instance.from_matrix`."""

    @classmethod
    def from_matrix(
        cls,
        probabilities: Any,
        demands: ArrayLike,
        budgets: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        allowed: ArrayLike | None = None,
    ) -> "Instance":
        """An instance from a slots × members matrix, dense or scipy sparse.

        `weights` is advertisers × members, `costs` one per slot, `allowed` advertisers × slots.

        >>> Instance.from_matrix([[1, 0], [0.5, 0.5]], demands=[1]).influence([0, 0])
        array([1.5])
        """
        rows, member_count = _matrix_rows(probabilities)
        slot_count = len(rows.indptr) - 1
        advertiser_count = len(checks.numbers("demands", demands, (None,)))
        valuations = patterns = slot_patterns = None
        if weights is not None:
            weights = checks.numbers("weights", weights, (advertiser_count, member_count))
            weights, valuations = distinct_rows(weights)
        if allowed is not None:
            allowed = checks.flags("allowed", allowed, (advertiser_count, slot_count))
            patterns, slot_patterns = distinct_rows(allowed.T)
        return cls.from_rows(
            rows,
            member_count,
            demands,
            budgets=budgets,
            weights=weights,
            valuations=valuations,
            costs=costs,
            allowed=patterns,
            slot_patterns=slot_patterns,
        )


def _matrix_rows(probabilities: Any) -> tuple[Rows, int]:
    if hasattr(probabilities, "tocsr"):
        if len(probabilities.shape) != 2:
            raise InputError("probabilities must be a matrix of slots × members.")
        matrix = probabilities.tocsr(copy=True)
        matrix.sum_duplicates()
        return Rows(matrix.indptr, matrix.indices, matrix.data), matrix.shape[1]
    dense = checks.numbers("probabilities", probabilities, (None, None), high=1)
    slots, members = np.nonzero(dense)
    indptr = np.searchsorted(slots, np.arange(len(dense) + 1))
    return Rows(indptr, members, dense[slots, members]), dense.shape[1]
