"""What is known of a market's audience, and what it says a plan really got."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Floats, Ints, ratio, run_starts
from fbsa_db.db.counts import pull_counts
from fbsa_db.db.incidence import Question, pull_history
from fbsa_db.db.inventory import Billboard
from fbsa_db.db.markets import Market
from fbsa_db.forecast.history import History
from fbsa_db.forecast.readings import Counts
from fbsa_db.forecast.replay import Passes
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.entries import People
from fbsa_db.model.exposure import Screens, showing_of
from fbsa_db.planning.counted import amounts_of, in_slots, with_amounts, worth_of
from fbsa_db.planning.instance import Audience


@dataclass(frozen=True, eq=False)
class AudienceHistory:
    movement: History
    counts: Counts | None = None

    @classmethod
    def read(
        cls, connection: Connection, market: Market, question: Question, billboards: list[Billboard]
    ) -> "AudienceHistory":
        asked = connection, market, question, billboards
        return cls(pull_history(*asked), pull_counts(*asked))

    def before(self, day: int) -> "AudienceHistory":
        history, counts = self.movement, self.counts
        return AudienceHistory(
            history.on(history.days[history.days < day]),
            counts and replace(counts, dated=counts.dated.between(0, day)),
        )


class Flown(NamedTuple):
    """A flight's screens and slots, and who counts for each order."""

    days: Ints
    screens: Screens
    calendar: Calendar
    people: People
    target_audiences: Ints

    @property
    def slot_seconds(self) -> int:
        return 86_400 // self.calendar.slots_per_day

    def impressions(self, holders: Ints, audience: Audience) -> Floats:
        """Billboards × orders."""
        showing = showing_of(holders, self.screens, self.calendar, self.target_audiences)
        return showing.seen_by_billboard(audience.by_slot)

    def counted(self, counts: Counts | None, audience: Audience) -> Any:
        """Periods × billboards: the audience that was counted then, or NaN.

        A whole day's count is spread over its slots as the forecast was.
        """
        amounts: Any = np.full(audience.factors.shape, np.nan, np.float32)
        if counts is None or not len(rows := np.flatnonzero(np.isin(counts.dated.days, self.days))):
            return amounts
        dated, is_gap = counts.dated, counts.dated.is_gap[:, rows]
        fine = np.full((len(dated.boards), len(self.days), dated.fine.shape[2]), np.nan, np.float32)
        coarse, places = np.full(fine.shape[:2], np.nan), dated.days[rows] - self.days[0]
        fine[:, places] = np.where(is_gap[..., None], np.nan, dated.fine[:, rows])
        coarse[:, places] = np.where(is_gap, np.nan, dated.coarse[:, rows])
        days = self.calendar.days
        shapes = amounts_of(audience)[:, dated.boards] + 1e-12
        sums = np.add.reduceat(shapes, np.flatnonzero(run_starts(days)))
        found = in_slots(fine, days, self.calendar)
        found = np.where(np.isnan(found), coarse.T[days] * shapes / sums[days], found)
        is_impressions = np.isin(np.arange(amounts.shape[1]), dated.boards[dated.is_impressions])
        amounts[:, dated.boards] = found * worth_of(is_impressions, self.screens)[dated.boards]
        return amounts


class Outcome:
    """What movement shows of a flight's days, or of those so many days `earlier`."""

    def __init__(
        self, flown: Flown, history: History, earlier: int = 0, ratios: Floats | None = None
    ) -> None:
        self.flown, self.history, self.days = flown, history, flown.days - earlier
        self.passes = Passes(history, flown.slot_seconds, flown.people, ratios)

    def delivered(self, holders: Ints) -> Floats:
        """Reach and impressions × orders."""
        flown = self.flown
        showing = showing_of(holders, flown.screens, flown.calendar, flown.target_audiences)
        return self.passes.delivered(showing, self.days)

    def people(self, holders: Ints) -> Floats:
        """Per order: how many of the panel pass it."""
        flown, screens = self.flown, self.flown.screens
        certain = screens._replace(
            chances=np.ones(len(screens.chances)),
            dwells=screens.loops,
            probabilities=np.sign(screens.probabilities),
        )
        heads = flown._replace(screens=certain, people=flown.people.as_heads())
        outcome = Outcome(heads, self.history, int(flown.days[0] - self.days[0]))
        return np.asarray(outcome.delivered(holders)[0])


class CountedOutcome(Outcome):
    """Counts give the impressions. Movement gives their frequency, and so the reach."""

    def __init__(
        self,
        flown: Flown,
        history: History,
        audience: Audience,
        ratios: Floats,
        amounts: Any,
        earlier: int = 0,
    ) -> None:
        """`amounts` are periods × billboards. Where a billboard's are NaN, movement stands in."""
        super().__init__(flown, history, earlier, filled(ratios))
        self.audience = with_amounts(audience, np.nan_to_num(amounts))
        scales = np.nan_to_num(ratios) * np.isnan(amounts).all(axis=0)
        self.most = float(scales.max())
        weights = flown.screens.probabilities * ratio(scales, self.most)
        screens = flown.screens._replace(probabilities=weights)
        self.uncounted = Outcome(flown._replace(screens=screens), history, earlier)

    def delivered(self, holders: Ints) -> Floats:
        impressions = self.flown.impressions(holders, self.audience).sum(axis=0)
        if self.most:
            impressions += self.most * self.uncounted.delivered(holders)[1]
        return np.array([impressions * ratio(*super().delivered(holders)), impressions])

    def people(self, holders: Ints) -> Floats:
        """NaN for an order with an audience that was counted, which names nobody."""
        is_counted = self.flown.impressions(holders, self.audience).sum(axis=0) > 0
        return np.where(is_counted, np.nan, super().people(holders))


def filled(ratios: Floats) -> Floats:
    """Panel ratios, with the usual one where the panel had nobody."""
    is_known = np.isfinite(ratios)
    return np.where(is_known, ratios, np.median(ratios[is_known]) if is_known.any() else 1)
