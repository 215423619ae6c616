"""Plays real days' passes against what screens show: to score a plan, and to make its promise."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, run_starts, spread_over, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.cores import on_cores
from fbsa_db.forecast.days import FOUR_IN_FIVE
from fbsa_db.forecast.history import DAY, History
from fbsa_db.forecast.outlook import Outlook
from fbsa_db.model.entries import People, number_members
from fbsa_db.model.exposure import Showing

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
        sums, scratch = np.zeros((7, count)), np.zeros((12, count))
        arrays = uses, kinds[order].astype(np.int64), self.weights, sums, scratch
        _replay(self.sorted, showing, scales[order], len(np.unique(sources)), *arrays)
        reach, impressions, *variances, once, twice, surplus = sums
        # Those met on one day only stand for others, who are not met yet (Chao's estimator).
        unmet = np.maximum(once**2 / np.maximum(2 * twice, 1e-12 * once + 1e-100), 1e-100)
        newly = -unmet * np.expm1(-surplus / unmet)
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
    luck = FOUR_IN_FIVE * np.sqrt(variances) / np.maximum(expected, 1e-300)
    # Passes change partly as people come more often, and partly as more people come.
    drift = outlook.level.spread * (1 + elasticities) / 2
    width = np.exp(np.minimum(np.hypot(drift, luck), 5).round(9))
    return Promise(expected, expected / width, expected * width)


class _Sorted(NamedTuple):
    """An outing is one member's day. Each of the first two points into the next level."""

    member_starts: Ints
    outing_starts: Ints
    outing_days: Ints
    billboards: Ints
    slots: Ints


@compiled
def _replay(
    passes: _Sorted,
    showing: Showing,
    scales: Floats,
    day_count: int,
    uses: Ints,
    kinds: Ints,
    weights: Floats,
    sums: Floats,
    scratch: Floats,
) -> None:
    """An outing that is played on several days has the sum of their chances.

    That sum is no more certain than the days would have been, as a product of misses would be:
    other days bring other passes. What is over 1 is the surplus.
    """
    held, on_day, on_days, seen = scratch[0], scratch[1], scratch[2], scratch[3]
    missed, once, twice, surplus = scratch[4], scratch[5], scratch[6], scratch[7]
    impressions, squares, reach_luck, impressions_luck = (
        scratch[8],
        scratch[9],
        scratch[10],
        scratch[11],
    )
    count = len(held)
    for member in range(len(passes.member_starts) - 1):
        scratch[:] = 0
        missed[:] = 1
        outings = 0
        for outing in range(passes.member_starts[member], passes.member_starts[member + 1]):
            day = passes.outing_days[outing]
            if uses[day] == uses[day + 1]:
                continue
            outings += 1
            for use in range(uses[day], uses[day + 1]):
                scale = scales[use]
                for one in range(passes.outing_starts[outing], passes.outing_starts[outing + 1]):
                    period = showing.periods[kinds[use], passes.slots[one]]
                    if period < 0:
                        continue
                    board = passes.billboards[one]
                    loop = showing.holders[
                        period, showing.firsts[board] : showing.firsts[board + 1]
                    ]
                    for holder in loop:
                        if holder >= 0:
                            held[holder] += showing.chances[board]
                    for holder in loop:
                        if holder >= 0:
                            chance = min(held[holder], 1.0) * showing.probabilities[board]
                            on_day[holder] += chance * (1 - on_day[holder])
                            seen[holder] += chance * scale
                            held[holder] = 0
                for order in range(count):
                    on_days[order] += on_day[order] * scale
                    squares[order] += on_day[order] ** 2 * scale
                    on_day[order] = 0
            for order in range(count):
                met = min(on_days[order], 1.0)
                luck = on_days[order] ** 2 + squares[order]
                reach_luck[order] = reach_luck[order] * (1 - met) ** 2 + missed[order] ** 2 * luck
                impressions_luck[order] += luck * (seen[order] / max(on_days[order], 1e-300)) ** 2
                surplus[order] = surplus[order] * (1 - met) + missed[order] * (on_days[order] - met)
                twice[order] = twice[order] * (1 - met) + once[order] * met
                once[order] = once[order] * (1 - met) + missed[order] * met
                missed[order] *= 1 - met
                impressions[order] += seen[order]
                on_days[order] = seen[order] = squares[order] = 0
        # Whoever comes every day leaves nothing to luck, and stands for nobody else.
        irregular = 1 - (outings - 1) / max(day_count - 1, 1)
        for order in range(count):
            weight = weights[showing.target_audiences[order], member]
            sums[0, order] += weight * (1 - missed[order])
            sums[1, order] += weight * impressions[order]
            sums[2, order] += weight**2 * irregular * reach_luck[order]
            sums[3, order] += weight**2 * irregular * impressions_luck[order]
            sums[4, order] += weight * once[order]
            sums[5, order] += weight * twice[order]
            sums[6, order] += weight * irregular * surplus[order]
