"""What rounding must give each order, and whether some positions do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio
from fbsa_db.forecast.replay import Promise
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.figures import Figures, figures_of, fresh_parts
from fbsa_db.planning.holdout import Holdout, in_own_units
from fbsa_db.planning.instance import IMPRESSIONS, MET, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.relaxation import Relaxation, packing_margins
from fbsa_db.planning.round.balances import Balances
from fbsa_db.planning.sequence import as_played
from fbsa_db.settings import PlanSettings

# An order that is short anyway is not repaired for the last thousandth.
_NEARLY = 1 - PARAMETERS.least_gain / 2


class Kept(NamedTuple):
    """What may stay of an earlier plan."""

    holders: Ints
    shares: Floats
    # In mid-flight: the orders that keep what they hold beyond their demand.
    with_surplus: Bools | None = None


@dataclass(frozen=True, eq=False)
class Rounding:
    holders: Ints  # Periods × positions: an ad, or NOBODY. A slot's bookings come first.
    figures: Figures
    promise: Promise  # Per order, in its unit.
    impressions: Floats  # As promised.
    moves: int = 0

    @classmethod
    def of(cls, nodes: Nodes, holdout: Holdout, holders: Ints, moves: int = 0) -> "Rounding":
        instance, playing = nodes.instance, as_played(nodes.instance, holders)
        figures, promise = figures_of(instance, playing), holdout.promise(instance.showing(playing))
        units, fresh = instance.book.units, np.ones(len(instance.book.units))
        if instance.met_before is not None:
            fresh = fresh_parts(instance, figures.met.compress(units == REACH, axis=1))
        own = in_own_units(instance.book, promise, figures.own(units), fresh)
        return cls(holders, figures, own, promise.expected[IMPRESSIONS], moves)


class Targets:
    def __init__(
        self, nodes: Nodes, settings: PlanSettings, relaxed: Relaxation, kept: Kept | None
    ) -> None:
        self.nodes, self.relaxed, book = nodes, relaxed, nodes.instance.book
        self.book, self.is_met = book, book.is_met_by(relaxed.promised / MET)
        # Fairness is proven on the forecast, so that is what `maximin` evens out.
        self.by_forecast = book.is_contract | (~self.is_met & (settings.method == "maximin"))
        # Its lack weighs as much as its client's would, or many small orders would all round up.
        siblings = np.bincount(book.siblings)[book.siblings]
        self.parts = np.where(settings.method == "maximin", siblings, 1)
        with_margin = book.demands * relaxed.correction.widths
        self.has_margin = (settings.leftover == "unsold") & (relaxed.promised >= with_margin * MET)
        self.has_margin &= ~book.goes_on
        most = settings.most_fill * book.demands
        if settings.leftover == "unsold":
            most = np.maximum(relaxed.promised, with_margin) * (1 + PARAMETERS.cost_of_keeping)
        if kept and kept.with_surplus is not None:
            most = np.where(kept.with_surplus, np.inf, np.minimum(most, relaxed.promised / _NEARLY))
        smallest = np.full(len(most), np.inf)
        np.minimum.at(smallest, nodes.edges.orders, nodes.position_worth)
        self.ceilings = np.where(book.is_contract, book.demands + smallest * MET, most)

    def on_forecast(self, figures: Figures) -> Balances:
        book, relaxed, got = self.book, self.relaxed, figures.own(self.book.units)
        floors = np.where(self.is_met, book.demands / relaxed.correction.ratios, relaxed.forecast)
        # Whole positions reach a little less than their shares. That loss can only be shared.
        if (loses := self.by_forecast & (book.units == REACH) & (floors > 0)).any():
            floors[loses] *= min((got[loses] / floors[loses]).mean(), 1) * _NEARLY
        floors *= np.where(self.is_met | book.is_contract, 1, _NEARLY)
        ceilings = self.ceilings / relaxed.correction.ratios
        ceilings = np.where(book.is_contract | np.isinf(ceilings), ceilings, np.fmax(ceilings, got))
        wishes = floors * (self.by_forecast | self.is_met)
        wishes *= np.where(self.has_margin, relaxed.correction.widths, 1)
        # What was held back for rounding the others, and not needed, is left over too.
        more = np.minimum(
            floors + len(got) * relaxed.position, book.demands / relaxed.correction.ratios
        )
        wishes = np.where(book.is_preemptible & ~self.is_met, more, wishes)
        return self._balances(got, figures.amounts[IMPRESSIONS], floors, wishes, ceilings)

    def on_promise(self, found: Rounding, *, is_first: bool) -> Balances:
        """After the first repair, only orders that are to be met ask for more."""
        got, low, _ = found.promise
        floors = self.relaxed.promised * _NEARLY
        floors = np.where(self.by_forecast | (not is_first), np.minimum(floors, got), floors)
        floors = np.where(self.is_met, self.book.demands, floors)
        wishes = floors * np.where(self.has_margin, np.maximum(ratio(got, low), 1), 1)
        # If a long ad finds no room, others run ahead in what it cannot fill, and make way later.
        ahead = 2 * packing_margins(self.nodes) * (self.book.goes_on & ~self.book.asks_nothing)
        if (got < floors * MET)[ahead > 0].any():
            wishes *= 1 + ahead * (self.book.units != SHARE)
        return self._balances(
            got, found.impressions, floors, wishes, np.fmax(self.ceilings, wishes)
        )

    def are_served_by(self, kept: Kept, found: Rounding) -> bool:
        """Whether an earlier plan is as good as the shares, but for the cost of keeping."""
        book, relaxed, got = self.book, self.relaxed, found.promise.expected
        by_node, part = (
            self.nodes.booked + self.nodes.amounts(kept.shares),
            1 - PARAMETERS.cost_of_keeping,
        )
        is_near = (by_node + relaxed.position >= part * relaxed.forecast) | (
            got >= part * relaxed.promised
        )
        is_near |= self.is_met & (kept.with_surplus is not None)
        is_over = got > self.ceilings + relaxed.position * ~book.is_contract
        is_over &= (by_node > self.nodes.booked) & (
            book.is_contract | (part * by_node > relaxed.forecast)
        )
        is_met = book.is_met_by(np.where(self.has_margin, found.promise.low, got))
        return bool((is_near & ~is_over & (is_met | ~self.is_met)).all())

    def is_near(self, kept: Kept) -> bool:
        """Whether it differs from the shares by no more than a repair on a small panel would."""
        by_node, relaxed = self.nodes.booked + self.nodes.amounts(kept.shares), self.relaxed
        apart = np.abs(by_node - relaxed.forecast) - 2 * relaxed.position
        return bool(
            (
                apart
                <= np.where(self.book.is_contract, 0, PARAMETERS.most_drift) * relaxed.forecast
            ).all()
        )

    def is_as_good(self, one: Rounding, other: Rounding) -> bool:
        (got, low, _), (theirs, their_low, _), is_met = (
            one.promise,
            other.promise,
            self.book.is_met_by,
        )
        is_near = got >= (1 - PARAMETERS.cost_of_keeping) * np.minimum(
            theirs, self.relaxed.promised
        )
        is_near &= got <= np.maximum(theirs, self.ceilings)
        is_near &= (is_met(got) >= is_met(theirs)) & (
            is_met(low) >= is_met(their_low) * self.has_margin
        )
        return bool(is_near.all())

    def _balances(self, got: Floats, impressions: Floats, *limits: Floats) -> Balances:
        """For reach, in impressions: one more person takes about the frequency squared.

        That is a tangent. After earlier days it is so flat that a surplus goes by the chord.
        """
        book, has_past = self.book, self.nodes.instance.met_before is not None
        powers = np.where(has_past & (got > limits[0]), 1, 2)
        per_unit = np.where((book.units == REACH) & (got > 0), ratio(impressions, got) ** powers, 1)
        floors, wishes, ceilings = (one * per_unit for one in limits)
        # If one that has later days had to round up, a full book would pass a lack round and round.
        floors = np.maximum(floors - self.relaxed.position * book.goes_on, 0)
        # What packing loses falls on those that are short anyway, who need not pass it round.
        losses = packing_margins(self.nodes) / 2 * (~self.is_met & ~book.is_contract)
        floors *= 1 - losses
        # Sums of floats are inexact, and an audience is kept in single precision.
        amounts = got * per_unit * np.where(book.is_contract, 1 + 1e-9, 1 + 2e-7)
        # What rounding takes from an order that has later days, it gets back on those.
        ranks = (
            2 * (book.tiers + (book.goes_on | book.is_preemptible) * len(book.tiers)) + ~self.is_met
        )
        return Balances(
            amounts,
            floors * ~book.asks_nothing,
            wishes * ~book.asks_nothing,
            ceilings,
            limits[0] * per_unit * (1 - losses) * self.parts + 1e-100,
            ranks,
            losses / 5 + 1e-9,
        )
