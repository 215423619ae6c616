"""The problem as users make it, read it, and score their own allocations of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbsa_db.allocation import checks, result
from fbsa_db.allocation.bounds.share import certify
from fbsa_db.allocation.envy import Envy, envy_of
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.problem import Problem
from fbsa_db.allocation.result import Result
from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows
from fbsa_db.errors import InputError, so_many
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import Rows


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Problem):
    """Slots, their audiences and the orders: from `from_matrix`, or `fbsa_db.instance`.

    Slots, members and advertisers are numbered from 0. An `owner` has an element for each slot:
    an advertiser, or -1 for nobody. In a market, slot j is that of `billboards[j // periods]`
    with the `slot_index` j % periods.
    """

    advertisers: tuple[str, ...] | None = None  # A market's names.
    billboards: tuple[str, ...] | None = None  # A market's ids.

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

    def __repr__(self) -> str:
        sizes = self.slot_count, self.weights.shape[1], len(self.demands)
        return "<Instance of {:,} slots, {:,} members and {:,} advertisers>".format(*sizes)

    @property
    def slot_count(self) -> int:
        return len(self.slot_rows)

    def audience(self, slot: int) -> tuple[Ints, Floats]:
        """The members who pass a slot, and the probability that it influences each."""
        row = self.slot_rows[slot]
        start, end = self.rows.indptr[row : row + 2] if row >= 0 else (0, 0)
        return self.rows.members[start:end].copy(), self.rows.probabilities[start:end].copy()

    def to_matrix(self) -> Any:
        """Every slot's `audience`, as a scipy `csr_array` of slots × members."""
        try:
            from scipy.sparse import csr_array
        except ImportError:
            raise InputError("to_matrix needs scipy. Install it, or use `audience`.") from None
        # Row -1 is then an empty one.
        indptr = np.append(self.rows.indptr, self.rows.indptr[-1])
        shape = len(indptr) - 1, self.weights.shape[1]
        return csr_array((self.rows.probabilities, self.rows.members, indptr), shape)[
            self.slot_rows
        ]

    def weights_of(self, advertiser: int) -> Floats:
        """What each member is worth to an advertiser."""
        weights: Floats = self.weights[self.valuations[self._position(advertiser)]].copy()
        return weights

    def may_hold(self, advertiser: int) -> Bools:
        """Per slot: whether it is open to an advertiser. A booked one is so to its buyer alone."""
        one = self._position(advertiser)
        allowed: Bools = self.allowed[:, one][self.slot_patterns]
        if self.booked is None:
            return allowed
        return np.where(self.booked >= 0, self.booked == one, allowed)

    def score(self, owner: ArrayLike, *, within_budget: bool = False) -> Result:
        """Every figure of an allocation, with the proof of how fair it is.

        It refuses a slot that its holder may not have, and with `within_budget` a holder who
        overspends. A booked slot that is left to nobody goes to its buyer.
        """
        owner, restored = self._lawful(owner)
        if within_budget:
            self.require_budgets()
        grouped = GroupedInstance.of(self, budgets_bind=within_budget)
        found = result.score(self, grouped, certify(grouped), owner)
        if within_budget:
            self._refuse_overspending(found, grouped.limits)
        if not restored:
            return found
        note = f"Left to nobody, and so given to the buyer: {so_many(restored, 'booked slot')}."
        return replace(found, notes=(note, *found.notes))

    def envy(self, owner: ArrayLike) -> Envy:
        """What each advertiser makes of each one's slots. It takes `owner` as `score` does."""
        return envy_of(GroupedInstance.of(self, budgets_bind=False), self._lawful(owner)[0])

    def _position(self, advertiser: int) -> int:
        """Not -1 either: in an `owner` that is nobody, and numpy would take it for the last."""
        count = len(self.demands)
        if not (isinstance(advertiser, int | np.integer) and 0 <= advertiser < count):
            raise InputError(
                f"An advertiser is a number from 0 to {count - 1}, not {advertiser!r}."
                + " `advertisers.index(name)` gives a name's." * bool(self.advertisers)
            )
        return int(advertiser)

    def _lawful(self, given: ArrayLike) -> tuple[Ints, int]:
        """A copy in which every booking stands, and how many slots that took."""
        owner = self.checked_owner("owner", given).copy()
        is_barred, restored = (owner >= 0) & ~self.allowed[self.slot_patterns, owner], 0
        if self.booked is not None:
            is_left = (self.booked >= 0) & (owner < 0)
            owner[is_left], restored = self.booked[is_left], int(is_left.sum())
            is_barred = np.where(self.booked >= 0, owner != self.booked, is_barred)
        if not len(barred := np.flatnonzero(is_barred)):
            return owner, restored
        slot = int(barred[0])
        if self.booked is not None and self.booked[slot] >= 0:
            cause = f"it is booked by {self._advertiser(self.booked[slot])}"
        elif self.allowed[self.slot_patterns[slot]].any():
            cause = "it is outside that advertiser's targeting, or its category is banned there"
        else:
            cause = "it is closed, blocked, or outside everybody's targeting"
        where = ""
        if self.billboards:
            billboard, index = divmod(slot, self.periods)
            where = f" (billboard {self.billboards[billboard]!r}, slot_index {index})"
        raise InputError(
            f"Slot {slot}{where} may not go to {self._advertiser(owner[slot])}: {cause}."
            + f" In all, {len(barred):,} slots have a holder who may not have them."
            * (len(barred) > 1)
            + " `may_hold` says which are open to whom."
        )

    def _refuse_overspending(self, found: Result, limits: Floats) -> None:
        """Bookings stand, whatever they cost."""
        assert self.costs is not None and self.budgets is not None
        is_chosen = (found.owner >= 0) & (self.costs > 0)
        if self.booked is not None:
            is_chosen &= self.booked < 0
        for one in np.unique(found.owner[is_chosen]):
            if found.slot_cost[one] > limits[one] * (1 + TOLERANCE):
                raise InputError(
                    f"The slots of {self._advertiser(one)} cost {found.slot_cost[one]:,.10g},"
                    f" which is over its budget of {self.budgets[one]:,.10g}."
                )

    def _advertiser(self, one: int) -> str:
        return f"advertiser {one}" + (f" ({self.advertisers[one]!r})" if self.advertisers else "")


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
