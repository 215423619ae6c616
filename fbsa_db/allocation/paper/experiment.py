"""The paper's study: its grid of parameters, its generated advertisers, and a cell's figures."""

import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.methods import allocate
from fbsa_db.allocation.payments import settle
from fbsa_db.allocation.result import Result
from fbsa_db.arrays import ratio
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import single_influences
from fbsa_db.settings import Method

ALPHAS = (0.4, 0.6, 0.8, 1.0, 1.2)
SWEEPS = ("alpha", "beta", "gamma", "epsilon", "radius", "advertisers", "floor")


@dataclass(frozen=True)
class Cell:
    """One allocation. Gamma is not here: it changes payments only."""

    method: str
    seed: int
    alpha: float
    advertisers: int
    epsilon: float = 0.3
    radius: float = 100
    floor: float = 0.5


def cells_of(sweep: str, method: str, seed: int, beta: float) -> Iterator[tuple[Cell, float]]:
    """A sweep's cells, each with its gamma. All else stays at the paper's defaults."""

    def cell(alpha: float = 1.0, beta: float = beta) -> Cell:
        return Cell(method, seed, alpha, max(round(alpha / beta), 1))

    cells = {
        "alpha": [cell(alpha) for alpha in ALPHAS],
        "beta": [cell(beta=one) for one in (0.01, 0.02, 0.05, 0.1, 0.2)],
        "epsilon": [replace(cell(), epsilon=one) for one in (0.1, 0.3, 0.5, 0.7, 0.9)],
        "radius": [replace(cell(), radius=one) for one in (25, 50, 100, 125, 150)],
        "advertisers": [
            Cell(method, seed, alpha, count) for alpha in ALPHAS for count in (10, 20, 50, 100)
        ],
        "floor": [replace(cell(1.2), floor=one) for one in (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8)],
    }
    only_for = {"epsilon": "round-robin", "floor": "satisfy"}
    if sweep == "gamma":
        yield from ((cell(), gamma) for gamma in (0, 0.25, 0.5, 0.75, 1))
    elif only_for.get(sweep, method) == method:
        yield from ((one, 0.5) for one in cells[sweep])


def with_generated_orders(instance: Instance, alpha: float, count: int, seed: int) -> Instance:
    """Demands, budgets and slot costs as the paper draws them. Supply is Σ single influences."""
    rng = np.random.default_rng([seed, count])
    singles = np.append(single_influences(instance.rows, instance.weights)[0], 0)[
        instance.slot_rows
    ]
    demands = np.maximum(np.floor(rng.uniform(0.8, 1.2, count) * singles.sum() * alpha / count), 1)
    budgets = np.floor(rng.uniform(0.9, 1.1, count) * demands)
    valued, costs = singles > 0, np.zeros(len(singles))
    costs[valued] = np.floor(rng.uniform(0.9, 1.1, valued.sum()) * singles[valued] / 10)
    everyone = {"valuations": np.zeros(count, np.int32), "allowed": np.ones((1, count), bool)}
    return replace(instance, demands=demands, budgets=budgets, costs=costs, **everyone)  # type: ignore[arg-type]


def measure(
    shared: tuple[Instance, dict[str, Any]], task: tuple[Cell, list[float]]
) -> tuple[Cell, dict[float, dict[str, float]]]:
    """The cell, and its figures for each gamma. `shared` has the market, and methods by name."""
    (market, methods), (cell, gammas) = shared, task
    method = methods[cell.method]
    instance = with_generated_orders(market, cell.alpha, cell.advertisers, cell.seed)
    _warm_up(method if isinstance(method, str) else "top-k")
    started = _cpu_seconds()
    result = allocate(instance, method, cell.seed, epsilon=cell.epsilon, floor=cell.floor)
    seconds = _cpu_seconds() - started
    envy = _envy_figures(instance, result)
    assert instance.budgets is not None
    orders = result.fill, instance.demands, instance.budgets, instance.budgets / instance.demands
    return cell, {
        gamma: {
            "beta": cell.alpha / cell.advertisers,
            "influence": float(result.influence.sum()),
            "utility_published": float(settle(*orders, "published", gamma)[1].sum()),
            "utility_penalty": float(settle(*orders, "penalty", gamma)[1].sum()),
            "satisfied": int(result.satisfied.sum()),
            "attainable": cell.advertisers - result.shortfall.count("targeting"),
            "left_with_nothing": int((result.influence == 0).sum()),
            "min_fill": float(result.fill.min()),
            "min_fairness": float(result.fairness.min()),
            "revenue": float(settle(*orders, "prorata", gamma)[0].sum()),
            "seconds": seconds,
            **envy,
        }
        for gamma in gammas
    }


def _envy_figures(instance: Instance, result: Result) -> dict[str, float]:
    envy = instance.envy(result.owner)
    own = envy.own[:, None]
    nth = np.minimum(instance.demands, result.reachable) / len(own)
    return {
        "envious_pairs": int((own < envy.theirs * (1 - TOLERANCE)).sum()),
        "ef1_violations": int((~envy.ef1).sum()),
        "min_ef1_ratio": float(np.where(envy.ef1, 1, ratio(own, envy.theirs_less_one)).min()),
        "min_proportionality": float(np.where(nth > 0, ratio(envy.own, nth), 1).min()),
        "nash_welfare": float(np.exp(np.log(own).mean())) if own.all() else 0.0,
    }


def _cpu_seconds() -> float:
    """With a method's own threads and programs. But a Dask worker's other threads are not its."""
    if threading.current_thread() is not threading.main_thread():
        return time.thread_time()
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


@cache
def _warm_up(method: Method) -> None:
    """Loads the compiled code, which must not count as the first cell's time."""
    allocate(Instance.from_matrix(np.random.default_rng(0).random((300, 3)) / 50, [2, 2]), method)
