"""`relax`: the whole book's shares, tier by tier, and what becomes of the time that is left."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Floats, ratio, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import MET, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.correction import Correction
from fbsa_db.planning.relax.leftovers import with_held, with_leftovers
from fbsa_db.planning.relax.methods import Entitlements, share_out
from fbsa_db.planning.relax.solver import Solution, Solver
from fbsa_db.settings import PlanSettings


@dataclass(frozen=True, eq=False)
class Relaxation:
    """All but the shares have an element per order. Amounts are in its unit, with its bookings."""

    shares: Floats
    forecast: Floats
    correction: Correction
    position: Floats  # The most that one ad in one slot adds to its forecast, on average in a node.
    steps: int
    miss: float  # The largest part by which the solver missed an amount.

    @property
    def promised(self) -> Floats:
        return self.forecast * self.correction.ratios

    @property
    def has_converged(self) -> bool:
        return self.miss < PARAMETERS.least_gain / 10


def relax(
    nodes: Nodes,
    holdout: Holdout,
    settings: PlanSettings,
    lost: Floats | None = None,
    held: Floats | None = None,
) -> Relaxation:
    """In mid-flight, orders have `lost` amounts, and keep `held` shares that no other needs."""
    book, position = nodes.instance.book, largest_positions(nodes)
    solver, is_paying = Solver(nodes, nodes.supply.free), ~book.is_preemptible

    def entitlements(correction: Correction) -> Entitlements:
        needs = book.demands / correction.ratios
        # Where the rest is to be sold, the low end of the range should meet the demand.
        margins = needs * (correction.widths - 1) * (settings.leftover == "unsold")
        needs = np.maximum(needs - nodes.booked, 0)
        rounding = (position + needs * packing_margins(nodes)) * (book.units != SHARE)
        # An order that has later days needs neither yet.
        margins, rounding = margins * ~book.goes_on, rounding * ~book.goes_on
        paces = np.maximum(book.paces / correction.ratios - nodes.booked, 0)
        past = 0 * needs if lost is None else lost, book.had / correction.ratios
        return Entitlements(needs, rounding, margins, *past, paces).of_only(~book.asks_nothing)

    def solve(solver: Solver, due: Entitlements) -> Solution:
        return share_out(solver, due, settings.method, settings.floor, placed)

    # The first solve only shows where each order will be, for the correction and fair shares.
    first = correction = Correction.at_first(nodes, holdout)
    method = "fill" if settings.method == "satisfy" else settings.method
    found = share_out(solver, (due := entitlements(first).of_only(is_paying)), method)
    if not _is_ample(found.nodes, found.shares, due, settings, held):
        correction = first.at(found.nodes, holdout, found.shares)
    placed, is_off = found.shares, not np.allclose(correction, first, PARAMETERS.least_gain / 10)
    if is_off or (settings.method != "fill" and (found.amounts < due.needs * MET).any()):
        found = solve(solver, entitlements(correction).of_only(is_paying))
    else:
        correction = first
    if book.is_preemptible.any():
        found = with_preemptible(solver, found, entitlements(correction), solve)

    nodes, shares = found.nodes, found.shares
    if held is not None:
        shares = with_held(nodes, shares, held)
    elif settings.leftover != "unsold":
        most = settings.most_fill * book.demands / correction.ratios - nodes.booked
        shares = with_leftovers(nodes, shares, most)
    # A contract's packing margin stays unsold, for the repair. Dealt, it would make hours uneven.
    needs, is_cut = entitlements(correction).needs, book.is_contract & (packing_margins(nodes) > 0)
    if is_cut.any():
        parts = np.where(is_cut, np.minimum(ratio(needs, nodes.amounts(shares)), 1), 1)
        shares = shares * parts[nodes.edges.orders]
    forecast = nodes.booked + nodes.amounts(shares)
    return Relaxation(shares, forecast, correction, position, solver.steps, found.miss)


def with_preemptible(
    solver: Solver,
    found: Solution,
    due: Entitlements,
    solve: Callable[[Solver, Entitlements], Solution],
) -> Solution:
    """They take what the paying orders have left."""
    nodes, is_preemptible = solver.nodes, solver.nodes.instance.book.is_preemptible
    rest = Solver(nodes, nodes.left_by(found.shares))
    more = solve(rest, due.of_only(is_preemptible))
    solver.steps += rest.steps
    # Others move for them only if the whole book then fits.
    is_short = found.amounts + more.amounts < due.needs * MET
    could_fit = (due.needs * MET <= nodes.amounts(nodes.edges.caps)).all()
    if could_fit and is_short.any() and not is_short[~is_preemptible].any():
        together = solve(solver, due)
        if (together.amounts >= due.needs * MET).all():
            return together
    shares, miss = found.shares + more.shares, max(found.miss, more.miss)
    return found._replace(shares=shares, amounts=found.amounts + more.amounts, miss=miss)


def _is_ample(
    nodes: Nodes, shares: Floats, due: Entitlements, settings: PlanSettings, held: Floats | None
) -> bool:
    """Whether leftovers will give every order for audience far more than it needs."""
    book = nodes.instance.book
    if settings.leftover != "share" or held is not None or book.is_preemptible.any():
        return bool(book.is_contract.all())
    amounts = nodes.amounts(with_leftovers(nodes, shares, np.inf + due.needs))
    return bool((book.is_contract | (amounts >= PARAMETERS.ample_fill * due.needs)).all())


def packing_margins(nodes: Nodes) -> Floats:
    """Per order: the part of its need that it may lose as long ads are packed into loops."""
    edges, count = nodes.edges, len(nodes.instance.book.units)
    is_beside = sums_by(edges.orders, nodes.is_packed[edges.nodes], count) > 0
    return np.asarray(is_beside * PARAMETERS.packing_margin)


def largest_positions(nodes: Nodes) -> Floats:
    """Per order. For reach, that of a position whose passes are all by people not met yet."""
    largest = np.zeros(len(nodes.instance.book.units))
    np.maximum.at(largest, nodes.edges.orders, nodes.position_worth * (nodes.edges.caps > 0))
    return largest
