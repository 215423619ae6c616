"""Plays real days' passes against what screens show: to score a plan, and to make its promise."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, run_starts, spread_over, sums_by
from fbsa_db.compiled import compiled, wide
from fbsa_db.cores import on_cores
from fbsa_db.forecast.days import FOUR_IN_FIVE
from fbsa_db.forecast.history import DAY, History
from fbsa_db.forecast.outlook import Outlook
from fbsa_db.forecast.unseen import newly_met
from fbsa_db.model.entries import People, number_members
from fbsa_db.model.exposure import Impressions, Showing

_MOST_TURNS = 4


class Replayed(NamedTuple):
    """Each is reach and impressions × orders."""

    amounts: Floats
    variances: Floats  # Sampling error: from who passes when.
    elasticities: Floats  # How far the amount follows the number of passes, from 0 to 1.


class Promise(NamedTuple):
    """Each is reach and impressions × orders. The range holds four times in five."""

    expected: Floats
    low: Floats
    high: Floats


class Passes:
    """A history's passes, a slot at a time, by member and day."""

    def __init__(
        self, history: History, slot_seconds: int, people: People, ratios: Floats | None = None
    ) -> None:
        """With `ratios`, a member counts for the mean of those of the billboards that it passes."""
        members, trajectories = number_members(history.trajectories, history.visit_keys)
        sources, slots = spread_over(history.firsts // slot_seconds, history.lasts // slot_seconds)
        keys = members[sources].astype(np.int64) << 20 | history.day_places[sources]
        order = np.argsort(keys, kind="stable")
        sources, keys = sources[order], keys[order]
        outings = np.flatnonzero(run_starts(keys))
        people_at = np.flatnonzero(run_starts(keys[outings] >> 20))
        self.days, self.weights = history.days, people.worth(trajectories)
        if ratios is not None:
            self.weights *= sums_by(members, ratios[history.billboards]) / np.bincount(members)
        self.sorted = _Sorted(
            np.append(people_at, len(outings)),
            np.append(outings, len(keys)),
            history.day_places[sources[outings]],
            history.billboards[sources].astype(np.int32),
            (slots[order] % (DAY // slot_seconds)).astype(np.int32),
        )

    def replay(self, showing: Showing, sources: Ints, kinds: Ints, scales: Floats) -> Replayed:
        """Day `sources[i]` happens on a day of kind `kinds[i]`, `scales[i]` times over."""
        order = np.argsort(sources, kind="stable")
        uses = np.searchsorted(sources[order], np.arange(len(self.days) + 1))
        count = len(showing.target_audiences)
        days = _Days(uses, kinds[order].astype(np.int64), scales[order], len(np.unique(sources)))
        member = _Member(
            np.zeros(count + 1, np.int64), np.zeros(count, np.bool_), *np.zeros((13, count))
        )
        sums = np.zeros((7, count))
        _replay(self.sorted, showing, days, self.weights, member, sums)
        reach, impressions, *variances, once, twice, surplus = sums
        newly = newly_met(once, twice, surplus)
        elasticity = (once + newly) / np.maximum(reach + newly, 1e-300)
        return Replayed(
            np.array([reach + newly, impressions]),
            np.array(variances),
            np.array([elasticity, np.ones(count)]),
        )

    def delivered(self, showing: Showing, flight: Ints) -> Floats:
        """Reach and impressions × orders, on the days of the flight that these passes are of."""
        (sources,) = np.nonzero(np.isin(self.days, flight))
        kinds = showing.day_kinds[np.searchsorted(flight, self.days[sources])]
        return self.replay(showing, sources, kinds, np.ones(len(kinds))).amounts


def stand_ins(outlook: Outlook, days: Ints) -> tuple[Ints, Floats]:
    """Turns × days: the holdout day that plays each, of its weekday; and its scale to the level."""
    past = outlook.holdout
    pools = [np.flatnonzero(past.days % 7 == weekday)[::-1] for weekday in range(7)]
    count = min(max(map(len, pools)), _MOST_TURNS)
    pools = [pool if len(pool) else np.arange(len(past.days)) for pool in pools]
    turns = np.array(
        [
            [pools[day % 7][(day // 7 + turn) % len(pools[day % 7])] for day in days]
            for turn in range(count)
        ]
    )
    places = np.searchsorted(outlook.flight, days)
    dates, expected = outlook.level.dates[places], outlook.level.on(outlook.flight)[places].sum()
    played = np.bincount(past.day_places, minlength=len(past.days))[turns].mean(axis=0) @ dates
    return turns, dates * expected / max(played, 1)


def promise(
    outlook: Outlook, holdout: Passes, showing: Showing, days: Ints | None = None
) -> Promise:
    """For the whole flight, or some `days` of it."""
    days = outlook.flight if days is None else days
    kinds = showing.day_kinds[np.searchsorted(outlook.flight, days)]
    turns, scales = stand_ins(outlook, days)
    replays = on_cores(lambda sources: holdout.replay(showing, sources, kinds, scales), turns)
    expected, variances, elasticities = np.mean(replays, axis=0)
    sampling = FOUR_IN_FIVE * np.sqrt(variances) / np.maximum(expected, 1e-300)
    # Passes change partly as people come more often, and partly as more people come.
    drift = outlook.level.spreads_for(_exposure_of(showing)) * (1 + elasticities) / 2
    width = np.exp(np.minimum(np.hypot(drift, sampling), 5).round(9))
    return Promise(expected, expected / width, expected * width)


def holdout_days(
    outlook: Outlook, people: People, probabilities: Floats, width: int
) -> tuple[Floats, Ints, Floats]:
    """What `promise` counts for each of a day's `width` slots, if every pass meets the order.

    Days that the same holdout days play have the same audience, but for their scale. So this gives
    target audiences × billboards × the slots of each kind of day; and each day's kind and scale.
    """
    past, count = outlook.holdout, len(probabilities)
    passes, slots = spread_over(past.firsts // (DAY // width), past.lasts // (DAY // width))
    boards = past.billboards[passes]
    turns, scales = stand_ins(outlook, outlook.flight)
    casts, kinds = np.unique(np.sort(turns.T), axis=0, return_inverse=True)
    places = boards.astype(np.int64) * width + slots % width
    worth = people.worth(past.trajectories)[:, passes] * probabilities[boards]
    typical = np.zeros((len(worth), count, len(casts) * width))
    for kind, cast in enumerate(casts):
        parts = (np.bincount(cast, minlength=len(past.days)) / len(cast))[past.day_places[passes]]
        (own,) = np.nonzero(parts)
        for row, one in zip(typical, worth, strict=True):
            sums = sums_by(places[own], one[own] * parts[own], count * width)
            row[:, kind * width : (kind + 1) * width] = sums.reshape(count, width)
    return typical, kinds.ravel(), scales


def holdout_impressions(outlook: Outlook, people: People, showing: Showing) -> Impressions:
    """`holdout_days`, for the periods of a dated flight."""
    width, count = showing.periods.shape[1], len(showing.chances)
    typical, kinds, scales = holdout_days(outlook, people, showing.probabilities, width)
    columns, factors = (
        np.zeros(len(showing.holders), np.int64),
        np.zeros(len(showing.holders), np.float32),
    )
    exists = showing.periods >= 0
    columns[showing.periods[exists]] = (kinds[:, None] * width + np.arange(width))[exists]
    factors[showing.periods[exists]] = np.repeat(scales, exists.sum(axis=1))
    return Impressions(typical, columns, np.repeat(factors[:, None], count, axis=1))


def _exposure_of(showing: Showing) -> Floats:
    """Billboards × orders: the sum of its chances there."""
    shape = len(showing.holders), len(showing.chances)
    weights = np.ones((showing.target_audiences.max() + 1, shape[1], 1))
    ones = Impressions(weights, np.zeros(shape[0], np.int64), np.ones(shape, np.float32))
    return showing.seen_by_billboard(ones) * showing.probabilities[:, None]


class _Sorted(NamedTuple):
    """An outing is one member's day. Each of the first two points into the next level."""

    member_starts: Ints
    outing_starts: Ints
    outing_days: Ints
    billboards: Ints
    slots: Ints


class _Days(NamedTuple):
    """Day d of the history is played as the elements from uses[d] up to uses[d + 1]."""

    uses: Ints
    kinds: Ints
    scales: Floats
    distinct: int


class _Member(NamedTuple):
    """What one member has met. Each has an element per order, and is all zero between members."""

    orders: Ints  # Those that it has met at all. The last element says how many.
    is_listed: Bools
    held: Floats  # The sum of its ads' chances, in one slot.
    on_day: Floats  # The chance of meeting the order, in one playing of an outing.
    rounding: Floats  # The variance that rounding fractions will add to that.
    # Over all the playings of an outing: that chance, its square, and impressions.
    on_days: Floats
    squares: Floats
    seen: Floats
    # Over all outings: the chance of being met at all, on one day and on two; what is over 1.
    reached: Floats
    once: Floats
    twice: Floats
    surplus: Floats
    impressions: Floats
    reach_variance: Floats
    impressions_variance: Floats


@compiled
def _replay(
    passes: _Sorted, showing: Showing, days: _Days, weights: Floats, met: _Member, sums: Floats
) -> None:
    """An outing that is played on several days has the sum of their chances.

    That sum is no more certain than the days would have been, as a product of misses would be:
    other days bring other passes. What is over 1 is the surplus.
    """
    orders, is_listed, held, on_day, rounding, on_days, squares, seen = met[:8]
    reached, once, twice, surplus, impressions, reach_variance, impressions_variance = met[8:]
    nodes, starts, fraction_orders, fraction_chances = showing.fractions
    holders, firsts, own = showing.holders, showing.firsts, showing.by_position

    def meet(order: int, chance: float, scale: float) -> None:
        if not is_listed[order]:
            is_listed[order], orders[orders[-1]] = True, order
            orders[-1] += 1
        on_day[order] += chance * (1 - on_day[order])
        seen[order] += chance * scale

    def pass_by(period: int, board: int, scale: float) -> None:
        of_one, probability = showing.chances[board], showing.probabilities[board]
        for place in range(firsts[board], firsts[board + 1]):
            if holders[period, place] >= 0:
                held[holders[period, place]] += own[period, place] if len(own) else of_one
        for place in range(firsts[board], firsts[board + 1]):
            order = wide(holders[period, place])
            if order >= 0 and held[order]:
                meet(order, min(held[order], 1.0) * probability, scale)
                held[order] = 0
        if len(nodes):
            for edge in range(starts[nodes[period, board]], starts[nodes[period, board] + 1]):
                order, chance = fraction_orders[edge], fraction_chances[edge]
                part = chance - int(chance / of_one) * of_one
                meet(order, chance * probability, scale)
                rounding[order] += part * (min(of_one, 1 - chance + part) - part) * probability**2

    def end_playing(scale: float) -> None:
        for place in range(orders[-1]):
            order = orders[place]
            more = min(rounding[order], on_day[order] * (1 - on_day[order]))
            on_days[order] += on_day[order] * scale
            squares[order] += on_day[order] ** 2 * scale + more * scale * (1 + scale)
            on_day[order] = rounding[order] = 0

    def end_outing() -> None:
        for place in range(orders[-1]):
            order = orders[place]
            chance, missed = min(on_days[order], 1.0), 1 - reached[order]
            variance = on_days[order] ** 2 + squares[order]
            reach_variance[order] = reach_variance[order] * (1 - chance) ** 2 + missed**2 * variance
            impressions_variance[order] += (
                variance * (seen[order] / max(on_days[order], 1e-300)) ** 2
            )
            surplus[order] = surplus[order] * (1 - chance) + missed * (on_days[order] - chance)
            twice[order] = twice[order] * (1 - chance) + once[order] * chance
            once[order] = once[order] * (1 - chance) + missed * chance
            reached[order] += missed * chance
            impressions[order] += seen[order]
            on_days[order] = seen[order] = squares[order] = 0

    for member in range(len(passes.member_starts) - 1):
        outings = 0
        for outing in range(passes.member_starts[member], passes.member_starts[member + 1]):
            day = passes.outing_days[outing]
            for use in range(days.uses[day], days.uses[day + 1]):
                for one in range(passes.outing_starts[outing], passes.outing_starts[outing + 1]):
                    period = showing.periods[days.kinds[use], passes.slots[one]]
                    if period >= 0:
                        pass_by(period, passes.billboards[one], days.scales[use])
                end_playing(days.scales[use])
            if days.uses[day] < days.uses[day + 1]:
                outings += 1
                end_outing()
        # Whoever comes every day adds no sampling error, and stands for nobody else.
        irregular = 1 - (outings - 1) / max(days.distinct - 1, 1)
        for place in range(orders[-1]):
            order = orders[place]
            weight = weights[showing.target_audiences[order], member]
            sums[0, order] += weight * reached[order]
            sums[1, order] += weight * impressions[order]
            sums[2, order] += weight**2 * irregular * reach_variance[order]
            sums[3, order] += weight**2 * irregular * impressions_variance[order]
            sums[4, order] += weight * once[order]
            sums[5, order] += weight * twice[order]
            sums[6, order] += weight * irregular * surplus[order]
            reached[order] = once[order] = twice[order] = surplus[order] = impressions[order] = 0
            reach_variance[order], impressions_variance[order], is_listed[order] = 0, 0, False
        orders[-1] = 0
