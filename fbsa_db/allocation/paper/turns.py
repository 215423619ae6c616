"""The turns of Algorithm 1: each advertiser takes the best slot of a random sample."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import Holdings, nothing_held, take
from fbsa_db.allocation.paper.rankings import Rankings, best_of_sample, initial_rankings, note_pick
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.sparse import Rows, select_rows


class _Table(NamedTuple):
    """What the turns are played on."""

    holdings: Holdings
    rankings: Rankings
    rows: Rows
    columns: Rows
    weights: Floats
    valuations: Ints
    left: SlotGroups  # Their sizes fall.
    kinds: Ints
    allowed: Bools  # Patterns × kinds of advertiser.
    remaining: Ints  # Per kind: the slots left that it may hold.
    active: Bools
    picks: Ints  # The group and the owner of each.


class Turns:
    """Passes of Algorithm 1 over one instance, each with the same random draws.

    A pass pauses once the slots with an audience are gone, since Algorithm 2 asks only for the
    influences of all passes but its last.
    """

    def __init__(self, grouped: GroupedInstance, seed: int, epsilon: float) -> None:
        self._grouped, self._seed, self._epsilon = grouped, seed, epsilon
        groups, (kinds, firsts) = grouped.groups, grouped.kinds()
        self._table = _Table(
            holdings=nothing_held(grouped),
            rankings=initial_rankings(grouped, kinds, firsts),
            rows=grouped.rows,
            columns=grouped.columns,
            weights=grouped.weights,
            valuations=grouped.valuations,
            left=groups._replace(sizes=groups.sizes.copy()),
            kinds=kinds,
            allowed=np.take(grouped.allowed, firsts, axis=1),
            remaining=np.empty(len(firsts), np.int64),
            active=np.empty(len(kinds), bool),
            picks=np.empty((2, len(grouped.slot_groups)), np.int32),
        )
        self._count = 0

    def play(self, singles: Ints) -> Floats:
        """The influences of a pass whose threshold phase gave out the groups `singles`."""
        grouped, groups, table = self._grouped, self._grouped.groups, self._table
        self._take_back()
        booked = np.flatnonzero(groups.booked >= 0)
        booked = np.repeat(booked, groups.sizes[booked])
        served = np.flatnonzero(singles >= 0)
        given = len(booked) + len(served)
        table.picks[0, :given] = np.concatenate([booked, singles[served]])
        table.picks[1, :given] = np.concatenate([groups.booked[booked], served])
        table.active[:] = singles < 0

        has_audience = (np.diff(grouped.rows.indptr) > 0)[groups.rows] & grouped.is_offered()
        awaited = int(groups.sizes[has_audience].sum())
        self._chance = -math.log(self._epsilon), np.random.default_rng(self._seed)
        self._count = _pick_in_turns(table, 0, given, awaited, *self._chance)
        return table.holdings.influence.copy()

    def finish(self) -> tuple[Ints, Ints]:
        """The group and the owner of every pick of the last pass, in order."""
        self._count = _pick_in_turns(self._table, self._count, self._count, 1, *self._chance)
        return self._table.picks[0, : self._count], self._table.picks[1, : self._count]

    def _take_back(self) -> None:
        """Undo the last pass. With many advertisers, new tables would cost more than a pass."""
        groups, table = self._grouped.groups, self._table
        picked, owners = table.picks[:, : self._count]
        taken = select_rows(table.rows, groups.rows[picked])
        owners = np.repeat(owners, np.diff(taken.indptr))
        weights = table.weights[table.valuations[owners], taken.members]
        table.holdings.unreached[taken.members, owners] = weights
        table.holdings.influence[:] = 0
        table.rankings.reset(self._grouped)
        table.left.sizes[:] = groups.sizes
        by_pattern = np.bincount(groups.patterns, groups.sizes, len(table.allowed))
        table.remaining[:] = by_pattern.astype(np.int64) @ table.allowed


@compiled
def _pick_in_turns(
    table: _Table,
    count: int,
    given: int,
    awaited: int,
    log_inverse_epsilon: float,
    rng: np.random.Generator,
) -> int:
    """Go on from `count` picks, of which those up to `given` are chosen already. Gives the count.

    It stops when no slot is left that anyone may hold, or else after the round in which the
    last of so many `awaited` slots with an audience goes.
    """
    kinds, remaining, active = table.kinds, table.remaining, table.active
    for pick in range(count, given):
        awaited -= _hand_over(table, pick)
    count = given
    while awaited > 0:
        players = waiting = 0
        for advertiser, kind in enumerate(kinds):
            waiting += remaining[kind] > 0
            players += active[advertiser] and remaining[kind] > 0
        if waiting == 0:
            break
        if players == 0:  # Those who left with one large slot come back for the rest.
            active[:] = True
            continue
        for advertiser, kind in enumerate(kinds):
            slots = remaining[kind]
            if not active[advertiser] or slots == 0:
                continue
            sample = min(slots, max(1, math.ceil(slots / players * log_inverse_epsilon)))
            state, draw = (table.rankings, table.holdings, table.rows, table.left), 1 - rng.random()
            table.picks[0, count] = best_of_sample(*state, advertiser, slots, sample, draw)
            table.picks[1, count] = advertiser
            awaited -= _hand_over(table, count)
            count += 1
    return count


@inlined
def _hand_over(table: _Table, pick: int) -> bool:
    """Give a pick to its owner, and say whether it has an audience."""
    group, advertiser = table.picks[0, pick], table.picks[1, pick]
    rows, row = table.rows, table.left.rows[group]
    weights = table.weights[table.valuations[advertiser]]
    note_pick(table.rankings, table.holdings, rows, table.columns, weights, row, advertiser)
    take(table.holdings, rows, row, 0.0, advertiser)
    table.left.sizes[group] -= 1
    for kind, allowed in enumerate(table.allowed[table.left.patterns[group]]):
        table.remaining[kind] -= allowed
    return bool(rows.indptr[row + 1] > rows.indptr[row])
