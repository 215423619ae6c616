"""Forecasts each billboard's audience from its counts, its typical week or its weekly figure."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio
from fbsa_db.errors import listed, so_many
from fbsa_db.forecast.days import (
    Level,
    choose_half_life,
    fading,
    level_of,
    recent_part,
    with_quiet_weekdays,
)
from fbsa_db.forecast.history import day_date
from fbsa_db.forecast.outlook import timing_notes
from fbsa_db.forecast.public_holidays import Holidays
from fbsa_db.forecast.readings import Counts, Readings
from fbsa_db.forecast.season import YEAR

SOURCES = ("none", "counts", "typical week", "weekly figure", "scaled movement")
NONE, COUNTS, TYPICAL, WEEKLY, SCALED = range(5)
# The patterns of a week and a day change slowly.
_PATTERN_HALF_LIFE = 56
_FITS = 5


@dataclass(eq=False)
class Census:
    """Each array has an element per billboard."""

    sources: Ints
    is_impressions: Bools  # Of one position. Else the amounts are passes.
    totals: Floats  # × days of the flight.
    parts: Any  # × weekdays × dayparts: of a day's total.
    level: Level | None = None  # Of those with counts, which are its billboards in this order.
    notes: list[str] = field(default_factory=list)


def census_of(counts: Counts, flight: Ints, panel: Floats | None, codes: list[str]) -> Census:
    """`panel` is weekdays × dayparts: when the market's movement passes its billboards."""
    size, typical = len(codes), counts.typical
    census = Census(
        np.zeros(size, int),
        np.zeros(size, bool),
        np.zeros((size, len(flight))),
        np.full(counts.is_open.shape, np.nan, np.float32),
    )
    weeks = np.zeros((size, 7))

    def enter(source: int, readings: Readings, totals: Floats, has: Bools) -> Ints:
        boards = readings.boards[has]
        census.sources[boards], census.is_impressions[boards] = source, readings.is_impressions[has]
        census.parts[boards] = _parts(readings, totals)[has]
        return boards

    boards = enter(TYPICAL, typical, typical.counted, np.isfinite(typical.counted).sum(axis=1) > 0)
    weeks[boards] = np.nan_to_num(typical.counted[np.isin(typical.boards, boards)])
    census.totals[boards] = weeks[boards][:, flight % 7]
    end = int(counts.dated.days.max(initial=0)) + 1
    dated = counts.dated.between(end - 2 * YEAR - len(flight), end)
    totals = dated.totals
    if (has := np.nansum(totals, axis=1) > 0).any():
        boards = enter(COUNTS, dated, totals, has)
        weeks[boards] = _forecast(
            census, boards, dated.days, totals[has].T, flight, counts.holidays
        )
    census.notes += _gap_notes(dated, codes)
    _spread_out(census, counts, weeks, panel, flight)
    return census


def _parts(readings: Readings, totals: Floats) -> Floats:
    """Billboards × weekdays × dayparts. An hour that a weekday lacks is like the others'."""
    sums = np.zeros((2, len(totals), 7, readings.fine.shape[2]))
    weights = fading(len(readings.days), _PATTERN_HALF_LIFE) * (totals > 0)
    for weekday in range(7):
        is_then = readings.days % 7 == weekday
        fine, own = readings.fine[:, is_then], weights[:, is_then]
        sums[0, :, weekday] = np.einsum("bds,bd->bs", np.nan_to_num(fine), own)
        whole = own * np.nan_to_num(totals[:, is_then])
        sums[1, :, weekday] = np.einsum("bds,bd->bs", ~np.isnan(fine), whole)
    sums = np.where(sums[1] > 0, sums, sums.sum(axis=2, keepdims=True))
    return np.where(sums[1] > 0, ratio(*sums), np.nan)


def _forecast(
    census: Census, boards: Ints, all_days: Ints, totals: Floats, flight: Ints, holidays: Holidays
) -> Floats:
    """The market's level is forecast as movement's is, and each billboard has its share of it.

    `totals` is days × billboards. Gives each one's usual week.
    """
    days = with_quiet_weekdays(all_days[np.isfinite(totals).sum(axis=1) > 0])
    totals = totals[days - all_days[0]]
    is_known, counts, weekdays = np.isfinite(totals), np.nan_to_num(totals), days % 7
    by_weekday = (weekdays == np.arange(7)[:, None]) * fading(len(days), _PATTERN_HALF_LIFE)
    # What the whole market would have counted, had every sensor worked every day.
    market = np.ones(len(days))
    for _ in range(_FITS):
        sums, wholes = by_weekday @ counts, by_weekday @ (is_known * market[:, None])
        shares = np.where(wholes > 0, ratio(sums, wholes), ratio(sums.sum(0), wholes.sum(0)))
        shares = ratio(shares, shares.sum(axis=1, keepdims=True))
        market = ratio(counts.sum(axis=1), (shares[weekdays] * is_known).sum(axis=1))
    complete = np.where(is_known, counts, market[:, None] * shares[weekdays])
    level = level_of(days, complete[:, np.argsort(boards)], flight, holidays)

    usual, recent = market[:, None] * shares[weekdays] * is_known, recent_part(flight)
    half_life = choose_half_life(counts[recent], usual[recent], len(flight))
    weights = fading(len(days), half_life)
    shares *= ratio(weights @ counts, weights @ usual)
    census.totals[boards] = (level.on(flight)[:, None] * shares[flight % 7]).T
    census.level = level
    census.notes += [
        f"Forecast from {so_many(len(days), 'day')} of counts. A day's weight halves"
        f" every {level.half_life} days.",
        *timing_notes(days, flight, "counts", holidays),
    ]
    if len(np.unique(weekdays)) < 7:
        census.notes.append("Warning: some weekdays have no counts, and are taken to be average.")
    return np.asarray((level.typical * level.weekdays[:, None] * shares).T)


def _spread_out(
    census: Census, counts: Counts, weeks: Floats, panel: Floats | None, flight: Ints
) -> None:
    """Gives hours to what has none: by the market's counts, else by its movement, else evenly."""
    parts, is_open = census.parts, counts.is_open
    hours = np.einsum("bws,bw->ws", np.nan_to_num(parts), weeks)
    hours, how = (hours, "its counts") if hours.any() else (panel, "its movement")
    is_even = hours is None or not hours.any()
    hours = np.ones(parts.shape[1:]) if hours is None or is_even else hours
    week = weeks.sum(axis=0) if weeks.any() else hours.sum(axis=1)
    hours = np.where(hours.sum(axis=1, keepdims=True) > 0, hours, hours.sum(axis=0))
    hours = ratio(hours, hours.sum(axis=1, keepdims=True))

    has_hours = np.isfinite(parts).sum(axis=(1, 2)) > 0
    if (np.isnan(parts[has_hours]) & (is_open[has_hours] > 0)).any():
        census.notes.append("Open hours that a billboard's counts never cover are promised nobody.")
    known = np.nan_to_num(parts[has_hours])
    parts[has_hours] = ratio(known, known.sum(axis=2, keepdims=True))

    is_weekly = (census.sources == NONE) & np.isfinite(counts.weekly)
    census.sources[is_weekly], census.is_impressions[is_weekly] = WEEKLY, True
    # People pass a screen that is off, but it makes no impressions.
    only_open = (census.is_impressions | is_even)[~has_hours, None, None]
    shapes = hours * np.where(only_open, is_open[~has_hours], 1)
    shapes = np.where(shapes.sum(axis=2, keepdims=True) > 0, shapes, 1e-12 * is_open[~has_hours])
    days = shapes.sum(axis=2)
    parts[~has_hours] = ratio(shapes, days[..., None])
    days = days[is_weekly[~has_hours]] * (week + 1e-12 * week.sum())
    days = ratio(days, days.sum(axis=1, keepdims=True)) * counts.weekly[is_weekly, None]
    census.totals[is_weekly] = days[:, flight % 7]

    way = "evenly over the opening hours" if is_even else f"by the market's profile, from {how}"
    if is_weekly.any():
        census.notes.append(f"Weekly figures were spread {way}.")
    if (~has_hours & ~is_weekly & (census.sources != NONE)).any():
        census.notes.append(f"Counts of whole days were spread {way}.")
    if (weeks[census.sources == TYPICAL] == 0).any():
        census.notes.append("A weekday that a typical week lacks is promised nobody.")


def _gap_notes(dated: Readings, codes: list[str]) -> Iterator[str]:
    is_good, days = np.isfinite(dated.totals), dated.days
    lasts = np.where(is_good, days, -1).max(axis=1, initial=-1)
    is_out = (lasts < lasts.max(initial=0) - 6) | (lasts < 0)
    is_out &= np.isfinite(dated.counted).sum(axis=1) > 0
    names = [repr(codes[board]) for board in dated.boards]
    dead = [
        f"{names[place]} (since {day_date(lasts[place] + 1)})" if lasts[place] > 0 else names[place]
        for place in np.flatnonzero(is_out)
    ]
    if dead:
        yield f"Warning: these sensors are dead or silent, which is a gap: {listed(dead, 20)}."
    gaps = dated.is_gap.sum(axis=1) * ~is_out
    order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps)]
    if some := [f"{names[place]} ({gaps[place]:,} d)" for place in order]:
        yield f"Days on which a sensor was dead or nearly so are gaps: {listed(some, 20)}."
