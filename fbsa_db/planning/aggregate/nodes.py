"""Pools slots into cells, within which every order gets the same share, and values such shares.

Slots of a cell are open to the same orders, have the same loop and free positions, and an
audience of like make-up. Pooling keeps the problem small, and keeps a plan from chasing noise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, renumbered, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of
from fbsa_db.model.sparse import Rows, select_rows
from fbsa_db.planning.figures import figures_of, gains_of, met_by, reach_and_gains
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE, DatedInstance

_MOST_GRADES = 16
_MOST_CLAIMS = 250_000


class Claims(NamedTuple):
    """One per cell and order that it is open to. Cell c has those from starts[c] on."""

    starts: Ints
    orders: Ints
    cells: Ints


class _Links(NamedTuple):
    """A lane pools columns that go through the same cells. It has so many whole slots in each."""

    lanes: Ints
    cells: Ints
    slots: Floats


@dataclass(frozen=True, eq=False)
class Cells:
    instance: DatedInstance
    of_slot: Ints  # Periods × billboards.
    claims: Claims
    # Per cell: its slots; then of each the pattern, positions, free positions, and chance of one.
    sizes: Ints
    patterns: Ints
    positions: Floats
    free: Floats
    chances: Floats
    worth: (
        Floats  # Per claim: impressions at a chance of 1, or for a contract what a position gives.
    )
    booked: Floats  # Per order: what its bookings give, with impressions in place of reach.
    _links: _Links
    _lanes: Rows
    booked_met: Floats  # Members × orders for reach.

    @cached_property
    def useful(self) -> Floats:
        """Per claim: the positions of a slot past which more add nothing."""
        orders, cells = self.claims[1:]
        most = np.minimum(np.ceil(1 / self.chances - 1e-9), self.positions)
        is_contract = self.instance.book.is_contract[orders]
        return np.where(is_contract, self.positions[cells], most[cells])

    @cached_property
    def last_parts(self) -> Floats:
        """Per claim: what the last useful position adds ÷ what the first does."""
        parts = np.minimum(1 / self.chances[self.claims.cells] - self.useful + 1, 1)
        is_contract = self.instance.book.is_contract[self.claims.orders]
        return np.where(is_contract | (parts > 1 - 1e-9), 1, parts)

    def linear(self, shares: Floats) -> tuple[Floats, Floats]:
        """Per claim, with so many positions of each slot: their yield, and that of one more."""
        chances = self.chances[self.claims.cells]
        below = np.minimum(np.floor(shares) * chances, 1)
        slopes = np.minimum(chances, 1 - below)
        is_contract = self.instance.book.is_contract[self.claims.orders]
        seen = np.where(is_contract, shares, below + shares % 1 * slopes)
        return seen * self.worth, np.where(is_contract, 1, slopes)

    def value(self, shares: Floats, as_first: bool = False) -> tuple[Floats, Floats]:
        """Each order's amount in its unit, and per claim what one more position would add.

        With `as_first`, that position counts in full even if passes have met the order already.
        """
        book, audience = self.instance.book, self.instance.audience
        yields, slopes = self.linear(shares)
        slopes = self.linear(0 * shares)[1] if as_first else slopes
        amounts = self.booked + sums_by(self.claims.orders, yields, len(book.units))
        worth, reaches = self.worth, book.units == REACH
        if reaches.any():
            seen = book.target_audiences[reaches], self._exposure(shares), self.booked_met
            amounts[reaches], gains = reach_and_gains(self._lanes, audience, *seen)
            worth = np.where(reaches[self.claims.orders], 0, worth)
            _walk(self._links, self.claims, self._columns, self.chances, worth, gains, True)
        return amounts, worth * slopes

    def rivalry(self, shares: Floats, wanted: Bools) -> Floats:
        """Orders × orders: what the second holds where the first has `wanted` claims."""
        held = np.zeros((len(self.booked),) * 2)
        add_pairs(self.claims, wanted.astype(float), shares * self.sizes[self.claims.cells], held)
        np.fill_diagonal(held, 0)
        return held

    def met(self, shares: Floats) -> Floats:
        """Members × orders for reach: impressions, with those of bookings."""
        return self.booked_met + met_by(self._lanes, self._exposure(shares), len(self.booked_met))

    def _exposure(self, shares: Floats) -> Floats:
        exposure = np.zeros((len(self._lanes.indptr) - 1, self.booked_met.shape[1]))
        _walk(self._links, self.claims, self._columns, self.chances, shares, exposure, False)
        return exposure

    @cached_property
    def _columns(self) -> Ints:
        reaches = self.instance.book.units == REACH
        return np.where(reaches, np.cumsum(reaches) - 1, -1)


def cells_of(instance: DatedInstance, apart: Bools | None = None) -> Cells:
    """The periods that are marked in `apart` share no cell with the others."""
    screens, audience, book = instance.screens, instance.audience, instance.book
    _, loops = distinct_rows(np.column_stack([instance.positions, screens.chances, screens.plays]))
    kinds, _ = renumbered(instance.patterns * np.int64(loops.max() + 1) + loops)
    kinds = kinds if apart is None else kinds * 2 + apart[:, None]
    of_slot, examples = renumbered(kinds * np.int64(instance.taken.max() + 1) + instance.taken)
    size = instance.allowed.sum(axis=1)[instance.patterns.flat[examples]].sum()
    if (grades := _grades(instance, _MOST_CLAIMS // max(size, 1))) is not None:
        grades = grades.T[audience.dayparts]
        of_slot, examples = renumbered(of_slot * np.int64(grades.max() + 1) + grades)

    count, boards = len(examples), examples % of_slot.shape[1]
    free = instance.positions[boards] - instance.taken.flat[examples]
    cells, orders = np.nonzero(
        instance.allowed[instance.patterns.flat[examples]] & (free > 0)[:, None]
    )
    claims = Claims(np.searchsorted(cells, np.arange(count + 1)), orders.copy(), cells.copy())
    links, lanes, impressions = _lanes(instance, of_slot, count)
    hours = sums_by(of_slot.ravel(), np.repeat(instance.calendar.hours, of_slot.shape[1]))
    worth = np.select(
        [book.units[orders] == PLAYS, book.units[orders] == SHARE],
        [(hours * screens.plays[boards])[cells], (hours / instance.positions[boards])[cells]],
        impressions[book.target_audiences[orders], cells],
    )
    booked, met = np.zeros(len(book.units)), np.zeros((len(audience.scales), len(book.units)))
    if instance.taken.any():
        figures = figures_of(instance, instance.booked)
        booked, met = figures.own(np.maximum(book.units, IMPRESSIONS)), figures.met
    per_slot = instance.positions[boards].astype(float), free.astype(float), screens.chances[boards]
    sizes, met = np.bincount(of_slot.ravel()), met.compress(book.units == REACH, axis=1)
    patterns = instance.patterns.flat[examples]
    return Cells(
        instance, of_slot, claims, sizes, patterns, *per_slot, worth, booked, links, lanes, met
    )


def _grades(instance: DatedInstance, most: int) -> Ints | None:
    """Billboards × dayparts, graded by what their impressions are worth to each kind of order."""
    audience, book = instance.audience, instance.book
    target_audiences = np.unique(book.target_audiences[~book.is_contract])
    everyone = audience.impressions.max(axis=0).ravel()
    traits = [
        audience.impressions[one].ravel() for one in target_audiences if len(target_audiences) > 1
    ]
    if len(reaching := np.unique(book.target_audiences[book.units == REACH])):
        part = instance.screens.chances * instance.positions / (~book.is_contract).sum()
        even = np.minimum(part, 1) * len(audience.dayparts) / audience.impressions.shape[2]
        exposure = np.repeat(even, audience.impressions.shape[2])[:, None] * np.ones(len(reaching))
        met = met_by(audience.rows, exposure, len(audience.scales))
        traits += list(gains_of(audience.rows, audience, reaching, met).T)
    if not traits or not everyone.any():
        return None
    # A column that few have passed is taken to be like the rest.
    prior = 0.01 * everyone[everyone > 0].mean()
    parts = np.array(
        [(one + prior * one.sum() / everyone.sum()) / (everyone + prior) for one in traits]
    )
    for steps in range(min(most, _MOST_GRADES), 1, -1):
        columns = []
        for one in parts.round(6):
            order = np.argsort(one)
            cuts = np.searchsorted(
                np.cumsum(everyone[order]), np.arange(1, steps) / steps * everyone.sum()
            )
            columns.append(np.searchsorted(one[order[cuts]], one))
        kinds, grades = distinct_rows(np.column_stack(columns))
        if len(kinds) <= most:
            return grades.reshape(audience.impressions.shape[1:])
    return None


def _lanes(instance: DatedInstance, of_slot: Ints, count: int) -> tuple[_Links, Rows, Floats]:
    """The lanes with their members, and the impressions of target audiences × cells."""
    audience = instance.audience
    target_audiences, billboards, width = audience.impressions.shape
    columns = (np.arange(billboards) * width + audience.dayparts[:, None]).ravel()
    cells, factors = of_slot.ravel(), audience.factors.ravel()
    by_column = audience.impressions.reshape(target_audiences, -1)
    impressions = np.array([sums_by(cells, one[columns] * factors, count) for one in by_column])
    if not (instance.book.units == REACH).any():
        nothing = np.zeros(0, np.int64)
        return _Links(nothing, nothing, np.zeros(0)), audience.rows, impressions

    # Sums of random numbers tell one list of cells from another.
    marks = np.random.default_rng(0).integers(2**32, size=count).astype(float)
    lanes = np.unique(sums_by(columns, marks[cells], billboards * width), return_inverse=True)[1]
    sizes = sums_by(
        np.repeat(np.arange(len(lanes)), np.diff(audience.rows.indptr)),
        audience.rows.probabilities,
        len(lanes),
    )
    parts = sizes / np.maximum(sums_by(lanes, sizes), 1e-300)[lanes]
    (passed,) = np.nonzero((parts > 0)[columns])
    links, examples = renumbered(lanes[columns[passed]] * count + cells[passed])
    slots = sums_by(links, parts[columns[passed]] * factors[passed])
    examples = passed[examples]

    order = np.argsort(lanes, kind="stable")
    rows = select_rows(audience.rows, order)
    keys = np.repeat(lanes[order], np.diff(rows.indptr)) * len(audience.scales) + rows.members
    places, firsts = renumbered(keys)
    indptr = np.searchsorted(keys[firsts] // len(audience.scales), np.arange(lanes.max() + 2))
    members = Rows(indptr, rows.members[firsts], sums_by(places, rows.probabilities))
    return (
        _Links(lanes[columns[examples]], cells[examples].astype(np.int64), slots),
        members,
        impressions,
    )


@compiled
def _walk(
    links: _Links,
    claims: Claims,
    columns: Ints,
    chances: Floats,
    by_claim: Floats,
    by_lane: Floats,
    into_claims: bool,
) -> None:
    """Adds shares up into each lane's exposure, or the lanes' gains into each claim's worth."""
    for link, cell in enumerate(links.cells):
        lane, slots = links.lanes[link], links.slots[link]
        for claim in range(claims.starts[cell], claims.starts[cell + 1]):
            column = columns[claims.orders[claim]]
            if column >= 0 and into_claims:
                by_claim[claim] += slots * by_lane[lane, column]
            elif column >= 0:
                by_lane[lane, column] += slots * chance_of(by_claim[claim], chances[cell])


@compiled
def add_pairs(claims: Claims, ones: Floats, others: Floats, sums: Floats) -> None:
    """Adds to orders × orders the product of the two values, for every two claims of a cell."""
    for claim, order in enumerate(claims.orders):
        if ones[claim] > 0:
            cell = claims.cells[claim]
            for other in range(claims.starts[cell], claims.starts[cell + 1]):
                sums[order, claims.orders[other]] += ones[claim] * others[other]
