"""When in the day and the week each billboard is passed.

What was observed is trusted as far as it repeats from one half of the days to the other. The rest
falls back on something smoother: the blur, or the whole market.
"""

from dataclasses import replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, spread_over, sums_by
from fbsa_db.forecast.history import DAY, History


def daily_shapes(history: History, weights: Floats, blurred: Floats) -> Floats:
    """Billboards × dayparts: `blurred`, sharpened again where that is borne out."""
    observed, noise = (
        _binned(history, one, blurred.shape, 1)[:, 0]
        for one in (weights, _signed(history, weights))
    )
    scale = ratio(blurred.sum(axis=1), observed.sum(axis=1))[:, None]
    observed, noise = observed * scale, noise * scale
    pooled = [one.sum(axis=0, keepdims=True) for one in (observed, noise, blurred)]
    usual = blurred * ratio(_trusted(*pooled), pooled[2])
    usual *= ratio(blurred.sum(axis=1), usual.sum(axis=1))[:, None]
    return _trusted(observed, noise, usual)


def weekday_factors(
    history: History, weights: Floats, levels: Floats, shape: tuple[int, int]
) -> Floats:
    """Billboards × weekdays × dayparts: each one's passes ÷ those of a mean day at that time."""
    observed, noise = (
        _binned(history, one, shape, 7) for one in (weights, _signed(history, weights))
    )
    is_seen = np.isin(np.arange(7), history.days % 7)

    def factors(found: Floats, unsure: Floats, otherwise: Floats) -> Floats:
        mean = found[:, is_seen].mean(axis=1, keepdims=True)
        usual = np.broadcast_to(mean * otherwise, found.shape)
        rows = (one[:, is_seen].reshape(len(found), -1) for one in (found, unsure, usual))
        kept = usual.copy()
        kept[:, is_seen] = _trusted(*rows).reshape(len(found), -1, shape[1])
        return np.where(mean > 0, ratio(kept, mean), otherwise)

    pooled = (one.sum(axis=0, keepdims=True) for one in (observed, noise))
    return factors(observed, noise, factors(next(pooled), next(pooled), levels[None, :, None]))


def week_profile(history: History, weights: Floats, dayparts: int) -> Floats:
    """Weekdays × dayparts: the passes of all billboards. A weekday with no history is average."""
    pooled = replace(history, billboards=0 * history.billboards)
    profile, is_seen = _binned(pooled, weights, (1, dayparts), 7)[0], np.unique(history.days % 7)
    profile[np.setdiff1d(range(7), is_seen)] = profile[is_seen].mean(axis=0)
    return np.asarray(profile)


def _signed(history: History, weights: Floats) -> Floats:
    """Weights under which all that repeats cancels out, and noise stays as large as it is."""
    weekdays = history.days % 7
    turns: Ints = np.zeros(len(weekdays), np.int64)
    for weekday in range(7):
        turns[weekdays == weekday] = weekday + np.arange((weekdays == weekday).sum())
    signs = 1.0 - 2 * (turns % 2)
    # A weekday with one day can only be set against the others of its kind.
    groups = np.where(np.bincount(weekdays)[weekdays] > 1, weekdays, 7)
    means = ratio(sums_by(groups, signs * weights), sums_by(groups, weights))
    signed: Floats = weights * (signs - np.where(np.abs(means) < 1 - 1e-9, means, 0)[groups])
    return signed


def _binned(history: History, weights: Floats, shape: tuple[int, ...], weekdays: int) -> Floats:
    billboards, count = shape
    length = DAY // count
    passes, dayparts = spread_over(history.firsts // length, history.lasts // length)
    bins = history.billboards[passes].astype(np.int64) * weekdays * count
    bins += dayparts % (weekdays * count)
    sums = sums_by(bins, weights[history.day_places[passes]], billboards * weekdays * count)
    return sums.reshape(billboards, weekdays, count).astype(float)


def _trusted(observed: Floats, noise: Floats, usual: Floats) -> Floats:
    """Per row, `usual` moved toward `observed` by the part of their difference that is no noise."""
    scale = ratio(np.ones(usual.shape), np.maximum(usual, observed))
    apart, by_chance = ((one**2 * scale).sum(axis=1) for one in (observed - usual, noise))
    trust = np.clip(1 - ratio(by_chance, apart), 0, 1).round(9)[:, None]
    shaped: Floats = (1 - trust) * usual + trust * observed
    return shaped
