"""Drafts a plan, sees what it promises, and corrects what the orders need until the two agree."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.forecast.replay import Promise
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.figures import Figures, figures_of
from fbsa_db.planning.instance import IMPRESSIONS, REACH
from fbsa_db.planning.past import Past
from fbsa_db.planning.relax.leftovers import with_held, with_leftovers
from fbsa_db.planning.relax.levels import MET
from fbsa_db.planning.relax.relaxation import Wishes, share_book
from fbsa_db.planning.round.diffusion import carried_over, deal
from fbsa_db.planning.round.repair import settle
from fbsa_db.settings import PlanSettings

_MOST_DRAFTS = 5
# A correction that changes no order's amount by this part is not worth another draft.
_WORTH_CORRECTING = 0.005
# What an order may lose so that fewer positions move.
_KEEPING_COSTS = 0.01
_EVEN_ENOUGH = 0.002


@dataclass(frozen=True, eq=False)
class Draft:
    holders: Ints
    shares: Floats
    figures: Figures
    promise: Promise  # Per order, in its unit.


@dataclass(frozen=True, eq=False)
class Drafting:
    cells: Cells
    settings: PlanSettings
    promise_of: Callable[[Ints], Promise]

    def best(self, earlier: Ints | None) -> Draft:
        demands = self.cells.instance.book.demands
        wishes = Wishes(demands, demands, self.settings.method, self.settings.floor)
        fresh, wishes = self._corrected(wishes, None)
        if earlier is None:
            return fresh
        kept = self._scored(*carried_over(self.cells, earlier))
        if self._is_as_good(kept, fresh) and self._sells_as_much(kept, fresh):
            return kept
        moved = self._corrected(wishes, earlier)[0]
        return moved if self._is_as_good(moved, fresh) else fresh

    def rebalanced(self, earlier: Ints, past: Past) -> Draft:
        """Moves only what makes up for the past, and for what has changed in the book."""
        cells, book = self.cells, self.cells.instance.book
        kept = self._scored(*carried_over(cells, earlier))
        got, demands = kept.promise.expected, book.demands + past.credits
        position = np.zeros(len(got))
        np.maximum.at(position, cells.claims.orders, cells.worth / cells.sizes[cells.claims.cells])
        has_shrunk = demands < past.demands * MET
        has_spare = has_shrunk | (book.is_contract & (got >= book.demands + position / MET))
        has_spare &= sums_by(cells.claims.orders, kept.shares, len(got)) > 0
        is_as_before = np.allclose([demands, got + past.credits], [past.demands, past.promised])
        if (is_as_before and past.is_supply_alike) or (self._is_met(kept) & ~has_spare).all():
            return kept
        wishes = Wishes(book.demands, book.demands, self.settings.method, self.settings.floor)
        wishes = self._revised(wishes, kept, cells.value(kept.shares)[0], 0)
        stays = kept.shares * ~(book.is_contract | has_shrunk)[cells.claims.orders]
        moved = self._corrected(replace(wishes, lost=np.maximum(past.lost, 0)), earlier, stays)[0]
        is_enough = self._is_as_good(kept, moved) and self._sells_as_much(kept, moved)
        return kept if is_enough else moved

    def _corrected(
        self, wishes: Wishes, earlier: Ints | None, stays: Floats | None = None
    ) -> tuple[Draft, Wishes]:
        """`stays` are shares that their orders keep for as long as no other needs them."""
        cells, rng = self.cells, np.random.default_rng(self.settings.seed)
        drafts: list[tuple[Draft, Wishes]] = []
        amounts = np.zeros(0)
        for attempt in range(_MOST_DRAFTS):
            shares = share_book(cells, wishes)
            if stays is not None:
                shares = with_held(cells, shares, stays)
            elif self.settings.leftover != "unsold":
                shares = with_leftovers(cells, shares)
            before, amounts = amounts, cells.value(shares)[0]
            has_room = amounts >= wishes.needed * MET
            if drafts:
                let_down = has_room & ~self._is_met(drafts[-1][0])
                has_moved = np.abs(amounts - before) > _WORTH_CORRECTING * before
                if not let_down.any() and not (attempt == 1 and has_moved.any()):
                    break
            draft = self._dealt(shares, amounts, wishes, rng, earlier)
            drafts.append((draft, wishes))
            if self._is_met(draft).all() and (attempt or self.settings.leftover != "unsold"):
                break
            earlier, wishes = draft.holders, self._revised(wishes, draft, amounts, attempt)
        return min(reversed(drafts), key=lambda one: (has_room & ~self._is_met(one[0])).sum())

    def _dealt(
        self,
        shares: Floats,
        amounts: Floats,
        wishes: Wishes,
        rng: np.random.Generator,
        earlier: Ints | None,
    ) -> Draft:
        instance, units = self.cells.instance, self.cells.instance.book.units
        holders = deal(self.cells, shares, rng, earlier)
        figures = figures_of(instance, holders)
        got = figures.own(units)
        targets = np.minimum(amounts, np.maximum(wishes.needed, wishes.owed))
        # Whole positions reach a little less than their shares. That loss can only be shared.
        loses = (units == REACH) & (targets == amounts) & (amounts > 0)
        if loses.any():
            kept = min((got[loses] / amounts[loses]).mean(), 1) - _EVEN_ENOUGH
            targets = np.where(loses, amounts * kept, targets)
        linear = figures.own(np.maximum(units, IMPRESSIONS))
        # Impressions for one more person: about the frequency squared, as many meet old faces.
        per_unit = np.divide(linear, got, out=np.ones(len(got)), where=got > 0) ** 2
        gaps, targets = (got - targets) * per_unit, targets * per_unit
        has_changed = settle(self.cells, shares, holders, gaps, targets)
        return self._scored(holders, shares, None if has_changed else figures)

    def _scored(self, holders: Ints, shares: Floats, figures: Figures | None = None) -> Draft:
        book = self.cells.instance.book
        figures = figures or figures_of(self.cells.instance, holders)
        own = np.minimum(book.units, IMPRESSIONS), np.arange(len(book.units))
        ends = (
            np.where(book.is_contract, figures.own(book.units), end[own])
            for end in self.promise_of(holders)
        )
        return Draft(holders, shares, figures, Promise(*ends))

    def _counted(self, draft: Draft) -> Floats:
        """Where the rest is to be sold, the low end of the range must meet the demand."""
        return draft.promise.low if self.settings.leftover == "unsold" else draft.promise.expected

    def _is_met(self, draft: Draft) -> Bools:
        return self.cells.instance.book.is_met_by(self._counted(draft))

    def _revised(self, wishes: Wishes, draft: Draft, amounts: Floats, attempt: int) -> Wishes:
        book = self.cells.instance.book

        def needed(outcome: Floats) -> Floats:
            is_known = ~book.is_contract & (outcome > 0) & (amounts > 0)
            ratios = np.divide(amounts, outcome, out=np.ones(len(amounts)), where=is_known)
            return book.demands * np.asarray(ratios.clip(0.2, 20), np.float64)

        got = draft.figures.own(book.units)
        # Impressions lose nothing to whole positions but luck, which the next deal will not repeat.
        amounts = np.where(book.units == IMPRESSIONS, got, amounts)
        owed, need = needed(got), needed(self._counted(draft))
        need = np.maximum(need, wishes.needed) if attempt else need
        # A growing margin against rounding, and against the luck that each deal has anew.
        luck = 1 - (draft.promise.low + 1e-300) / (draft.promise.expected + 1e-300)
        is_met, is_for_sale = self._is_met(draft), self.settings.leftover == "unsold"
        margins = np.where(is_met, 0.002, 0.002 * 3**attempt) * ~book.is_contract
        margins += 0.2 * luck * (attempt * ~is_met if is_for_sale else 1 + attempt * ~is_met)
        wishes = replace(wishes, margins=np.maximum(margins, wishes.margins))
        # What an order does not need goes to others, so it must not be less than it is owed.
        is_capped = book.is_held.any() or is_for_sale
        return replace(wishes, owed=owed, needed=np.maximum(need, owed) if is_capped else need)

    def _is_as_good(self, draft: Draft, fresh: Draft) -> bool:
        book = self.cells.instance.book
        got, wanted = (one.figures.own(book.units) for one in (draft, fresh))
        # Which orders a deal happens to favour is luck, and need not be matched.
        shared = self.cells.value(fresh.shares)[0]
        luck = np.minimum(wanted, shared)[shared > 0] / shared[shared > 0]
        least = np.minimum(wanted, shared * luck.min(initial=1)) * (1 - _KEEPING_COSTS)
        return bool((got >= least).all() and (self._is_met(draft) >= self._is_met(fresh)).all())

    def _sells_as_much(self, draft: Draft, fresh: Draft) -> bool:
        book = self.cells.instance.book
        got, wanted = (one.figures.own(book.units)[book.is_contract] for one in (draft, fresh))
        sold, could_be = ((one.holders >= 0).sum() for one in (draft, fresh))
        slack = _KEEPING_COSTS * could_be * (self.settings.leftover == "unsold")
        return bool(np.allclose(got, wanted, rtol=1e-9) and abs(sold - could_be) <= slack)
