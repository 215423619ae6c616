"""`plan`: a dated instance in, and the plan with every figure that follows from it out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.cores import side_by_side
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.fairness import fairness_of
from fbsa_db.planning.aggregate.nodes import Cells, cells_of
from fbsa_db.planning.certify import bounds
from fbsa_db.planning.figures import Figures
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.planning.past import Past
from fbsa_db.planning.relax.levels import MET
from fbsa_db.planning.round.rounding import Drafting
from fbsa_db.settings import PlanSettings


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays but the first have an element per order, and amounts are in its unit."""

    holders: Ints  # Periods × positions: an order, or NOBODY.
    figures: Figures
    promise: Promise
    to_promise: Floats  # The promise for each unit of the forecast.
    fill: Floats
    satisfied: Bools
    mms_upper_bound: Floats
    fairness: Floats
    reachable: Floats  # As it would be promised.
    shortfall: tuple[str | None, ...]
    rivals: list[list[int]]  # If it is short: who holds the time that it lacks, most first.
    fill_upper_bound: float | None


def plan(
    instance: DatedInstance,
    settings: PlanSettings,
    promise_of: Callable[[Ints], Promise],
    earlier: Ints | None = None,
    past: Past | None = None,
) -> Plan:
    """`promise_of` judges holders. `earlier` are those of another plan, to stay close to."""
    was_planned = None if earlier is None else np.asarray((earlier >= 0).any(axis=1))
    credits = np.zeros(len(instance.book.units)) if past is None else past.credits
    book, whole = instance.book, instance.book.demands
    book = book._replace(demands=np.maximum(whole - credits, 1e-9 * whole))
    cells = cells_of(replace(instance, book=book), was_planned)
    drafting = Drafting(cells, settings, promise_of)
    if earlier is None or past is None:
        draft = drafting.best(earlier)
    else:
        draft = drafting.rebalanced(earlier, past)
    got, promised = draft.figures.own(book.units), draft.promise.expected
    is_known = (got > 0) & (promised > 0)
    to_promise = np.divide(promised, got, out=np.ones(len(got)), where=is_known)
    most, shares = side_by_side(
        lambda: bounds.reachable(cells), lambda: bounds.share_bounds(cells, draft.holders)
    )
    reachable = np.maximum(most * to_promise, promised)
    satisfied = book.is_met_by(promised)
    fill = np.maximum((promised + credits) / whole, satisfied)

    fill_bound = None
    if settings.method != "maximin":
        demands = book.demands / to_promise
        fill_bound = bounds.fill_bound(cells, draft.shares, draft.holders, draft.figures, demands)
        alone = np.where(book.is_contract, fill, reachable / book.demands)
        fill_bound = max(min(fill_bound, float(alone.min())), float(fill.min()))
    causes = np.where(reachable < book.demands * MET, "targeting", "competition")
    return Plan(
        holders=draft.holders,
        figures=draft.figures,
        promise=Promise(*(end + credits for end in draft.promise)),
        to_promise=to_promise,
        fill=fill,
        satisfied=satisfied,
        mms_upper_bound=shares,
        fairness=fairness_of(got, np.minimum(book.demands, shares)),
        reachable=reachable + credits,
        shortfall=tuple(
            None if met else str(why) for met, why in zip(satisfied, causes, strict=True)
        ),
        rivals=_rivals(cells, draft.shares, satisfied),
        fill_upper_bound=fill_bound,
    )


def _rivals(cells: Cells, shares: Floats, satisfied: Bools) -> list[list[int]]:
    """Others are in a booked contract's way only where such contracts fill the screen."""
    claims, is_first = cells.claims, cells.instance.book.tiers == 0
    contracts = sums_by(claims.cells, shares * is_first[claims.orders], len(cells.free))
    is_in_the_way = (contracts > cells.free - 1e-3)[claims.cells] | ~is_first[claims.orders]
    held = cells.rivalry(shares, ~satisfied[claims.orders] & is_in_the_way)
    return [ranked(row) for row in held]


def ranked(held: Floats) -> list[int]:
    """Those who hold anything to speak of, most first."""
    order = np.argsort(-held, kind="stable")
    return [int(one) for one in order[held[order] > 0.01]]
