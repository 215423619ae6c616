"""What each advertiser makes of the others' slots. docs/fairness.md defines envy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import CERTAIN
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import Rows, group_by


@dataclass(frozen=True, eq=False)
class Envy:
    """Row i is advertiser i's view, capped at its demand. Column j is advertiser j's slots."""

    own: Floats
    theirs: Floats
    theirs_less_one: Floats  # Without the slot whose loss lowers the value most.
    ef1: Bools


class Views(NamedTuple):
    """One bundle at a time, as each kind of advertiser sees it."""

    kinds: Ints  # Per advertiser.
    weights: Floats  # Members × kinds.
    allowed: Bools  # Patterns × kinds.
    unreached: Floats  # Members × kinds. Equal to `weights` between bundles.


def envy_of(grouped: GroupedInstance, owner: Ints) -> Envy:
    views, caps = views_of(grouped), grouped.demands[:, None]
    whole, less_one = bundle_values(grouped, views, owner)
    theirs = np.minimum(whole.T[views.kinds], caps)
    theirs_less_one = np.minimum(less_one.T[views.kinds], caps)
    own = theirs.diagonal().copy()
    return Envy(own, theirs, theirs_less_one, own[:, None] >= theirs_less_one * (1 - TOLERANCE))


def is_ef1(grouped: GroupedInstance, owner: Ints) -> bool:
    """`envy_of(…).ef1.all()`, with no table of all pairs of advertisers."""
    views = views_of(grouped)
    whole, less_one = bundle_values(grouped, views, owner)
    own = whole[np.arange(len(whole)), views.kinds]
    most = np.minimum(less_one.max(axis=0)[views.kinds], grouped.demands)
    return bool((own >= most * (1 - TOLERANCE)).all())


def views_of(grouped: GroupedInstance) -> Views:
    kinds, firsts = grouped.kinds()
    weights = np.take(grouped.weights.T, grouped.valuations[firsts], axis=1)
    return Views(kinds, weights, np.take(grouped.allowed, firsts, axis=1), weights.copy())


def bundle_values(grouped: GroupedInstance, views: Views, owner: Ints) -> tuple[Floats, Floats]:
    """Bundles × kinds, with no cap: the value of each, and that without one slot."""
    by_group = group_by(grouped.slot_groups, len(grouped.groups.rows))[1]
    starts, order = group_by(owner[by_group], grouped.advertiser_count)
    bundles = np.split(grouped.slot_groups[by_group[order]], starts[1:-1])
    whole, less_one = np.zeros((2, len(bundles), views.weights.shape[1]))
    for holder, bundle in enumerate(bundles):
        appraise(views, grouped.rows, grouped.groups, bundle, whole[holder], less_one[holder])
        forget(views, grouped.rows, grouped.groups, bundle)
    return whole, less_one


@compiled
def appraise(
    views: Views, rows: Rows, groups: SlotGroups, bundle: Ints, whole: Floats, less_one: Floats
) -> None:
    """Fills in each kind's two values of a bundle, which stays in view until `forget`.

    `bundle` has each slot's group, with equal ones side by side.
    """
    copies, most, dearest = 0, np.empty(len(whole)), np.empty(len(whole), np.int64)
    for kind in range(len(whole)):
        whole[kind] = most[kind] = 0.0
    for place, group in enumerate(bundle):
        copies += 1
        if place + 1 == len(bundle) or bundle[place + 1] != group:
            add_slots(views, rows, groups, group, copies, whole)
            copies = 0
    for place, group in enumerate(bundle):
        if place == 0 or bundle[place - 1] != group:
            for kind in range(len(whole)):
                if views.allowed[groups.patterns[group], kind]:
                    loss = loss_to(views, rows, groups.rows[group], kind)
                    if loss > most[kind]:
                        most[kind], dearest[kind] = loss, place
    for kind in range(len(whole)):
        less_one[kind] = whole[kind] - most[kind]
        # Where one slot is nearly all of the value, that difference is mostly rounding.
        if less_one[kind] < 1e-4 * whole[kind]:
            less_one[kind] = _value_without(views, rows, groups, bundle, dearest[kind], kind)


@compiled
def forget(views: Views, rows: Rows, groups: SlotGroups, bundle: Ints) -> None:
    for place, group in enumerate(bundle):
        if place == 0 or bundle[place - 1] != group:
            _reset(views, rows, groups.rows[group], 0, views.weights.shape[1])


@inlined
def _reset(views: Views, rows: Rows, row: int, first_kind: int, end_kind: int) -> None:
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        member = rows.members[entry]
        for kind in range(first_kind, end_kind):
            views.unreached[member, kind] = views.weights[member, kind]


@inlined
def _value_without(
    views: Views, rows: Rows, groups: SlotGroups, bundle: Ints, left_out: int, kind: int
) -> float:
    """Brings the bundle into one kind's view anew, and that slot last."""
    for group in bundle:
        _reset(views, rows, groups.rows[group], kind, kind + 1)
    value = 0.0
    for step in range(1, len(bundle) + 1):
        group = bundle[(left_out + step) % len(bundle)]
        if views.allowed[groups.patterns[group], kind]:
            row = groups.rows[group]
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                member, hit = rows.members[entry], rows.probabilities[entry]
                value += views.unreached[member, kind] * hit * (step < len(bundle))
                views.unreached[member, kind] *= max(1 - hit, CERTAIN)
    return value


@inlined
def add_slots(
    views: Views, rows: Rows, groups: SlotGroups, group: int, copies: int, whole: Floats
) -> None:
    """So many slots of a group join the bundle in view. With −1, one leaves it."""
    row, pattern = groups.rows[group], groups.patterns[group]
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        member, hit = rows.members[entry], rows.probabilities[entry]
        missed = max(1 - hit, CERTAIN)
        if copies != 1:
            missed **= copies
            hit = 1 - missed
        for kind in range(len(whole)):
            left = views.unreached[member, kind]
            whole[kind] += left * (hit if views.allowed[pattern, kind] else 0.0)
            views.unreached[member, kind] = left * (missed if views.allowed[pattern, kind] else 1.0)


@inlined
def loss_to(views: Views, rows: Rows, row: int, kind: int) -> float:
    """By how much less a kind would value the bundle in view without a slot that it may hold."""
    loss = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        hit = rows.probabilities[entry]
        loss += views.unreached[rows.members[entry], kind] * (hit / max(1 - hit, CERTAIN))
    return loss
