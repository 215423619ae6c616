"""The compiled steps of `envy-free`. They move single slots, as envy is counted in those."""

import numpy as np

from fbsa_db.allocation.envy import Views, add_slots, loss_to
from fbsa_db.allocation.groups import SlotGroups
from fbsa_db.allocation.holdings import Holdings, gain_of, give_up, loss_of, take
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, wide
from fbsa_db.model.sparse import Rows

# Slots that are nearly as good as the best one move with it, which spares a pass for each.
_NEARLY = 0.9


@compiled
def adopt(
    held: Holdings, rows: Rows, groups: SlotGroups, slot_groups: Ints, owner: Ints, wanted: Ints
) -> None:
    for slot, group in enumerate(slot_groups):
        if owner[slot] != wanted[slot]:
            if owner[slot] != NOBODY:
                give_up(held, rows, groups.rows[group], groups.costs[group], wide(owner[slot]))
            if wanted[slot] != NOBODY:
                take(held, rows, groups.rows[group], groups.costs[group], wide(wanted[slot]))
            owner[slot] = wanted[slot]


@compiled
def give_way(
    held: Holdings,
    views: Views,
    rows: Rows,
    groups: SlotGroups,
    bundle: Ints,
    owner: Ints,
    holder: int,
    enviers: Ints,
    less_one: Floats,
    demands: Floats,
    limits: Floats,
    to_nobody: bool,
) -> None:
    """The holder gives up slots until each envier's envy is within one slot.

    Those go first that close most of the gap for what the holder loses. They go to the envier, if
    it can pay, or else all `to_nobody`. The bundle is in view, and `owner` is that of its slots.
    """
    closed, lost = np.empty(len(bundle)), np.empty(len(bundle))
    for envier in enviers:
        kind = views.kinds[envier]
        gap = min(demands[envier], less_one[kind]) - held.influence[envier]
        for place in range(len(bundle) if gap > 0 else 0):
            group, row = bundle[place], groups.rows[bundle[place]]
            if place and bundle[place - 1] == group:
                closed[place], lost[place] = closed[place - 1], lost[place - 1]
            elif views.allowed[groups.patterns[group], kind]:
                closed[place] = loss_to(views, rows, row, kind) + gain_of(held, rows, row, envier)
                lost[place] = loss_of(held, rows, row, holder) + 1e-9 * abs(gap)
            else:
                closed[place], lost[place] = 0.0, 1.0
        bar = np.inf
        while gap > 0 and bar > 0:
            best = 0.0
            for place, group in enumerate(bundle):
                row, cost = groups.rows[group], groups.costs[group]
                can_go = to_nobody or held.spent[envier] + cost <= limits[envier]
                if owner[place] != holder or not can_go:
                    continue
                merit = min(closed[place], gap) / lost[place]
                if merit < bar:
                    best = max(best, merit)
                    continue
                give_up(held, rows, row, cost, holder)
                add_slots(views, rows, groups, group, -1, less_one)
                owner[place] = NOBODY if to_nobody else envier
                if not to_nobody:
                    take(held, rows, row, cost, envier)
                gap = min(demands[envier], less_one[kind]) - held.influence[envier]
                if gap <= 0:
                    break
            bar = _NEARLY * best
