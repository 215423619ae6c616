"""A plan's positions as holdings to pool, and its sums once they are pooled."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.figures import SUMS, sums_of
from fbsa_db.planning.instance import Audience
from fbsa_db.privacy.suppression import Holdings, Suppression

_IMPRESSIONS = SUMS.index("impressions")


@dataclass(frozen=True, eq=False)
class Held:
    """Its cells are the audience's columns. Sizes are hours of a whole screen."""

    holders: Ints
    screens: Screens
    calendar: Calendar
    audience: Audience
    target_audiences: Ints

    def holdings(self, is_full: Bools) -> tuple[Holdings, Floats]:
        """And the size of all that each order holds."""
        count, typical = len(self.target_audiences), self.audience.impressions
        seen = self._seen(typical)[2].reshape(-1, count)
        seen *= typical.reshape(len(typical), -1).T[:, self.target_audiences]
        hours = self._hours(typical)[2].reshape(-1, count)
        cells, orders = np.nonzero((seen > 0) | (is_full.T[:, self.target_audiences] & (hours > 0)))
        holdings = Holdings(orders, cells, hours[cells, orders], seen[None, cells, orders])
        return holdings, hours.sum(axis=0)

    def pooled(self, pools: Suppression) -> tuple[Floats, Floats]:
        """Impressions: billboards × orders, and periods × orders."""
        is_shown = pools.is_shown.reshape(self.audience.impressions.shape)
        shown = self._seen(self.audience.impressions * is_shown)
        rest = self._hours(np.where(is_shown, 0.0, 1.0))
        by_billboard, by_period = (
            shown[part][_IMPRESSIONS] + pools.rates[-1] * rest[part][_IMPRESSIONS]
            for part in (0, 1)
        )
        return by_billboard, by_period

    def offer(self) -> tuple[Floats, Bools]:
        """Billboards × dayparts: the impressions on offer, and whether any time is unsold."""
        starts, audience = self.screens.firsts[:-1], self.audience
        offered, unsold = np.zeros((2, *audience.impressions.shape[:0:-1]))
        for daypart in np.unique(audience.dayparts):
            periods = audience.dayparts == daypart
            holders = self.holders[periods]
            places = np.add.reduceat(holders >= NOBODY, starts, axis=1, dtype=np.int32)
            offered[daypart] = (places * audience.factors[periods]).sum(axis=0)
            unsold[daypart] = np.logical_or.reduceat((holders == NOBODY).any(axis=0), starts)
        offered *= self.screens.chances * audience.impressions.max(axis=0).T
        return offered.T, unsold.T > 0

    def _seen(self, typical: Floats) -> tuple[Floats, Floats, Floats]:
        audience = self.audience._replace(impressions=np.ascontiguousarray(typical))
        return sums_of(self.holders, self.screens, self.calendar, audience, self.target_audiences)

    def _hours(self, counted: Floats) -> tuple[Floats, Floats, Floats]:
        """As `_seen`, for an audience of `counted` in each hour of a whole screen."""
        # With no dwell, the chance of meeting an ad is its part of the time.
        positions, has_loop = np.diff(self.screens.firsts), self.screens.loops > 0
        loops = positions * self.screens.spots * has_loop
        screens = self.screens._replace(chances=1 / positions, loops=loops, dwells=0 * loops)
        hours = np.empty_like(self.audience.factors)
        hours[:] = self.calendar.hours[:, None]
        audience = self.audience._replace(impressions=np.ascontiguousarray(counted), factors=hours)
        return sums_of(self.holders, screens, self.calendar, audience, self.target_audiences)
