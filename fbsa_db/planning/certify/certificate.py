"""`certify`: every figure that says how good a plan is."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, run_starts
from fbsa_db.cores import side_by_side
from fbsa_db.model.fairness import fairness_of
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.certify import bounds, shortfalls
from fbsa_db.planning.figures import SUMS, Figures
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import MET, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.relaxation import Relaxation
from fbsa_db.planning.round.slots import carried_over
from fbsa_db.planning.round.targets import Rounding

# Per unit: the sum in which its pace is counted.
_PACED_IN = np.array([SUMS.index(name) for name in ("impressions",) * 2 + ("plays", "hours")])


@dataclass(frozen=True, eq=False)
class Certificate:
    """Each has an element per order, and amounts are in its unit."""

    satisfied: Bools
    to_promise: Floats  # The promise for each unit of the forecast.
    mms_upper_bound: Floats
    fairness: Floats
    reachable: Floats  # As it would be promised.
    least_pace: Floats  # NaN if it gets nothing.
    shortfall: list[str | None]
    rivals: list[Ints]  # If it is short: who holds the time that it lacks, most first.
    fill_upper_bound: float | None
    steps: int


def certify(
    nodes: Nodes,
    holdout: Holdout,
    relaxed: Relaxation,
    rounded: Rounding,
    lost: Floats,
    *,
    with_fill_bound: bool,
) -> Certificate:
    book, holders, promised = nodes.instance.book, rounded.holders, rounded.promise.expected
    got, held = rounded.figures.own(book.units), carried_over(nodes, holders)[1]
    to_promise = np.where((got > 0) & (promised > 0), ratio(promised, got), 1)
    most, (shares, open_by_day) = side_by_side(
        lambda: reachable(nodes, holdout), lambda: bounds.share_bounds(nodes, holders, held)
    )
    slack = share_slack(relaxed, book.demands) * (book.units == SHARE)
    # An order that has later days need not round up yet.
    later = np.maximum(2 * relaxed.position, PARAMETERS.least_gain * book.demands)
    slack = np.where(book.goes_on, later, slack)
    slack *= book.is_met_by(relaxed.promised / MET + slack * book.goes_on)
    most, satisfied = np.maximum(most, promised), book.is_met_by(promised + slack)
    fill_bound, steps = None, 0
    if with_fill_bound:
        fill_bound, steps = bounds.fill_bound(nodes, holders, held, got, book.demands / to_promise)
        alone = np.where(
            book.is_contract, np.maximum(promised / book.demands, satisfied), most / book.demands
        )
        fill_bound = min(fill_bound, float(alone[~book.asks_nothing].min(initial=np.inf)))
    causes: list[str | None] = [None] * len(got)
    rivals = shortfalls.rivals(nodes, held, ~satisfied, book.tiers)
    if not satisfied.all():
        for order, cause in enumerate(shortfalls.causes(nodes, held, most, lost)):
            causes[order] = None if satisfied[order] else cause
            if causes[order] == "bookings":
                some = shortfalls.buyers(nodes, order)
                rivals[order] = np.append(some, rivals[order][~np.isin(rivals[order], some)])
    return Certificate(
        satisfied=satisfied,
        to_promise=to_promise,
        mms_upper_bound=shares,
        # An order that is promised more than its forecast needs less of that to be met.
        fairness=fairness_of(
            got + slack, np.minimum(book.demands / np.maximum(to_promise, 1), shares)
        ),
        reachable=most,
        least_pace=_least_pace(nodes, rounded.figures, open_by_day),
        shortfall=causes,
        rivals=rivals,
        fill_upper_bound=fill_bound,
        steps=steps,
    )


def share_slack(relaxed: Relaxation, demands: Floats) -> Floats:
    """What a share may lack and be met. Those that fill a screen cannot all round up."""
    return np.minimum(relaxed.position, PARAMETERS.most_lack_of_a_share * demands)


def reachable(nodes: Nodes, holdout: Holdout) -> Floats:
    """What each order would be promised with its bookings and every free position open to it."""
    return nodes.promised(holdout, nodes.fitting(nodes.supply.free))[1].expected


def _least_pace(nodes: Nodes, figures: Figures, open_by_day: Floats) -> Floats:
    """Each order's worst day ÷ its mean day, each as a part of what is open to it on that day."""
    units, days = nodes.instance.book.units, nodes.instance.calendar.days
    got = (figures.by_period - nodes.bookings.by_period)[_PACED_IN[units], :, np.arange(len(units))]
    by_day = np.zeros(open_by_day.shape)
    by_day[np.unique(days)] = np.add.reduceat(got.T, np.flatnonzero(run_starts(days)))
    paces, is_open = ratio(by_day, open_by_day), open_by_day > 1e-9 * open_by_day.max(axis=0)
    means = ratio((paces * is_open).sum(axis=0), is_open.sum(axis=0))
    least = np.where(is_open, paces, np.inf).min(axis=0)
    return np.where(means > 0, ratio(least, means).round(9), np.nan)
