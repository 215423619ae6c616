"""Counts on a grid of billboards, days and dayparts, and which of them are gaps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, run_starts, spread_over, sums_by
from fbsa_db.errors import InputError
from fbsa_db.forecast.days import far_below, usual_counts
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.public_holidays import Holidays
from fbsa_db.forecast.series import HOUR, IMPRESSIONS, lengths

MAX_CELLS = 400_000_000
# A sensor is dead if it counts nobody for so many days, where it otherwise counts so many a day.
_DEAD_DAYS, _SURELY_SOME = 7, 3
# So many sensors can show that a day was quiet everywhere, down to this part of the usual.
_WITNESSES, _QUIETEST = 3, 0.2


@dataclass(frozen=True, eq=False)
class Readings:
    """NaN is unknown. Each array has an element for each billboard that has counts."""

    boards: Ints  # Positions in the inventory.
    is_impressions: Bools
    fine: Any  # × days × dayparts.
    coarse: Floats  # × days: from counts of a day or more.
    first: int

    @classmethod
    def of(
        cls, series: Iterable[tuple[int, Any]], dayparts: int, first: int, end: int
    ) -> "Readings":
        """From each billboard's position and `COUNT`s, which lie in these days."""
        boards: list[int] = []
        kinds, fines, coarses = [], [], []
        for board, rows in series:
            if len(boards) * (end - first) * dayparts > MAX_CELLS:
                raise InputError("That is too long a history of counts. Shorten it with --since.")
            # Passes and impressions do not add up, so only the latest kind counts.
            rows = rows[(rows["marks"] ^ rows["marks"][-1]) & IMPRESSIONS == 0]
            is_coarse = lengths(rows) >= DAY - HOUR
            days = rows[is_coarse]
            starts = days["start"] // DAY * DAY
            days["end"], days["start"] = starts + (lengths(days) + HOUR) // DAY * DAY, starts
            boards.append(board)
            kinds.append(bool(rows["marks"][-1] & IMPRESSIONS))
            fines.append(_on_grid(rows[~is_coarse], DAY // dayparts, first, end))
            coarses.append(_on_grid(days, DAY, first, end))
        shape = len(boards), end - first
        fine, coarse = np.array(fines).reshape(*shape, dayparts), np.array(coarses).reshape(shape)
        return cls(np.array(boards, int), np.array(kinds, bool), fine, coarse.astype(float), first)

    @property
    def days(self) -> Ints:
        return self.first + np.arange(self.coarse.shape[1])

    def between(self, first: int, end: int) -> "Readings":
        start = max(first - self.first, 0)
        part = slice(start, max(end - self.first, start))
        return replace(
            self, fine=self.fine[:, part], coarse=self.coarse[:, part], first=self.first + start
        )

    @cached_property
    def counted(self) -> Floats:
        """Each day's total. Missing hours are made up, if they are the lesser part of a day."""
        is_known = ~np.isnan(self.fine)
        usual = ratio(np.nansum(self.fine, axis=1, dtype=float), is_known.sum(axis=1))
        usual += 1e-9 * is_known.any(axis=1)
        known = ratio(np.einsum("bds,bs->bd", is_known, usual), usual.sum(axis=1, keepdims=True))
        totals = ratio(np.nansum(self.fine, axis=2, dtype=float), known.round(12))
        return np.where(np.isnan(self.coarse), np.where(known >= 0.5, totals, np.nan), self.coarse)

    @cached_property
    def is_gap(self) -> Bools:
        """Days on which a sensor was dead, or far lower than it and the others would have it."""
        counted = self.counted
        usual, is_dead = np.zeros(counted.shape), np.zeros(counted.shape, bool)
        for place, totals in enumerate(counted):
            is_live = totals > 0
            if not is_live.any() or totals[is_live].mean() >= _SURELY_SOME:
                spells = np.cumsum(run_starts(is_live.astype(int)))
                is_dead[place] = (totals == 0) & (np.bincount(spells)[spells] >= _DEAD_DAYS)
            kept = ~np.isnan(totals) & ~is_dead[place]
            usual[place, kept] = usual_counts(self.days[kept], totals[kept])
        parts = np.sort(np.where(usual > 0, ratio(counted, usual), np.nan), axis=0)
        witnesses = (usual > 0).sum(axis=0)
        (shown,) = np.nonzero(witnesses >= _WITNESSES)
        usual[:, shown] *= parts[witnesses[shown] // 2, shown].clip(_QUIETEST, 1)
        return is_dead | far_below(counted, usual)

    @property
    def totals(self) -> Floats:
        return np.where(self.is_gap, np.nan, self.counted)

    @property
    def usable_days(self) -> Ints:
        return self.first + np.flatnonzero(np.isfinite(self.totals).any(axis=0))


@dataclass(frozen=True, eq=False)
class Counts:
    """All that a market knows of its audience, but for movement."""

    dated: Readings
    typical: Readings  # Of seven days, from Monday.
    weekly: Floats  # Per billboard: the impressions of one position, or NaN.
    is_open: Any  # Billboards × weekdays × dayparts: the part of each that it is open.
    holidays: Holidays


def _on_grid(rows: Any, step: int, first: int, end: int) -> Any:
    """Per step of the days: the mean rate of the counts that meet it, over the whole step."""
    size = (end - first) * DAY // step
    starts, ends = rows["start"] - first * DAY, rows["end"] - first * DAY
    which, steps = spread_over(starts // step, np.minimum((ends - 1) // step, size - 1))
    shared = np.minimum(ends[which], (steps + 1) * step) - np.maximum(starts[which], steps * step)
    sums = sums_by(steps, shared * (rows["count"] / lengths(rows))[which], size)
    covered = sums_by(steps, shared, size)
    return np.where(covered > 0, ratio(sums * step, covered), np.nan).astype(np.float32)
