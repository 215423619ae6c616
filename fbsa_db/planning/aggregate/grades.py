"""Grades slots by what they are worth to each kind of order, where the orders disagree."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, distinct_rows, ratio, renumbered
from fbsa_db.planning.figures import gains_of, met_by
from fbsa_db.planning.instance import PLAYS, REACH, DatedInstance
from fbsa_db.planning.parameters import PARAMETERS


class Grading(NamedTuple):
    most_edges: int = PARAMETERS.most_edges
    expects_plays: bool = False  # Though the book may have no order for them yet.


def graded(instance: DatedInstance, kinds: Ints, grading: Grading) -> Ints:
    """Splits periods × billboards kinds of slot, as finely as `most_edges` allows."""
    audience, book = instance.audience, instance.book
    if book.is_contract.all() or not audience.impressions.any():
        return kinds
    everyone = audience.impressions.max(axis=0)
    # Plays are the same in any slot, so they can leave the busy ones to an audience's orders.
    has_plays = grading.expects_plays or ((book.units == PLAYS) & ~book.asks_nothing).any()
    if traits := _traits(instance, everyone.ravel()):
        room = _room(instance, kinds, grading)
        if has_plays and everyone.size > room:  # Leaves room for the grades of plays.
            room = max(int(room**0.5), min(room, 4))
        for steps in range(min(room, PARAMETERS.most_grades), 1, -1):
            columns = [_ranks(one, everyone.ravel(), steps) for one in traits]
            distinct, grades = distinct_rows(np.column_stack(columns))
            if len(distinct) <= room:
                grades = grades.reshape(everyone.shape).T[audience.dayparts]
                kinds, _ = renumbered(kinds * np.int64(len(distinct)) + grades)
                break
    steps = min(_room(instance, kinds, grading), PARAMETERS.most_grades)
    if has_plays and steps > 1:
        plays = np.outer(instance.calendar.hours, instance.screens.plays)
        per_play = (
            everyone.T[audience.dayparts] * audience.factors * instance.screens.chances / plays
        )
        sample = np.random.default_rng(0).choice(per_play.ravel(), min(per_play.size, 20_000))
        # Equal parts of the time and of the audience, so that no grade has much of either.
        cuts = np.union1d(_cuts(sample, 1 + 0 * sample, steps), _cuts(sample, sample, steps))
        cuts = np.union1d(cuts, [0])
        kinds = kinds * np.int64(len(cuts) + 1) + np.searchsorted(cuts * (1 + 1e-6), per_play)
    return kinds


def _room(instance: DatedInstance, kinds: Ints, grading: Grading) -> int:
    """Into how many grades each kind may be split."""
    patterns = instance.patterns.flat[renumbered(kinds)[1]]
    return grading.most_edges // max(int(instance.allowed.sum(axis=1)[patterns].sum()), 1)


def _traits(instance: DatedInstance, everyone: Floats) -> list[Floats]:
    """Per target audience and column: what one of its impressions is worth, and adds to reach."""
    audience, book = instance.audience, instance.book
    targets = np.unique(book.target_audiences[~book.is_contract])
    traits = [audience.impressions[one].ravel() for one in targets if len(targets) > 1]
    if len(reaching := np.unique(book.target_audiences[book.units == REACH])):
        part = instance.screens.chances * instance.positions / (~book.is_contract).sum()
        even = np.minimum(part, 1) * len(audience.dayparts) / audience.impressions.shape[2]
        exposure = np.repeat(even, audience.impressions.shape[2])[:, None] * np.ones(len(reaching))
        met = met_by(audience.rows, exposure, len(audience.scales))
        traits += list(gains_of(audience.rows, audience, reaching, met).T)
    # A column that few have passed is taken to be like the rest.
    prior = 0.01 * everyone[everyone > 0].mean()
    return [
        ratio(one + prior * one.sum() / everyone.sum(), everyone + prior).round(6) for one in traits
    ]


def _ranks(values: Floats, weights: Floats, steps: int) -> Ints:
    return np.searchsorted(_cuts(values, weights, steps), values)


def _cuts(values: Floats, weights: Floats, steps: int) -> Floats:
    """The values that part the weights into so many equal sums."""
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(sums, np.arange(1, steps) / steps * sums[-1])]])
