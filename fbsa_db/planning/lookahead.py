"""Looks over the whole book, to tell what each order must get in the days that a roll deals.

It is the planner's relaxation, on those days and on a coarser copy of all later ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, ratio, sums_by
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Impressions, Screens
from fbsa_db.planning.aggregate.edges import Tangent
from fbsa_db.planning.aggregate.grades import Grading
from fbsa_db.planning.aggregate.nodes import Nodes, aggregate
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import IMPRESSIONS, MET, NO_DEMAND, REACH, SHARE, DatedInstance
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.correction import Correction
from fbsa_db.planning.relax.methods import Entitlements, share_out
from fbsa_db.planning.relax.relaxation import largest_positions, with_preemptible
from fbsa_db.planning.relax.solver import Solution, Solver
from fbsa_db.settings import PlanSettings


class Later(NamedTuple):
    """The time after a flight. A period stands for like slots of several days, added up.

    The fields are those of a `DatedInstance` and its audience. A "day" is a run of days.
    """

    screens: Screens  # With the ads of its bookings too.
    calendar: Calendar
    allowed: Bools
    patterns: Ints
    booked: Ints
    taken: Ints
    blocked: Ints
    factors: Floats
    dayparts: Ints
    promised: Impressions  # As a `Holdout`'s.
    coverage: Floats  # Periods × orders: the part that lies within the order's dates.


class Foreseen(NamedTuple):
    """Per order, in its unit."""

    now: Floats  # In the flight.
    in_all: Floats


class Rates(NamedTuple):
    """Per order, for some of a flight's days."""

    ratios: Floats  # Its promise ÷ its forecast.
    position: Floats  # What a position gives it on average, on the forecast.
    promised: Impressions  # The holdout's, for all the flight's slots.

    @classmethod
    def of(cls, instance: DatedInstance, holdout: Holdout) -> "Rates":
        nodes, book = aggregate(instance), instance.book
        ratios, edges = Correction.at_first(nodes, holdout).ratios, nodes.edges
        held = edges.caps * nodes.supply.sizes[edges.nodes]
        worth, positions = (
            sums_by(edges.orders, one, len(ratios)) for one in (held * nodes.position_worth, held)
        )
        # One that has no time in these days is taken to be like the others of its unit.
        for unit in np.unique(book.units):
            if (known := (book.units == unit) & (positions > 0)).any():
                ratios[(book.units == unit) & ~known] = np.median(ratios[known])
        return cls(ratios, ratio(worth, positions), holdout.impressions)


def look_ahead(
    near: DatedInstance,
    later: Later | None,
    settings: PlanSettings,
    lost: Floats,
    rates: Rates,
    usual: Rates,
) -> Foreseen:
    """The demands are all that is left. `rates` are for the open days, and `usual` for a flight."""
    nodes, is_near = _nodes_of(near, later)
    book, edges = near.book, nodes.edges
    ratios = np.where(book.goes_on, usual.ratios, rates.ratios)
    worth = _promised_worth(nodes, [rates.promised, *([later.promised] if later else [])])

    def ratios_at(shares: Floats, otherwise: Floats) -> Floats:
        """Impressions are a sum over slots, so theirs are known for any days."""
        promised, forecast = (
            Tangent.linear(one, len(ratios)).amounts(edges, shares) for one in (worth, edges.worth)
        )
        is_known = (book.units == IMPRESSIONS) & (promised > 0) & (forecast > 0)
        return np.where(is_known, ratio(promised, forecast).round(6), otherwise)

    def solve(solver: Solver, due: Entitlements) -> Solution:
        return share_out(solver, due, settings.method, settings.floor)

    def entitlements() -> Entitlements:
        needs = np.maximum(book.demands / ratios - nodes.booked, 0)
        # With a little in hand, later days need not go just as they are foreseen.
        spare = np.where(book.goes_on, PARAMETERS.lead * needs, largest_positions(nodes))
        due = Entitlements(needs, spare * (book.units != SHARE), 0 * needs, lost, book.had / ratios)
        return due.of_only(~book.asks_nothing)

    solver, ratios = Solver(nodes, nodes.supply.free), ratios_at(edges.caps, ratios)
    found = solve(solver, entitlements().of_only(~book.is_preemptible))
    # Where orders are pushed to, the holdout days may give them less.
    if not np.allclose(pushed := ratios_at(found.shares, ratios), ratios, PARAMETERS.least_gain):
        ratios = pushed
        found = solve(solver, entitlements().of_only(~book.is_preemptible))
    if book.is_preemptible.any():
        found = with_preemptible(solver, found, entitlements(), solve)
    nodes, shares = found.nodes, found.shares
    booked = aggregate(near).booked if nodes.booked.any() and later else nodes.booked
    now = booked + nodes.amounts(shares * is_near[edges.nodes])
    now = _in_whole_positions(
        now, rates.position * (book.goes_on & (book.units != REACH)), settings
    )
    in_all = (nodes.booked + nodes.amounts(shares)) * ratios
    in_all = np.where(book.is_met_by(in_all / MET), book.demands, in_all)
    now *= ratios_at(shares * is_near[edges.nodes], rates.ratios)
    now = np.where(book.goes_on, np.minimum(now, in_all), in_all)
    return Foreseen(*(np.where(one > NO_DEMAND, one, 0) for one in (now, in_all)))


def _promised_worth(nodes: Nodes, parts: list[Impressions]) -> Floats:
    """Per edge, in impressions. The parts have the periods in turn."""
    by_node = [
        sums_by(
            nodes.of_slot.ravel(),
            np.vstack([one.typical[target].T[one.columns] * one.factors for one in parts]).ravel(),
        )
        for target in range(len(parts[0].typical))
    ]
    targets = nodes.instance.book.target_audiences[nodes.edges.orders]
    return np.array(by_node)[targets, nodes.edges.nodes]


def _nodes_of(near: DatedInstance, later: Later | None) -> tuple[Nodes, Bools]:
    """With those that are the flight's."""
    if later is None:
        nodes = aggregate(near)
        return nodes, np.ones(len(nodes.supply.free), bool)
    calendar, audience, count = near.calendar, near.audience, len(near.patterns)
    joined = replace(
        near,
        screens=later.screens,
        calendar=calendar._replace(
            days=np.append(calendar.days, calendar.days[-1] + 1 + later.calendar.days),
            slots=np.append(calendar.slots, later.calendar.slots),
            hours=np.append(calendar.hours, later.calendar.hours),
        ),
        audience=audience._replace(
            factors=np.vstack([audience.factors, later.factors], dtype=audience.factors.dtype),
            dayparts=np.append(audience.dayparts, later.dayparts),
        ),
        allowed=np.vstack([near.allowed, later.allowed]),
        patterns=np.vstack([near.patterns, later.patterns + len(near.allowed)], dtype=np.int32),
        booked=np.vstack([near.booked, later.booked]),
        taken=np.vstack([near.taken, later.taken]),
        blocked=np.vstack([near.blocked, later.blocked]),
    )
    coverage = np.vstack([np.ones((count, len(near.book.units))), later.coverage])
    is_later = np.arange(len(coverage)) >= count
    nodes = merged_nodes(joined, coverage, is_later[:, None])
    return nodes, ~is_later[nodes.periods]


def merged_nodes(
    instance: DatedInstance,
    coverage: Floats,
    apart: Bools | Ints | None,
    grading: Grading | None = None,
) -> Nodes:
    """For periods of which orders have only a part. Slots that differ in `apart` share no node."""
    partly = np.where(coverage > 0, coverage, 1).round(9)
    kinds = distinct_rows(partly)[1]
    kinds = kinds[:, None] + (0 if apart is None else apart * np.int64(kinds.max() + 1))
    nodes = aggregate(instance, kinds, grading)
    if (partly == 1).all():
        return nodes
    parts = partly[nodes.periods[nodes.edges.nodes], nodes.edges.orders]
    # To be even, an order takes less where it has fewer days.
    return replace(nodes, coverage=parts, bias=np.log(parts)).asking(instance.book.demands)


def _in_whole_positions(amounts: Floats, positions: Floats, settings: PlanSettings) -> Floats:
    """Under one position a day, an order gets one on some days, or it would end far too soon."""
    assert settings.flight
    # Multiples of the golden section spread evenly, whatever the first.
    turns = (settings.flight[1].toordinal() + np.arange(len(amounts))) * 0.6180339887 % 1
    return np.where(amounts < positions, positions * (amounts > turns * positions), amounts)
