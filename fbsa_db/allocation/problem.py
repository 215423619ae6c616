"""What is to be divided, and among whom, in the form that is stored."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fbsa_db.allocation import checks
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.errors import InputError
from fbsa_db.model.sparse import Rows, influences
from fbsa_db.settings import MAX_ADVERTISERS


@dataclass(frozen=True, eq=False)
class Problem:
    """Slots, their audiences and the orders. Users meet it as an `Instance`.

    Everything that slots or advertisers can have in common is stored once and pointed to.
    """

    rows: Rows
    slot_rows: Ints  # -1 for a slot that nobody passes.
    weights: Floats  # Valuations × members.
    valuations: Ints  # One per advertiser.
    demands: Floats
    budgets: Floats | None
    costs: Floats | None  # One per slot.
    allowed: Bools  # Patterns × advertisers.
    slot_patterns: Ints
    booked: Ints | None  # Who already holds each slot, or -1.
    periods: int  # Slots per billboard; a billboard's slots follow each other in time order.
    span: int  # So many slots in a row share their audience.
    neighbours: Rows | None  # Per billboard: those whose circles overlap its own, and how much.

    @classmethod
    def from_rows(
        cls,
        rows: Rows,
        member_count: int,
        demands: ArrayLike,
        *,
        slot_rows: ArrayLike | None = None,
        budgets: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        valuations: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        allowed: ArrayLike | None = None,
        slot_patterns: ArrayLike | None = None,
        booked: ArrayLike | None = None,
        periods: int | None = None,
        span: int = 1,
        neighbours: Rows | None = None,
    ) -> Self:
        """Checked, with defaults for what is left out."""
        demands = checks.numbers("demands", demands, (None,))
        checks.refuse("demands", demands, demands < 1 / checks.LARGEST, "more than zero")
        count = len(demands)
        if not 1 <= count <= MAX_ADVERTISERS:
            raise InputError(f"There must be 1 to {MAX_ADVERTISERS:,} advertisers, not {count:,}.")
        rows = _checked_rows(rows, member_count)
        row_count = len(rows.indptr) - 1
        slot_rows = np.arange(row_count) if slot_rows is None else slot_rows
        slot_rows = checks.indexes("slot_rows", slot_rows, (None,), -1, row_count)
        slots = (len(slot_rows),)
        weights = np.ones((1, member_count)) if weights is None else weights
        weights = checks.numbers("weights", weights, (None, member_count))
        valuations = np.zeros(count) if valuations is None else valuations
        allowed = np.ones((1, count)) if allowed is None else allowed
        allowed = checks.flags("allowed", allowed, (None, count))
        slot_patterns = np.zeros(slots, np.int32) if slot_patterns is None else slot_patterns
        return cls(
            rows=rows,
            slot_rows=slot_rows,
            weights=weights,
            valuations=checks.indexes("valuations", valuations, (count,), 0, len(weights)),
            demands=demands,
            budgets=None if budgets is None else checks.numbers("budgets", budgets, (count,)),
            costs=None if costs is None else checks.numbers("costs", costs, slots),
            allowed=allowed,
            slot_patterns=checks.indexes("slot_patterns", slot_patterns, slots, 0, len(allowed)),
            booked=None if booked is None else checks.indexes("booked", booked, slots, -1, count),
            periods=periods or max(len(slot_rows), 1),
            span=span,
            neighbours=neighbours,
        )

    def influence(self, owner: ArrayLike) -> Floats:
        """Each advertiser's influence if slot j goes to owner[j], or to nobody for -1."""
        owner = self.checked_owner("owner", owner)
        return influences(self.rows, self.weights, self.valuations, self.slot_rows, owner)

    def require_budgets(self) -> None:
        if self.costs is None or self.budgets is None:
            raise InputError("within_budget needs both slot costs and budgets.")

    def checked_owner(self, name: str, owner: ArrayLike) -> Ints:
        if hasattr(owner, "owner"):
            raise InputError(f"{name} must be an advertiser for each slot: pass `result.owner`.")
        return checks.indexes(name, owner, (len(self.slot_rows),), NOBODY, len(self.demands))


def _checked_rows(rows: Rows, member_count: int) -> Rows:
    probabilities = checks.numbers("probabilities", rows.probabilities, (None,), high=1)
    entries = len(probabilities)
    indptr = checks.indexes("indptr", rows.indptr, (None,), 0, entries + 1, np.int64)
    if not len(indptr) or indptr[0] or indptr[-1] != entries or (np.diff(indptr) < 0).any():
        raise InputError("indptr must rise from 0 to the number of entries.")
    members = checks.indexes("members", rows.members, (entries,), 0, member_count)
    return Rows(indptr, members, probabilities)
