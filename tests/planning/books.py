"""Small random books with a constant audience, and their linear programs."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fbsa_db.arrays import distinct_rows
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows, single_influences
from fbsa_db.planning.figures import figures_of
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, Audience, Book, DatedInstance
from fbsa_db.planning.planner import plan
from fbsa_db.settings import PlanSettings


def instance_with(
    passes, allowed, units, demands, loops, days, dwell=10, weights=None, held=None, categories=None
):
    """`passes`: billboards × slots of a day × members. `allowed`: periods × boards × orders."""
    boards, width, members = passes.shape
    count, periods = len(units), days * width
    screens = Screens.of(
        np.broadcast_to(loops, boards) * 1.0,
        np.full(boards, 10.0),
        np.full(boards, float(dwell)),
        np.ones(boards),
    )
    columns, people = np.nonzero(passes.reshape(-1, members))
    indptr = np.searchsorted(columns, np.arange(boards * width + 1))
    rows = Rows(indptr, people.astype(np.int32), passes.reshape(-1, members)[columns, people] * 1.0)
    weights, target_audiences = distinct_rows(
        np.ones((count, members)) if weights is None else weights
    )
    calendar = Calendar(*np.divmod(np.arange(periods), width), np.full(periods, 24 / width), width)
    audience = Audience(
        rows,
        weights,
        np.ones(members),
        single_influences(rows, weights).reshape(-1, boards, width),
        np.ones((periods, boards), np.float32),
        calendar.slots,
    )
    kinds, patterns = distinct_rows(
        np.broadcast_to(allowed, (periods, boards, count)).reshape(-1, count)
    )
    held = np.zeros(count, bool) if held is None else np.array(held, bool)
    categories = np.full(count, -1) if categories is None else np.array(categories)
    return DatedInstance(
        screens,
        calendar,
        Book(
            np.array(units),
            np.array(demands, float),
            np.ones(count),
            held,
            target_audiences,
            categories,
        ),
        audience,
        np.vstack([np.zeros(count, bool), kinds]),
        (patterns + 1).reshape(periods, boards),
        np.full((periods, screens.firsts[-1]), -1, np.int16),
        np.zeros((periods, boards), np.int16),
        Rows(np.zeros(boards + 1, np.int64), np.zeros(0, np.int32), np.zeros(0)),
        0.0,
    )


def random_book(seed, units=(IMPRESSIONS,), tightness=1.3, segments=False, days=14):
    """Orders with their own dates, screens and hours, who together want `tightness` × all."""
    rng = np.random.default_rng(seed)
    boards, width, members, count = rng.integers(3, 7), 8, 40, rng.integers(2, 9)
    passes = rng.random((boards, width, members)) < rng.uniform(0.02, 0.2, (boards, width, 1))
    passes = passes * rng.choice([0.05, 0.2, 1], members)
    dates = np.sort(rng.integers(0, days, (2, count)), axis=0)
    day = np.arange(days * width)[:, None] // width
    times = (dates[0] <= day + 2) & (day <= dates[1] + 2)
    times &= np.tile((rng.random((width, count)) < 0.6) | (rng.random(count) < 0.6), (days, 1))
    places = (rng.random((boards, count)) < 0.6) | (rng.random(count) < 0.5)
    times[:width:2], places[0] = (
        times[:width:2] | ~times.any(axis=0),
        places[0] | ~places.any(axis=0),
    )
    weights = rng.random((count, members)) < 0.7 if segments else np.ones((count, members))
    terms = {"weights": weights * 1.0, "dwell": rng.choice([10, 23])}
    allowed, loops = times[:, None] & places, rng.choice([60, 80, 120], boards)
    units = rng.choice(units, count)
    instance = instance_with(passes, allowed, units, np.ones(count), loops, days, **terms)
    rivals = np.maximum(allowed.sum(axis=2, keepdims=True), 1)
    even = amounts_with(instance, allowed * instance.positions[:, None] / rivals)
    demands = np.maximum(even * tightness * rng.uniform(0.5, 1.3, count), 1e-3)
    return instance_with(passes, allowed, units, demands, loops, days, **terms)


def worths(instance):
    """Periods × billboards × orders: impressions at a chance of 1, or a position's time."""
    audience, book, hours = instance.audience, instance.book, instance.calendar.hours[:, None]
    seen = audience.impressions[book.target_audiences][:, :, audience.dayparts].T
    time = np.where(
        book.units == PLAYS,
        (hours * instance.screens.plays)[..., None],
        (hours / instance.positions)[..., None],
    )
    return np.where(book.is_contract, time, seen)


def amounts_with(instance, positions):
    """By the definitions, for periods × billboards × orders positions."""
    audience, book = instance.audience, instance.book
    chances = np.minimum(positions * instance.screens.chances[:, None], 1)
    amounts = (worths(instance) * np.where(book.is_contract, positions, chances)).sum(axis=(0, 1))
    rates = sparse.csr_array(
        audience.rows[::-1], shape=(audience.impressions[0].size, len(audience.scales))
    )
    by_column = chances.reshape(-1, instance.calendar.slots_per_day, *chances.shape[1:]).sum(axis=0)
    met = rates.T @ by_column.transpose(1, 0, 2).reshape(rates.shape[0], -1)
    reach = (audience.weights[book.target_audiences].T * (1 - np.exp(-met))).sum(axis=0)
    return np.where(book.units == 0, reach, amounts)


def counted(instance, holders):
    marks = holders[..., None] == np.arange(len(instance.book.units))
    return np.add.reduceat(marks.astype(int), instance.screens.firsts[:-1], axis=1)


def planned(instance, earlier=None, **settings):
    """With a constant audience, the promise is the forecast."""

    def promise_of(holders):
        return Promise(*[figures_of(instance, holders).amounts[:2]] * 3)

    return plan(instance, PlanSettings(**settings), promise_of, earlier)


def best_by_program(instance, slopes, floors, free=None):
    """The largest z for which each order can have floor + slope × z. None of them is for reach."""
    book = instance.book
    free = np.broadcast_to(instance.positions if free is None else free, instance.patterns.shape)
    periods, boards, orders = np.nonzero(
        instance.allowed[instance.patterns] & (slopes + floors > 0)
    )
    chances, worth = instance.screens.chances[boards], worths(instance)[periods, boards, orders]
    is_contract, whole = book.is_contract[orders], np.floor(1 / chances + 1e-9)
    # One variable for the positions that count in full, and one for the last, which may not.
    yields = np.concatenate(
        [np.where(is_contract, 1, chances), (1 - whole * chances) * ~is_contract]
    )
    limits = np.concatenate([np.where(is_contract, np.inf, whole), np.ones(len(whole)), [np.inf]])
    columns, slots = np.arange(len(yields)), np.tile(periods * free.shape[1] + boards, 2)
    room = sparse.coo_array((np.ones(len(yields)), (slots, columns)), (free.size, len(yields) + 1))
    gets = sparse.coo_array(
        (-yields * np.tile(worth, 2), (np.tile(orders, 2), columns)), (len(slopes), len(yields))
    )
    found = linprog(
        np.append(np.zeros(len(yields)), -1),
        sparse.vstack([room, sparse.hstack([gets, slopes[:, None]])]),
        np.concatenate([free.ravel(), -floors]),
        bounds=np.column_stack([np.zeros(len(limits)), limits]),
    )
    return -found.fun
