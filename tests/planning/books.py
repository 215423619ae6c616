"""Small random books with a constant audience, and their linear programs."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from fbsa_db.arrays import distinct_rows
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.ads import Ad
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows, single_influences
from fbsa_db.planning.aggregate.grades import Grading
from fbsa_db.planning.aggregate.nodes import aggregate
from fbsa_db.planning.avails.room import Newcomer
from fbsa_db.planning.avails.sold import Sold
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import (
    IMPRESSIONS,
    NO_DEMAND,
    PLAYS,
    SHARE,
    Audience,
    Book,
    DatedInstance,
)
from fbsa_db.planning.planner import plan
from fbsa_db.settings import PlanSettings

METHODS = ("maximin", "fill", "satisfy")


def instance_with(
    passes,
    allowed,
    units,
    demands,
    loops,
    days,
    dwell=10,
    weights=None,
    held=None,
    categories=None,
    priorities=None,
    clients=None,
    seconds=None,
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
    if seconds is not None:
        screens = screens.playing([Ad(*one) for one in enumerate(seconds)])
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
            np.zeros(count, int) if priorities is None else np.array(priorities),
            np.arange(count) if clients is None else np.array(clients),
        ),
        audience,
        np.vstack([np.zeros(count, bool), kinds]),
        (patterns + 1).reshape(periods, boards),
        np.full((periods, screens.firsts[-1]), -1, np.int16),
        np.zeros((periods, boards), np.int16),
        np.zeros((periods, boards), np.int16),
        Rows(np.zeros(boards + 1, np.int64), np.zeros(0, np.int32), np.zeros(0)),
        0.0,
    )


def random_book(
    seed, units=(IMPRESSIONS,), tightness=1.3, segments=False, days=14, loops=(60, 80, 120)
):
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
    allowed, loops = times[:, None] & places, rng.choice(loops, boards)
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


def reach_and_impressions(instance, chances):
    """For the chances of periods × billboards × orders."""
    audience, book = instance.audience, instance.book
    rates = sparse.csr_array(
        audience.rows[::-1], shape=(audience.impressions[0].size, len(audience.scales))
    )
    by_column = chances.reshape(-1, instance.calendar.slots_per_day, *chances.shape[1:]).sum(axis=0)
    met = rates.T @ by_column.transpose(1, 0, 2).reshape(rates.shape[0], -1)
    weights = audience.weights[book.target_audiences].T
    return np.array([(weights * one).sum(axis=0) for one in (1 - np.exp(-met), met)])


def amounts_with(instance, positions):
    """By the definitions, for periods × billboards × orders positions."""
    chances, units = (
        np.minimum(positions * instance.screens.chances[:, None], 1),
        instance.book.units,
    )
    times = (worths(instance) * positions).sum(axis=(0, 1))
    return np.choose(np.minimum(units, PLAYS), [*reach_and_impressions(instance, chances), times])


def counted(instance, holders):
    marks = holders[..., None] == np.arange(len(instance.book.units))
    return np.add.reduceat(marks.astype(int), instance.screens.firsts[:-1], axis=1)


def holdout_of(instance):
    """With a constant audience, the promise is the forecast, here by its definition."""
    audience, book = instance.audience, instance.book

    def promise(showing):
        chances = counted(instance, showing.holders) * showing.chances[:, None]
        if showing.by_position.size:
            marks = showing.holders[..., None] == np.arange(len(book.units))
            own = marks * showing.by_position[..., None].astype(float)
            chances = np.add.reduceat(own, showing.firsts[:-1], axis=1)
        chances = np.minimum(chances, 1)
        nodes, starts, orders, parts = showing.fractions
        if nodes.size:
            by_node = np.zeros((len(starts) - 1, len(book.units)))
            by_node[np.repeat(np.arange(len(by_node)), np.diff(starts)), orders] = parts
            chances = np.minimum(chances + by_node[nodes], 1)
        return Promise(*[reach_and_impressions(instance, chances)] * 3)

    return Holdout(promise, audience.by_slot)


def planned(instance, earlier=None, **settings):
    return plan(instance, PlanSettings(**settings), holdout_of(instance), earlier)


def asking(instance, demands, **terms):
    return replace(instance, book=instance.book._replace(demands=np.array(demands, float), **terms))


def split(instance, order, demands):
    """With like orders of one client, for these demands, in place of that one."""
    count = len(instance.book.units)
    sources = np.append(np.arange(count), [order] * (len(demands) - 1)).astype(int)
    book = Book(*(column[sources] for column in instance.book if np.ndim(column)))
    book.demands[sources == order] = demands
    return replace(instance, book=book, allowed=instance.allowed[:, sources])


def quotas(instance, demands):
    """Periods × billboards × orders: the positions that a share is owed of each slot."""
    whole = instance.allowed[instance.patterns] * instance.positions[:, None]
    hours = (worths(instance) * whole).sum(axis=(0, 1))
    return whole * (instance.book.units == SHARE) * demands / np.maximum(hours, 1e-300)


def best_by_program(instance, slopes, floors):
    """The largest z for which each order can have floor + slope × z, by HiGHS.

    None of them is for reach. A share has at most its quota of any slot.
    """
    book, shape = instance.book, instance.patterns.shape
    periods, boards, orders = np.nonzero(
        instance.allowed[instance.patterns] & (slopes + floors > 0)
    )
    chances, worth = instance.screens.chances[boards], worths(instance)[periods, boards, orders]
    is_contract, whole = book.is_contract[orders], np.floor(1 / chances + 1e-9)
    most = np.where(is_contract, np.inf, whole)
    is_share = book.units[orders] == SHARE
    most[is_share] = quotas(instance, book.demands)[periods, boards, orders][is_share] * (1 + 1e-9)
    # One variable for the positions that count in full, and one for the last, which may not.
    yields = np.concatenate(
        [np.where(is_contract, 1, chances), (1 - whole * chances) * ~is_contract]
    )
    limits = np.concatenate([most, np.ones(len(whole)), [np.inf]])
    columns, slots = np.arange(len(yields)), np.tile(periods * shape[1] + boards, 2)
    room = sparse.coo_array((np.ones(len(yields)), (slots, columns)), (np.prod(shape), len(limits)))
    gets = sparse.coo_array(
        (-yields * np.tile(worth, 2), (np.tile(orders, 2), columns)), (len(slopes), len(yields))
    )
    found = linprog(
        np.append(np.zeros(len(yields)), -1),
        sparse.vstack([room, sparse.hstack([gets, slopes[:, None]])]),
        np.concatenate([np.broadcast_to(instance.positions, shape).ravel(), -floors]),
        bounds=np.column_stack([np.zeros(len(limits)), limits]),
    )
    return -found.fun if found.success else 0.0


def book_that_fits(seed, spare=0.01, days=14):
    """Of mixed units and tiers. HiGHS can give all but the shares just so much more."""
    rng = np.random.default_rng([seed, 1])
    units = (IMPRESSIONS, IMPRESSIONS, PLAYS, PLAYS, SHARE)
    instance = random_book(seed, units, tightness=0.6, segments=seed % 3 == 0, days=days)
    count, is_share = len(instance.book.units), instance.book.units == SHARE
    most_of_a_slot = (
        quotas(instance, instance.book.demands).sum(axis=2) / instance.positions
    ).max()
    demands = instance.book.demands / np.where(is_share, max(most_of_a_slot / 0.95, 1), 1)
    instance = asking(instance, demands)
    if not is_share.all():
        most = best_by_program(instance, demands * ~is_share, demands * is_share)
        demands = np.where(is_share, demands, demands * most / (1 + spare))
    tiers = {"is_held": rng.random(count) < 0.3, "priorities": rng.integers(-1, 2, count)}
    return asking(
        instance, demands, clients=rng.integers(count, size=count), **(tiers if seed % 2 else {})
    )


def avails_in(instance, is_inside=True):
    """For its first order, as if that were new. `is_inside` is per period."""
    is_new, holdout = np.arange(len(instance.book.units)) == 0, holdout_of(instance)
    is_inside = np.broadcast_to(is_inside, len(instance.patterns))
    nodes = aggregate(instance, is_inside[:, None], Grading(expects_plays=True))
    sold = Sold.of(nodes.asking(np.where(is_new, NO_DEMAND, instance.book.demands)), holdout)
    sold = sold.on(nodes, np.arange(len(nodes.supply.free)))
    return Newcomer(sold, holdout, 0).avails(is_inside[nodes.periods])
