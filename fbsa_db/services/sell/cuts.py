"""Where a large book's days are cut into runs.

Within a run, an order with only some of the days counts as spread over all. For small orders that
evens out. A large one would hide a day that is sold out, so it gets cuts of its own.
"""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.db.eligibility import BookedShares
from fbsa_db.db.inventory import Order
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.plan.book import units_of
from fbsa_db.services.plan.horizon import Days, Sizes, Week, thinned
from fbsa_db.services.sell.network import MarketForecast

USUAL = Sizes(PARAMETERS.merged_slots, PARAMETERS.merged_edges)
LARGEST = Sizes(PARAMETERS.most_merged_slots, PARAMETERS.most_merged_edges)


class Cuts(NamedTuple):
    changes: Ints  # The days on which an order or a booking begins or has ended.
    large: Ints  # Those of large ones.
    usual_runs: int
    most_runs: int
    dayparts: int  # Into so many, a day's slots may be merged.

    @classmethod
    def of(
        cls,
        days: Days,
        week: Week,
        seen: MarketForecast,
        orders: list[Order],
        left: Floats,
        bookings: list[BookedShares],
    ) -> "Cuts":
        is_within, least = days.within([one.flight for one in orders]), PARAMETERS.large_order
        is_large = _parts(week, seen, orders, left, is_within) >= least
        large = days.changes(is_within * is_large, [k for k in bookings if k.shares.max() >= least])
        dayparts = days.width if bookings else seen.usual.dayparts
        terms = seen.usual.forecast.screens, is_within, week.kinds(dayparts)
        usual, most = (week.most_runs(*terms, sizes) for sizes in (USUAL, LARGEST))
        return cls(days.changes(is_within, bookings), large, usual, most, dayparts)

    def between(self, start: int, end: int, runs: int) -> Ints:
        """For about so many runs, and more for large orders."""
        changes, large = (one[(start < one) & (one < end)] for one in (self.changes, self.large))
        return np.union1d(
            thinned(changes, start, end, runs), thinned(large, start, end, self.most_runs)
        )

    def are_too_few(self, start: int, end: int) -> bool:
        """Whether even large orders are merged."""
        return bool(((start < self.large) & (self.large < end)).sum() >= self.most_runs)


def _parts(
    week: Week, seen: MarketForecast, orders: list[Order], left: Floats, is_within: Bools
) -> Floats:
    """Per order: roughly what part of the time that is open to it it takes."""
    usual, units = seen.usual, units_of(orders)
    screens, width = usual.forecast.screens, len(week.patterns) // 7
    positions, typical = np.diff(screens.firsts), usual.forecast.audience.impressions

    def in_a_week(by_slot: Floats) -> Floats:
        amounts = np.broadcast_to(by_slot, week.patterns.shape).ravel()
        return np.asarray(sums_by(week.patterns.ravel(), amounts, len(week.allowed)) @ week.allowed)

    dayparts = np.arange(7 * width) % width * usual.dayparts // width
    seeing = [
        in_a_week(one.T[dayparts] * usual.factors * screens.chances * positions) for one in typical
    ]
    impressions = np.array(seeing)[seen.target_audiences(orders), np.arange(len(orders))]
    spots = np.array([one.spot_seconds or 0 for one in orders]) / screens.spots.min()
    wholes = np.select(
        [units == REACH, units == IMPRESSIONS, units == PLAYS],
        [
            impressions / PARAMETERS.usual_frequency,
            impressions,
            in_a_week(screens.plays * positions * 24 / width) / np.maximum(np.ceil(spots), 1),
        ],
    )
    parts = ratio(left * [one.part for one in orders], wholes * is_within.sum(axis=0) / 7)
    return np.where(units == SHARE, [one.record.demand for one in orders], parts)
