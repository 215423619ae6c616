"""Scores plans on movement that they have not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, Unpack

import numpy as np
from sqlalchemy import insert

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.entries import head_count
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.arguments import builtin, several
from fbsa_db.arrays import Floats, Ints
from fbsa_db.db import incidence, views
from fbsa_db.db.connection import transaction
from fbsa_db.db.models import backtests
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import History, day_date, day_number
from fbsa_db.forecast.outlook import outlook_of
from fbsa_db.forecast.rates import forecast
from fbsa_db.forecast.replay import Promise
from fbsa_db.forecast.smoothing import choose_smoothing
from fbsa_db.keywords import Allocators, BacktestKeywords
from fbsa_db.own_method import told_apart
from fbsa_db.progress import Progress, silent
from fbsa_db.services.allocate.make import recurring_promise
from fbsa_db.services.allocate.snapshot import instance_for, take_snapshot
from fbsa_db.services.cluster import Cluster
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.services.study.flights import DAILY_DEAL, backtest_plans
from fbsa_db.services.study.yardsticks import DEALS, random_deal, rotation
from fbsa_db.services.views import data_frame
from fbsa_db.settings import (
    MethodSettings,
    RunSettings,
    checked,
    moment_in,
    seconds_in,
)


@dataclass(frozen=True)
class BacktestResult:
    backtest_id: int
    plans: list[dict[str, Any]]  # Rows of fbsa_report.backtest.

    def to_frame(self) -> Any:
        """A pandas frame with a row for each of the `plans`."""
        return data_frame(self.plans)


@dataclass(frozen=True, eq=False)
class _Score:
    plan: str
    number: int
    promised: Floats
    delivered: Floats
    people: Floats
    owed: Floats | None = None


def backtest(
    market: str = "default",
    *,
    methods: Allocators = None,
    cutoff: date | str | None = None,
    plan: bool = False,
    flight_days: int | None = None,
    dask: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[BacktestKeywords],
) -> BacktestResult:
    """Plan on one part of the history, and score on the rest.

    Args:
        market: The market's name.
        methods: Those to compare; without `plan`, functions too. Default: the one of `method`.
        cutoff: Score from this day on. Default: alternate weeks.
        plan: Test `plan`, on a flight from every week.
        flight_days: The length of those flights. Default 28.
        dask: The address of a Dask scheduler, or "local".
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.BacktestKeywords` says what each is.
    """
    cutoff = None if cutoff in (None, "") else moment_in(cutoff).date()
    named, flight_days = several(methods), builtin(flight_days)
    if any(settings.get(name) is not None for name in ("with_", "with", "without", "label")):
        raise InputError("A backtest is of the book as it is: it takes no with, without or label.")
    if plan:
        backtest_id = backtest_plans(
            market, named, cutoff, flight_days, dask, progress, {**settings}
        )
        with transaction() as connection:
            found = views.rows(connection, "backtest", "plan", backtest_id=backtest_id)
        return BacktestResult(backtest_id, sorted(found, key=lambda row: row["plan"] == DAILY_DEAL))
    if flight_days is not None:
        raise InputError("--flight-days is for a backtest of plans: add --plan.")
    smoothing_given = settings.pop("smoothing", None)
    given = None if smoothing_given is None else seconds_in(builtin(smoothing_given))
    common = checked(RunSettings, **settings)
    if common.cycle == "none" or common.flight or common.keep:
        raise InputError("A backtest makes its own flight: it takes no flight, keep or cycle none.")
    compared = [checked(MethodSettings, method=one).method for one in named] or [common.method]
    chosen = [checked(RunSettings, **settings | {"method": one}) for one in told_apart(compared)]
    with transaction(snapshot=True) as connection:
        progress("Finding who passes which billboard")
        snapshot = take_snapshot(connection, market, common, is_backtest=True)
        history = incidence.pull_history(
            connection, snapshot.market, snapshot.question, snapshot.billboards
        )
        known, unseen = _split(history, cutoff)
        weekly, grid = snapshot.grid.cycle == "week", snapshot.grid
        outlook = outlook_of(known, unseen.days, weekly=weekly)
        if not (len(known.firsts) and len(unseen.firsts)):
            raise no_audience(connection, snapshot.market, snapshot.question)

    progress("Forecasting")
    # Alternate weeks lie among those scored, so none of them is more recent than another.
    past, weights = known, np.full(len(known.days), 1 / len(known.days))
    if cutoff:
        past, weights = outlook.training, outlook.weights
    smoothing = choose_smoothing(past, weekly=weekly, seconds=given)
    expected = instance_for(
        snapshot, forecast(past, weights, unseen.days, grid.slot_seconds, grid.periods, smoothing)
    )
    observed = unseen.observed(grid.slot_seconds, grid.periods)
    happened, terms = instance_for(snapshot, observed), (snapshot.probabilities, grid.periods)
    heads = head_count(observed, *terms, snapshot.people, snapshot.valuations)
    tasks: list[tuple[str, int, RunSettings]] = [(str(one.method), 0, one) for one in chosen]
    tasks += [("rotation", 0, common), *(("random-deal", deal, common) for deal in range(DEALS))]
    scores: list[_Score] = []
    with Cluster(dask) as cluster:
        promise_of = partial(recurring_promise, outlook, snapshot) if cutoff else None
        for score in cluster.map(_score, (expected, happened, heads, promise_of), tasks):
            scores.append(score)
            progress(f"Scored {len(scores)} of {len(tasks)} plans")
    scores.sort(key=lambda score: score.number)

    with transaction() as connection:
        about = insert(backtests.Backtest).values(
            market_id=snapshot.market.id,
            settings=common.model_dump(mode="json", exclude={"method"}),
            **{
                name: getattr(snapshot.question, name)
                for name in ("radius", "slot_seconds", "cycle", "count")
            },
            cutoff=cutoff,
            days_planned=len(known.days),
            days_scored=len(unseen.days),
            smoothing_seconds=smoothing.seconds,
            group_size=snapshot.people.group_size,
        )
        backtest_id = connection.execute(about.returning(backtests.Backtest.id)).scalar_one()
        plans = list(dict.fromkeys(plan for plan, _, _ in tasks))
        for name in plans:
            figures = _figures(name, scores, snapshot.demands)
            keys = {"backtest_id": backtest_id, "plan": name}
            connection.execute(insert(backtests.BacktestPlan).values(keys | figures))
            own = [(one.promised, one.delivered, one.people) for one in scores if one.plan == name]
            rows = [
                {"advertiser": order.name, "demand": order.demand}
                | dict(zip(("promised", "delivered", "people"), means, strict=True))
                for order, means in zip(snapshot.orders, np.mean(own, 0).T.tolist(), strict=True)
            ]
            connection.execute(insert(backtests.BacktestAdvertiser).values(keys), rows)
        found = views.rows(connection, "backtest", backtest_id=backtest_id)
    return BacktestResult(backtest_id, sorted(found, key=lambda row: plans.index(row["plan"])))


def _split(history: History, cutoff: date | None) -> tuple[History, History]:
    """Weeks alternate by the calendar, so that no data decides which part a day is in."""
    days = history.days
    is_scored = days >= day_number(cutoff) if cutoff else days // 7 % 2 == 1
    if is_scored.all() or not is_scored.any():
        way_out = (
            "Choose a --cutoff between them." if cutoff else "Load a second week, or give --cutoff."
        )
        span = f"runs from {day_date(days[0])} to {day_date(days[-1])}" if len(days) else "is empty"
        raise InputError(f"There is too little history to split: it {span}. {way_out}")
    return history.on(days[~is_scored]), history.on(days[is_scored])


def _score(
    shared: tuple[Instance, Instance, Instance, Callable[[Ints], Promise] | None],
    task: tuple[str, int, RunSettings],
) -> _Score:
    (expected, happened, heads, promise_of), (plan, number, settings) = shared, task
    owner: Ints
    owed = None
    if plan == "rotation":
        owner = rotation(expected)
    elif plan == "random-deal":
        owner = random_deal(expected, np.random.default_rng([settings.seed, number]))
    else:
        result = allocate(expected, **settings.method_arguments)
        owner, owed = result.owner, np.minimum(expected.demands, result.mms_upper_bound)
    promised = promise_of(owner).expected[0] if promise_of else expected.influence(owner)
    return _Score(plan, number, promised, happened.influence(owner), heads.influence(owner), owed)


def _figures(plan: str, scores: list[_Score], demands: Floats) -> dict[str, Any]:
    delivered = np.array([one.delivered for one in scores if one.plan == plan])
    promised = np.array([one.promised for one in scores if one.plan == plan])
    deals = np.array([one.delivered for one in scores if one.plan == "random-deal"])
    # Each method is judged by its own idea of who is worst off.
    owed = next(one.owed for one in scores if one.owed is not None)
    due = demands
    if plan not in ("fill", "satisfy") and owed.any():
        due = Goals(owed, demands).targets(promised.mean(axis=0))
    counted = owed > 0 if owed.any() else due > 0
    standing, by_chance = (
        (one[:, counted] / due[counted]).min(axis=1) for one in (delivered, deals)
    )
    worst, best = delivered.min(axis=1), delivered.max(axis=1)
    return {
        "worst_delivered": float(worst.mean()),
        "worst_to_best": float((worst / best).mean()) if best.all() else None,
        "worst_fill": float((delivered / demands).min(axis=1).mean()),
        "promised_to_delivered": float(promised.sum() / delivered.sum())
        if delivered.any()
        else None,
        "gain_over_chance": float(standing.mean() / by_chance.mean() - 1)
        if by_chance.any()
        else None,
        "beat_chance": bool((standing.mean() > by_chance).sum() >= DEALS - 1),
    }
