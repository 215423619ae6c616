"""`allocate`: one call for every method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fbsa_db.allocation.bounds.fill import fill_upper_bound
from fbsa_db.allocation.bounds.share import certify
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.own import allocate_by
from fbsa_db.allocation.paper.baselines import serve_in_order
from fbsa_db.allocation.paper.round_robin import guarantee_factor, round_robin
from fbsa_db.allocation.result import Result, score
from fbsa_db.allocation.search.division import divide_fairly
from fbsa_db.allocation.search.envy_free import checked_ef1
from fbsa_db.errors import InputError
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.own_method import OwnMethod
from fbsa_db.settings import FAIR_METHODS, Leftover, Method, MethodSettings, checked


def allocate(
    instance: Instance,
    method: Method | Callable[[Instance, int], ArrayLike] = "maximin",
    seed: int = 0,
    *,
    epsilon: float = 0.3,
    lambda_: float = 0.1,
    leftover: Leftover | None = None,
    floor: float = 0.5,
    within_budget: bool = False,
    keep: ArrayLike | None = None,
) -> Result:
    """Divide the slots, and prove how fair the result is.

    Args:
        instance: The slots, their audience and the advertisers.
        method: One of ours or of the paper's, or a function from an instance and a seed to
            each slot's owner.
        seed: Of the random choices.
        epsilon: For round-robin: larger samples less.
        lambda_: For round-robin: how fast thresholds fall.
        leftover: For our methods: what becomes of slots that nobody needs. Default share.
        floor: For satisfy: the fill that everyone gets first.
        within_budget: Keep each advertiser's slot cost within its budget.
        keep: The `owner` of an earlier result, to stay close to.

    >>> allocate(Instance.from_matrix([[1, 0], [0, 1]], demands=[1, 1])).fairness
    array([1., 1.])
    """
    settings = checked(
        MethodSettings,
        method=method,
        seed=seed,
        epsilon=epsilon,
        lambda_=lambda_,
        leftover=leftover,
        floor=floor,
        within_budget=within_budget,
    )
    # A None has become the default, so only `settings` is read from here on.
    if settings.within_budget:
        instance.require_budgets()
    if keep is not None and settings.method not in FAIR_METHODS:
        raise InputError(
            f"keep is for the methods {', '.join(FAIR_METHODS)}, not {settings.method}."
        )
    if isinstance(settings.method, OwnMethod):
        return allocate_by(settings.method, instance, settings.seed, settings.within_budget)
    kept = None if keep is None else instance.checked_owner("keep", keep)
    is_baseline = settings.method not in (*FAIR_METHODS, "round-robin")
    budgets_bind = settings.within_budget or is_baseline
    grouped = GroupedInstance.of(instance, budgets_bind=budgets_bind, keep=kept)
    certificate = certify(grouped)

    if is_baseline:
        owner = serve_in_order(grouped, settings.method, np.random.default_rng(settings.seed))
    elif settings.method == "round-robin":
        owner = round_robin(grouped, certificate, settings.seed, settings.epsilon, settings.lambda_)
    else:
        owner = divide_fairly(instance, grouped, certificate, settings)
    result = score(instance, grouped, certificate, owner, in_order=is_baseline)
    return _annotated(result, grouped, settings)


def _annotated(result: Result, grouped: GroupedInstance, settings: MethodSettings) -> Result:
    notes, bound, floor_reached = [], None, None
    if settings.method == "round-robin" and guarantee_factor(settings.epsilon) <= 0:
        notes.append(
            "At an epsilon of 1 − 1/e or more the paper's guarantee does not apply,"
            " and its threshold phase is skipped."
        )
    if settings.method == "envy-free":
        notes += checked_ef1(grouped, result.owner, is_shared=settings.leftover != "unsold")
    if settings.method in ("fill", "satisfy"):
        bound = fill_upper_bound(grouped, result.reachable, float(result.fill.min()))
    if settings.method == "satisfy":
        floor_reached = settings.floor
        if result.fill.min() < settings.floor * (1 - TOLERANCE):
            floor_reached = float(result.fill.min())
            notes.append(
                f"A floor of {settings.floor:g} is out of reach. The best floor found is"
                f" {floor_reached:.4g}, and none above {bound:.4g} is possible."
            )
    notes += result.notes
    return replace(result, fill_upper_bound=bound, floor_reached=floor_reached, notes=tuple(notes))
