"""An audience in which counts set each billboard's level, and movement says who is the same."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.errors import listed
from fbsa_db.forecast.census import COUNTS, NONE, SCALED, SOURCES, Census
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.forecast.days import FOUR_IN_FIVE, Level
from fbsa_db.forecast.history import DAY
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.entries import Entries, People, number_members
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.instance import Audience

# Where few billboards have counts, the panel is taken to be off by this much at the others.
_USUAL_SCATTER = 0.5


@dataclass(frozen=True, eq=False)
class Calibration:
    """Arrays have an element per billboard."""

    audience: Audience  # Its `impressions` end with a row for everyone.
    entries: Entries
    sources: Ints
    ratios: Floats  # Its audience ÷ the panel's; NaN if the panel has none.
    spreads: Floats  # As a `Level`'s: how far the scaling of movement may be off.
    overall: float  # The ratio over all that have counts; NaN if none is known.

    def widths(self, level: Level | None, spread: float, by_billboard: Floats) -> Floats:
        """Per order, from its impressions on each billboard: the range, as a logarithm.

        `level` is that of the counts, and `spread` stands in where there is none.
        """
        own, is_counted = ratio(by_billboard, by_billboard.sum(axis=0)), self.sources == COUNTS
        spreads = np.full(own.shape[1], spread)
        if level:
            mixes = level.spreads_for(ratio(own[is_counted].T, level.past.counts.sum(axis=0)).T)
            spreads = np.maximum(mixes * own[is_counted].sum(axis=0), level.spread)
        return np.asarray(np.sqrt(spreads**2 + self.spreads**2 @ own**2))

    def notes(self, codes: list[str], has_panel: bool) -> Iterator[str]:
        counts = np.bincount(self.sources, minlength=len(SOURCES))
        parts = [
            f"{name} for {counts[at]:,}" for at, name in enumerate(SOURCES) if at and counts[at]
        ]
        yield f"The audience of the billboards is from {', '.join(parts)}."
        if unknown := [repr(codes[board]) for board in np.flatnonzero(self.sources == NONE)]:
            yield f"Warning: nothing is known of the audience of {listed(unknown, 20)}, so it is 0."
        is_counted = (self.sources != NONE) & (self.sources != SCALED)
        ratios = self.ratios[is_counted & np.isfinite(self.ratios)]
        if np.isfinite(self.overall):
            low, high = np.quantile(ratios, [0.1, 0.9])
            yield (
                f"Counts are {self.overall:,.4g} times what the panel gave, and from {low:,.3g} to"
                f" {high:,.3g} times at four billboards in five. Those without counts are scaled"
                " by the first figure."
            )
        elif has_panel:
            yield "Warning: the panel passes no billboard that has counts, so it is not scaled."


def in_slots(by_daypart: Any, rows: Ints, calendar: Calendar) -> Any:
    """Periods × billboards, from billboards × rows × dayparts. `rows` has each period's."""
    count, slots = by_daypart.shape[2], calendar.slots_per_day
    edges = np.arange(slots + 1) * count / slots
    lows, highs = (np.arange(count) + end for end in (0, 1))
    shared = np.minimum(edges[1:, None], highs) - np.maximum(edges[:-1, None], lows)
    amounts = np.empty((len(rows), len(by_daypart)), np.float32)
    for slot, parts in enumerate(shared):
        (periods,), is_met = np.nonzero(calendar.slots == slot), parts > 1e-9
        amounts[periods] = (by_daypart[:, :, is_met] @ parts[is_met])[:, rows[periods]].T
    return amounts * (calendar.hours * 3600 * slots / DAY).astype(np.float32)[:, None]


def worth_of(is_impressions: Bools, screens: Screens) -> Floats:
    """The audience for each one counted. Impressions have been discounted already."""
    return np.where(is_impressions, 1 / screens.chances, screens.probabilities)


def amounts_of(audience: Audience) -> Any:
    """Periods × billboards: everyone's impressions at a chance of 1."""
    return audience.impressions[-1].T.astype(np.float32)[audience.dayparts] * audience.factors


def with_amounts(audience: Audience, amounts: Any) -> Audience:
    """Other amounts for everyone, of which each segment has its usual part."""
    sums = audience.impressions.sum(axis=2, keepdims=True)
    parts = np.where(sums[-1] > 0, ratio(sums, sums[-1]), 1)
    factors: Any = np.ascontiguousarray(amounts, np.float32)
    return audience._replace(impressions=parts, factors=factors, dayparts=0 * audience.dayparts)


def calibrated(
    census: Census,
    forecast: DatedForecast,
    people: People,
    screens: Screens,
    calendar: Calendar,
    day: int,
) -> Calibration:
    """`day` is the number of the flight's first."""
    people = replace(people, segments=[*people.segments, None])
    panel = Audience.of(forecast, people, screens, calendar, day)
    counted = in_slots(census.parts, (day + calendar.days) % 7, calendar)
    counted *= (census.totals.T * worth_of(census.is_impressions, screens))[calendar.days]
    has, seen = census.sources != NONE, amounts_of(panel).sum(axis=0, dtype=float)
    totals = counted.sum(axis=0, dtype=float)
    overall = totals[has].sum() / seen[has].sum() if (totals * seen)[has].any() else np.nan
    ratios = np.where(has, ratio(totals, seen), np.nan_to_num(overall, nan=1))

    entries = forecast.entries
    assert entries.rates is not None and entries.scales is not None
    members, rates = number_members(entries.trajectories, None)[0], entries.rates
    scaled = rates * ratios[entries.billboards]
    # More passes are more people of the same habits, not the same people more often.
    more = np.maximum(ratio(sums_by(members, scaled), sums_by(members, rates)), 1e-12)
    entries = replace(entries, rates=scaled, scales=entries.scales * more[members])
    audience = Audience.of(replace(forecast, entries=entries), people, screens, calendar, day)

    width, sums = panel.impressions.shape[2], panel.impressions.sum(axis=2)
    columns = np.zeros((width, len(has)))
    np.add.at(columns, panel.dayparts, counted)
    columns = ratio(columns, np.bincount(panel.dayparts, minlength=width)[:, None])
    market = ratio(sums.sum(axis=1), sums[-1].sum()) if sums.any() else np.ones(len(sums))
    parts = np.where(sums[-1] > 0, ratio(sums, sums[-1]), market[:, None])
    audience.impressions[:, has] = (parts[..., None] * columns.T)[:, has]
    audience.factors[:, has] = ratio(counted, columns[panel.dayparts])[:, has]

    sources = np.where(has | (seen == 0), census.sources, SCALED)
    errors = np.log(ratios[has & (ratios > 0)] / np.nan_to_num(overall, nan=1))
    scatter = np.sqrt((errors @ errors + _USUAL_SCATTER**2) / max(len(errors), 1))
    spreads = np.where(sources == SCALED, FOUR_IN_FIVE * scatter, 0)
    audience = audience._replace(weights=audience.weights[:-1])
    return Calibration(
        audience, entries, sources, np.where(seen > 0, ratios, np.nan), spreads, float(overall)
    )
