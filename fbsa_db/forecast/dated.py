"""The audience of dated slots: a typical day's passes, and how far each date departs from it."""

from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Floats, run_starts, sums_by
from fbsa_db.cores import side_by_side
from fbsa_db.forecast.history import DAY, History
from fbsa_db.forecast.outlook import Outlook
from fbsa_db.forecast.rates import blurred
from fbsa_db.forecast.shapes import weekday_factors
from fbsa_db.forecast.smoothing import Smoothing, choose_smoothing
from fbsa_db.forecast.unseen import newly_met
from fbsa_db.model.entries import Entries, number_members
from fbsa_db.model.sparse import Rows

_MOST_NEIGHBOURS = 12
_SAMPLED_PASSES = 300_000
# The overlap of two circles counts as much as so many passes.
_PASSES_OF_OVERLAP = 5


@dataclass(frozen=True, eq=False)
class DatedForecast:
    entries: Entries  # With rates for a typical day, and scales.
    factors: Floats  # Billboards × weekdays × dayparts.
    dates: Floats  # Per day of the flight: a further factor for all.
    smoothing: Smoothing
    neighbours: Rows  # Per billboard: others, and the part of its passes that meet them too.

    @classmethod
    def of_nobody(cls, billboards: int, slot_seconds: int, days: int) -> "DatedForecast":
        nobody, nothing = np.zeros(0, np.int32), np.zeros(0)
        return cls(
            Entries(nobody, nobody, nobody, scales=nothing, rates=nothing),
            np.ones((billboards, 7, DAY // slot_seconds), np.float32),
            np.ones(days),
            Smoothing(0, 1),
            Rows(np.zeros(billboards + 1, np.int64), nobody, nothing),
        )


def dated_forecast(
    outlook: Outlook, slot_seconds: int, blur: float | None, overlaps: Rows, reach_days: int = 0
) -> DatedForecast:
    """`overlaps` has, per billboard, how far its circle overlaps others.

    People are counted once over the flight, or over `reach_days` if those are more.
    """
    history, weights = outlook.training, outlook.weights
    days = outlook.level.weekdays[outlook.flight % 7].sum()
    days *= max(reach_days / len(outlook.flight), 1)

    def typical_day() -> tuple[Smoothing, Entries]:
        smoothing = choose_smoothing(history, weekly=False, seconds=blur)
        return smoothing, blurred(history, weights, np.ones((7, 1)), slot_seconds, smoothing)

    (smoothing, entries), people, neighbours = side_by_side(
        typical_day,
        lambda: _people_expected(history, weights * days),
        lambda: _neighbours(history, overlaps),
    )
    members = number_members(entries.trajectories, None)[0]
    scales = _scales(sums_by(members, entries.rates) * entries.span * days, people)
    shape = len(overlaps.indptr) - 1, DAY // (slot_seconds * entries.span)
    return DatedForecast(
        replace(entries, scales=scales[members]),
        weekday_factors(history, weights, outlook.level.weekdays, shape),
        outlook.level.dates,
        smoothing,
        neighbours,
    )


def _people_expected(history: History, repeats: Floats) -> Floats:
    """Per person: how many will come in its place, if each day comes `repeats` times again."""
    members = number_members(history.trajectories, None)[0]
    outings = np.unique(members.astype(np.int64) << 20 | history.day_places)
    members, times = outings >> 20, repeats[outings & (2**20 - 1)]
    missed = sums_by(members, np.log1p(-np.minimum(times, 1 - 1e-15)))
    days = np.bincount(members)
    # Those seen on one day only stand for others, who are not met yet.
    surplus = sums_by(members, np.maximum(times - 1, 0)) * (days == 1)
    newly = newly_met((days == 1).sum(), (days == 2).sum(), surplus.sum())
    expected: Floats = surplus * newly / max(surplus.sum(), 1e-300) - np.expm1(missed)
    return expected


def _scales(passes: Floats, people: Floats) -> Floats:
    """Per member, the s for which s × (1 − e^(−passes ÷ s)) is `people`."""
    low, high = np.maximum(people, 1e-100), np.maximum(passes, 1e-100) * 1e6
    for _ in range(45):
        middle = np.sqrt(low * high)
        is_over = -middle * np.expm1(-passes / middle) > people
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return low


def _neighbours(history: History, overlaps: Rows) -> Rows:
    count = len(overlaps.indptr) - 1
    hours = history.trajectories.astype(np.int64) << 32 | history.firsts // 3600
    step = len(hours) // _SAMPLED_PASSES + 1
    (sample,) = np.nonzero((history.trajectories + history.firsts // DAY) % step == 0)
    sample = sample[np.lexsort((history.billboards[sample], hours[sample]))]
    hours, boards = hours[sample], history.billboards[sample].astype(np.int64)
    is_new = run_starts(hours) | run_starts(boards)
    hours, boards = hours[is_new], boards[is_new]

    pairs = [np.repeat(np.arange(count), np.diff(overlaps.indptr)) * count + overlaps.members]
    for lag in range(1, 2 * _MOST_NEIGHBOURS):
        together = hours[lag:] == hours[:-lag]
        one, other = boards[lag:][together], boards[:-lag][together]
        pairs += [one * count + other, other * count + one]
    distinct, places = np.unique(np.concatenate(pairs), return_inverse=True)
    votes = np.ones(len(places))
    votes[: len(overlaps.members)] = _PASSES_OF_OVERLAP * overlaps.probabilities
    rows, others = np.divmod(distinct, count)
    parts = sums_by(places, votes) / (np.bincount(boards, None, count) + _PASSES_OF_OVERLAP)[rows]
    order = np.lexsort((-parts, rows))
    order = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < _MOST_NEIGHBOURS]
    indptr = np.searchsorted(rows[order], np.arange(count + 1))
    return Rows(indptr, others[order].astype(np.int32), parts[order])
