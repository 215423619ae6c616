"""What holders' positions come to on the forecast, worked out slot by slot."""

from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.sparse import Rows
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.planning.instance import Audience, Calendar, DatedInstance, Screens

SUMS = ("slots", "hours", "impressions", "plays")


class Figures(NamedTuple):
    amounts: Floats  # Units × orders.
    # SUMS × billboards or periods × orders. Hours are those of a whole screen.
    by_billboard: Floats
    by_period: Floats
    met: Floats  # Members × orders: impressions.
    exposure: Floats  # Billboards × stretches × orders: the typical slots in which it is seen.

    def own(self, units: Ints) -> Floats:
        own: Floats = self.amounts[units, np.arange(len(units))]
        return own


def figures_of(instance: DatedInstance, holders: Ints) -> Figures:
    """`holders` may end before the flight does."""
    audience, valuations = instance.audience, instance.book.valuations
    by_billboard, by_period, exposure = sums_of(
        holders, instance.screens, instance.calendar, audience, valuations
    )
    _, hours, impressions, plays = by_billboard.sum(axis=1)
    met = met_by(audience.rows, exposure, len(audience.scales))
    reach = reach_of(audience, valuations, met)
    amounts = np.array([reach, impressions, plays, hours])
    return Figures(amounts, by_billboard, by_period, met, exposure)


def sums_of(
    holders: Ints, screens: Screens, calendar: Calendar, audience: Audience, valuations: Ints
) -> tuple[Floats, Floats, Floats]:
    """The `by_billboard`, `by_period` and `exposure` of `Figures`."""
    count, (periods, billboards) = len(valuations), audience.factors.shape
    by_billboard, by_period = np.zeros((4, billboards, count)), np.zeros((4, periods, count))
    sums = by_billboard, by_period, np.zeros((*audience.impressions.shape[1:], count))
    _add_up(holders, screens, calendar, audience, valuations, *sums, np.zeros(count))
    return sums


def met_by(rows: Rows, exposure: Floats, member_count: int) -> Floats:
    """Members × orders: impressions, if each order is seen in exposure[row, order] whole slots."""
    met = np.zeros((member_count, exposure.shape[-1]))
    by_row = np.ascontiguousarray(exposure).reshape(len(rows.indptr) - 1, exposure.shape[-1])
    _multiply(rows, by_row, met, False)
    return met


def gains_of(rows: Rows, audience: Audience, valuations: Ints, met: Floats) -> Floats:
    """Rows × orders: the reach that one more whole slot adds."""
    unmet = np.exp(-met / audience.scales[:, None]) * audience.weights[valuations].T
    gains = np.zeros((len(rows.indptr) - 1, met.shape[1]))
    _multiply(rows, gains, np.ascontiguousarray(unmet), True)
    return gains


def reach_of(audience: Audience, valuations: Ints, met: Floats) -> Floats:
    reached = -np.expm1(-met / audience.scales[:, None])
    reach: Floats = ((audience.weights * audience.scales) @ reached)[
        valuations, np.arange(len(valuations))
    ]
    return reach


@compiled
def _multiply(rows: Rows, by_row: Floats, by_member: Floats, into_rows: bool) -> None:
    for row in range(len(rows.indptr) - 1):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            member, rate = rows.members[entry], rows.probabilities[entry]
            if into_rows:
                for order in range(by_row.shape[1]):
                    by_row[row, order] += rate * by_member[member, order]
            else:
                for order in range(by_row.shape[1]):
                    by_member[member, order] += rate * by_row[row, order]


@compiled
def _add_up(
    holders: Ints,
    screens: Screens,
    calendar: Calendar,
    audience: Audience,
    valuations: Ints,
    by_billboard: Floats,
    by_period: Floats,
    exposure: Floats,
    held: Floats,
) -> None:
    for board in range(len(screens.chances)):
        first, end = screens.firsts[board], screens.firsts[board + 1]
        for period, hours in enumerate(calendar.hours[: len(holders)]):
            for place in range(first, end):
                if holders[period, place] >= 0:
                    held[holders[period, place]] += 1
            for place in range(first, end):
                order, stretch = holders[period, place], audience.stretches[period]
                if order < 0 or held[order] == 0:
                    continue
                seen = min(held[order] * screens.chances[board], 1.0)
                seen *= audience.factors[period, board]
                exposure[board, stretch, order] += seen
                figures = (
                    1.0,
                    held[order] * hours / (end - first),
                    seen * audience.impressions[valuations[order], board, stretch],
                    held[order] * hours * screens.plays[board],
                )
                for kind in range(4):
                    by_billboard[kind, board, order] += figures[kind]
                    by_period[kind, period, order] += figures[kind]
                held[order] = 0
