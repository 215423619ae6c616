"""Rolls flights through the history, each planned from earlier days only, beside the daily deal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert

from fbsa_db.allocation.search.goals import Goals
from fbsa_db.arrays import Bools, Floats, Ints, number_or_none, spread_over
from fbsa_db.cores import on_cores, sums_in_one_order
from fbsa_db.db.connection import transaction
from fbsa_db.db.models import backtests
from fbsa_db.db.views import Row
from fbsa_db.errors import InputError
from fbsa_db.forecast.census import COUNTS
from fbsa_db.forecast.history import DAY, History, day_date, day_number
from fbsa_db.forecast.outlook import usable_days
from fbsa_db.forecast.replay import Promise
from fbsa_db.planning.counted import amounts_of
from fbsa_db.planning.instance import PLAYS, UNITS
from fbsa_db.planning.planner import plan
from fbsa_db.planning.sequence import as_played
from fbsa_db.progress import Progress
from fbsa_db.services.cluster import Cluster
from fbsa_db.services.plan.history import AudienceHistory, CountedOutcome, Outcome
from fbsa_db.services.plan.inventory import Inventory, read_inventory
from fbsa_db.services.plan.problem import Problem
from fbsa_db.services.run.snapshot import Snapshot, no_audience
from fbsa_db.services.run.store import promised_columns
from fbsa_db.services.study.yardsticks import DEALS, in_turn, in_whole_ads
from fbsa_db.settings import MAX_FLIGHT_DAYS, PlanSettings, checked

DAILY_DEAL = "daily-deal"
_DAYS_BEFORE = 28  # The first flight, if the history has room; else half as many.


@dataclass(frozen=True, eq=False)
class Flight:
    """One method on one flight's scored days. Arrays have an element per order for audience."""

    first: date
    days_planned: int
    days_scored: int
    smoothing_seconds: float
    fairness: float
    demands: Floats
    due: Floats  # What the method aims to give, to say who is worst off.
    promise: Promise
    delivered: Floats
    people: Floats
    same_again: Floats  # What the days just before the flight would have given.
    deals: Floats  # Deals × orders.


def backtest_plans(
    market: str,
    methods: list[str] | None,
    cutoff: date | None,
    flight_days: int | None,
    dask: str | None,
    progress: Progress,
    given: dict[str, Any],
) -> int:
    """Stores the backtest, and gives its id."""
    length = 28 if flight_days is None else flight_days
    if not 1 <= length <= MAX_FLIGHT_DAYS:
        raise InputError(f"--flight-days must be from 1 to {MAX_FLIGHT_DAYS}, not {length}.")
    settings = checked(PlanSettings, **given)
    if settings.flight or settings.keep:
        raise InputError("A backtest makes its own flights: it takes no flight or keep.")
    chosen = dict.fromkeys(methods or [settings.method])
    for method in chosen:
        checked(PlanSettings, method=method)

    def inventory_from(
        connection: Connection, day: int, method: str, days: int = length
    ) -> Inventory:
        dates = day_date(day), day_date(day + days - 1)
        dated = settings.model_copy(update={"flight": dates, "method": method})
        return read_inventory(connection, market, dated, is_backtest=True)

    with transaction(snapshot=True) as connection:
        progress("Finding who passes which billboard")
        snapshot = inventory_from(
            connection, day_number(date(2001, 1, 1)), settings.method, 1
        ).snapshot
        names = [order.name for order in snapshot.orders if order.unit in UNITS[:PLAYS]]
        if not names:
            raise InputError("A backtest needs an order for reach or impressions.")
        asked = snapshot.market, snapshot.question
        past = AudienceHistory.read(connection, *asked, snapshot.billboards)
        if not (past.counts or len(past.movement.firsts)):
            raise no_audience(connection, *asked)
    starts = _starts(_scorable_days(past, snapshot), cutoff, length)

    def inventory_for(task: tuple[str, int]) -> Inventory:
        with transaction(snapshot=True) as connection:
            inventory = inventory_from(connection, task[1], task[0])
        if _outline(inventory.snapshot) != _outline(snapshot):
            raise InputError("The market changed during the backtest. Run it again.")
        return inventory

    flown = _fly_all(list(product(chosen, starts)), inventory_for, past, dask, progress)
    flights = {method: [flown[method, day_date(day)] for day in starts] for method in chosen}
    some = next(iter(flights.values()))
    with transaction() as connection:
        about = insert(backtests.Backtest).values(
            market_id=snapshot.market.id,
            settings=settings.model_dump(mode="json", exclude={"method"}),
            radius=settings.radius,
            slot_seconds=settings.slot_seconds,
            cycle="none",
            count="people",
            cutoff=some[0].first,
            days_planned=some[-1].days_planned,
            days_scored=sum(one.days_scored for one in some),
            smoothing_seconds=some[-1].smoothing_seconds,
            flights=len(some),
            flight_days=length,
            group_size=snapshot.people.group_size,
        )
        backtest_id = connection.execute(about.returning(backtests.Backtest.id)).scalar_one()
        flights[DAILY_DEAL] = [replace(one, delivered=one.deals) for one in some]
        for name, own in flights.items():
            _write(connection, {"backtest_id": backtest_id, "plan": name}, own, names)
    return backtest_id


def _outline(snapshot: Snapshot) -> tuple[Any, ...]:
    """What all flights of a backtest must have in common."""
    return snapshot.billboards, [one.name for one in snapshot.orders], snapshot.people.group_size


def _fly_all(
    tasks: list[tuple[str, int]],
    inventory_for: Callable[[tuple[str, int]], Inventory],
    past: AudienceHistory,
    dask: str | None,
    progress: Progress,
) -> dict[tuple[str, date], Flight]:
    """By method and first day. Dask's workers are sent all that they need, and no database."""
    flown: dict[tuple[str, date], Flight] = {}

    def land(method: str, flight: Flight) -> None:
        flown[method, flight.first] = flight
        progress(f"Planned {len(flown)} of {len(tasks)} flights")

    progress(f"Planning {len(tasks)} flights")
    if dask is None:
        on_cores(lambda task: land(*_named_flight(past, inventory_for(task))), tasks)
    else:
        with Cluster(dask) as cluster:
            for done in cluster.map(_named_flight, past, list(map(inventory_for, tasks))):
                land(*done)
    return flown


def _named_flight(past: AudienceHistory, inventory: Inventory) -> tuple[str, Flight]:
    return inventory.settings.method, fly(inventory, past)


@sums_in_one_order()
def fly(inventory: Inventory, past: AudienceHistory) -> Flight:
    """Gaps in the feed or in a sensor are not scored, and nothing is promised for them."""
    settings, days, known = inventory.settings, inventory.days, past.before(inventory.days[0])
    problem = Problem.of(inventory, known)
    instance, book = problem.instance, problem.instance.book
    made = plan(instance, settings, problem.holdout)
    playing = made.sequence.playing
    scored = np.intersect1d(days, _scorable_days(past, inventory.snapshot))
    outcome, before, promised = _outcomes(problem, past, scored)
    (judged,) = np.nonzero(~book.is_contract)
    own, demands = (book.units[judged], judged), book.demands[judged]

    due, owed = demands, np.minimum(demands, made.certificate.mms_upper_bound[judged])
    if settings.method == "maximin" and owed.any():
        due = Goals(owed, demands).targets(made.figures.amounts[own])
    rng = np.random.default_rng(settings.seed)
    periods, places, patterns = _passed(problem, past.movement.on(scored))
    # Contracts for time keep their positions.
    is_dealt = ~np.append(book.is_contract, False)[made.holders[periods, places]]
    periods, places, patterns = periods[is_dealt], places[is_dealt], patterns[is_dealt]

    def draw(some: Ints) -> Ints:
        turns = rng.integers(2**31, size=len(some))
        return in_turn(instance.allowed & ~book.is_contract, patterns[some], turns)

    dealt, deals = np.full_like(made.holders, -1), []
    for _ in range(DEALS):
        dealt[periods, places] = in_whole_ads(instance, periods, places, draw, rng)
        deals.append(outcome.delivered(as_played(instance, dealt))[own])
    return Flight(
        first=day_date(days[0]),
        days_planned=len(
            np.union1d(known.movement.days, known.counts.dated.days if known.counts else [])
        ),
        days_scored=len(scored),
        smoothing_seconds=problem.forecast.panel.smoothing.seconds,
        fairness=float(made.certificate.fairness.min()),
        demands=demands,
        due=np.where(owed > 0, due, np.nan) if owed.any() else due,
        promise=Promise(
            *(
                one[own]
                for one in problem.forecast.promise(instance.showing(playing), scored, promised)
            )
        ),
        delivered=outcome.delivered(playing)[own],
        people=outcome.people(playing)[judged],
        same_again=before.delivered(playing)[own],
        deals=np.array(deals),
    )


def _outcomes(
    problem: Problem, past: AudienceHistory, scored: Ints
) -> tuple[Outcome, Outcome, Any]:
    """What came on these days, and on those just before the flight; and what counts promised."""
    flown, history, calibration = problem.flown, past.movement, problem.forecast.calibration
    moved, earlier = np.intersect1d(scored, usable_days(history)), -(-len(flown.days) // 7) * 7
    if calibration is None:
        now, then = (Outcome(flown, history.on(moved - lag), lag) for lag in (0, earlier))
        return now, then, None

    def on(days: Ints) -> Bools:
        return np.isin(flown.days, days)[flown.calendar.days, None]

    audience, is_counted = calibration.audience, calibration.sources == COUNTS
    is_known = np.isfinite(flown.counted(past.counts, audience)) & is_counted & on(scored)
    by_panel, expected = ~is_counted & np.isfinite(calibration.ratios), amounts_of(audience)

    def outcome(lag: int) -> Outcome:
        counted = flown._replace(days=flown.days - lag).counted(past.counts, audience)
        amounts = np.where(
            by_panel, np.nan, np.where(np.isnan(counted), expected, counted) * is_known
        )
        return CountedOutcome(
            flown, history.on(moved - lag), audience, calibration.ratios, amounts, lag
        )

    return outcome(0), outcome(earlier), expected * (is_known | (by_panel & on(moved)))


def _scorable_days(past: AudienceHistory, snapshot: Snapshot) -> Ints:
    """Those with counts, if any has. Reach needs movement too."""
    moved = usable_days(past.movement)
    if past.counts is None or not len(counted := past.counts.dated.usable_days):
        return moved
    has_reach = len(moved) and any(order.unit == "reach" for order in snapshot.orders)
    return np.intersect1d(moved, counted) if has_reach else counted


def _starts(days: Ints, cutoff: date | None, length: int) -> list[int]:
    """A flight starts every week, if at least half of its days can be scored."""
    if not len(days):
        raise InputError(
            "A backtest needs days with dated counts or movement, and for reach with movement."
        )
    for before in (_DAYS_BEFORE, _DAYS_BEFORE // 2):
        first = day_number(cutoff) if cutoff else int(days[0]) + before
        starts = [
            start
            for start in range(first, int(days[-1]) - length + 2, 7)
            if 2 * np.isin(np.arange(start, start + length), days).sum() >= length
        ]
        if starts:
            return starts
    raise InputError(
        f"There is too little history: it runs from {day_date(days[0])} to {day_date(days[-1])},"
        f" and a flight of {length} days must fit after {cutoff or 'its first two weeks'}."
        " Load more, or lower --flight-days."
    )


def _passed(problem: Problem, history: History) -> tuple[Ints, Ints, Ints]:
    """The positions that anyone passed, which are all that a deal needs: period, place, pattern."""
    instance, days = problem.instance, problem.inventory.days
    width, firsts = instance.calendar.slots_per_day, instance.screens.firsts
    sources, slots = spread_over(history.firsts // (DAY // width), history.lasts // (DAY // width))
    periods = instance.showing(instance.booked).periods.ravel()[slots - days[0] * width]
    slots = periods.astype(np.int64) * len(firsts) + history.billboards[sources]
    periods, boards = np.divmod(np.unique(slots[periods >= 0]), len(firsts))
    if problem.forecast.calibration:
        periods, boards = np.nonzero(instance.patterns)
    which, places = spread_over(firsts[boards], firsts[boards + 1] - 1)
    return periods[which], places, instance.patterns[periods, boards][which]


def summary(flights: list[Flight]) -> Row:
    """Means over the flights. The `delivered` of a yardstick has a row for each deal."""

    def mean(figure: Any) -> float | None:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.concatenate([np.ravel(figure(one)) for one in flights])
        return float(values[np.isfinite(values)].mean()) if np.isfinite(values).any() else None

    def worst(one: Flight, delivered: Floats) -> Floats:
        return np.asarray(np.nanmin(delivered / one.due, axis=-1))

    # Each deal runs through all flights, as the plan does.
    own = np.mean([worst(one, one.delivered).mean() for one in flights])
    by_chance = np.mean([worst(one, one.deals) for one in flights], axis=0)
    figures = {
        "worst_delivered": mean(lambda one: one.delivered.min(axis=-1)),
        "worst_to_best": mean(lambda one: one.delivered.min(axis=-1) / one.delivered.max(axis=-1)),
        "worst_fill": mean(lambda one: (one.delivered / one.demands).min(axis=-1)),
        "gain_over_chance": mean(
            lambda one: worst(one, one.delivered).mean() / worst(one, one.deals).mean() - 1
        ),
        "mean_gain_over_chance": mean(lambda one: one.delivered.mean() / one.deals.mean() - 1),
        "beat_chance": bool((own > by_chance).sum() >= DEALS - 1),
    }
    if flights[0].delivered.ndim > 1:
        return figures
    return figures | {
        "promised_to_delivered": mean(lambda one: one.promise.expected.sum() / one.delivered.sum()),
        "promise_miss": mean(lambda one: np.abs(one.promise.expected / one.delivered - 1)),
        "same_again_miss": mean(lambda one: np.abs(one.same_again / one.delivered - 1)),
        "range_held": mean(
            lambda one: (
                (one.promise.low <= one.delivered * (1 + 1e-6))
                & (one.delivered <= one.promise.high * (1 + 1e-6))
            )
        ),
        "range_width": mean(
            lambda one: (one.promise.high - one.promise.low) / one.promise.expected
        ),
    }


def _write(connection: Connection, keys: Row, flights: list[Flight], names: list[str]) -> None:
    connection.execute(insert(backtests.BacktestPlan).values(keys | summary(flights)))
    if keys["plan"] == DAILY_DEAL:
        return

    def rows(**columns: Any) -> list[Row]:
        return [
            {"advertiser": name} | {key: number_or_none(one[place]) for key, one in columns.items()}
            for place, name in enumerate(names)
        ]

    own = [(one.demands, one.promise.expected, one.delivered, one.people) for one in flights]
    means = dict(zip(("demand", "promised", "delivered", "people"), np.mean(own, 0), strict=True))
    connection.execute(insert(backtests.BacktestAdvertiser).values(keys), rows(**means))
    for one in flights:
        about = keys | {"flight_first": one.first, "days_scored": one.days_scored}
        figures = rows(**promised_columns(one.promise), delivered=one.delivered, people=one.people)
        connection.execute(insert(backtests.BacktestFlight).values(about), figures)
