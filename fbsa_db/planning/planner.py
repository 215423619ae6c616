"""`plan`: a dated instance in, and out come the plan and every figure that follows from it.

docs/formulation.md states the problem, and what each of the five stages does.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio
from fbsa_db.forecast.replay import Promise
from fbsa_db.planning.aggregate.nodes import Nodes, aggregate
from fbsa_db.planning.certify.certificate import Certificate, certify
from fbsa_db.planning.figures import Figures
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.planning.past import Past
from fbsa_db.planning.relax.relaxation import Relaxation, largest_positions, relax
from fbsa_db.planning.relax.staying import bias_toward
from fbsa_db.planning.round.rounding import round_shares
from fbsa_db.planning.round.slots import carried_over
from fbsa_db.planning.round.targets import Kept, Rounding
from fbsa_db.planning.sequence import Sequence, sequence
from fbsa_db.planning.stages import Stage, recorded
from fbsa_db.settings import PlanSettings

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays but the first have an element per order, and amounts are in its unit."""

    holders: Ints  # Periods × positions: an ad, or NOBODY. A slot's bookings come first.
    sequence: Sequence
    figures: Figures
    promise: Promise
    fill: Floats
    relaxed_fill: Floats  # Before rounding.
    certificate: Certificate
    dealt: Rounding  # Of the periods that were not fixed.
    stages: list[Stage]
    warnings: list[str]


def plan(
    instance: DatedInstance,
    settings: PlanSettings,
    holdout: Holdout,
    earlier: Ints | None = None,
    past: Past | None = None,
) -> Plan:
    """`earlier` are the holders of another plan, to stay close to. With a `past`, it is on air."""
    whole, stages, warnings = instance.book.demands, list[Stage](), []
    credits, lost = (past.over.credits, np.maximum(past.lost, 0)) if past else (0 * whole,) * 2
    fixed, is_steady = past and (past.steady or past.over), bool(past and past.steady)

    with recorded("aggregate", stages) as stage:
        movable = None if is_steady else earlier
        was_planned = None if movable is None else np.asarray((movable >= 0).any(axis=1))[:, None]
        nodes = aggregate(fixed.rest_of(instance) if fixed else instance, was_planned)
        kept = None
        if movable is not None:
            kept = Kept(*carried_over(nodes, movable), past.keeps_surplus if past else None)
        stage.steps = len(nodes.edges.orders)

    with recorded("relax", stages) as stage:
        held = None
        if kept and settings.is_roll:
            nodes = replace(nodes, bias=bias_toward(nodes, kept.shares))
        elif kept and kept.with_surplus is not None:
            held = kept.shares * kept.with_surplus[nodes.edges.orders]
        relaxed = relax(nodes, holdout, settings, lost, held)
        stage.steps, stage.status = relaxed.steps, "converged"
        if not relaxed.has_converged:
            stage.status = "not converged"
            warnings.append(
                f"Warning: the solver did not converge: an order's amount may be {relaxed.miss:.2%}"
                " off what the method asks for. The plan keeps every other rule."
            )

    with recorded("round", stages) as stage:
        rounded = dealt = round_shares(nodes, holdout, settings, relaxed, kept)
        stage.steps = rounded.moves

    with recorded("sequence", stages) as stage:
        loops = sequence(instance, rounded.holders, fixed.periods if fixed else 0)
        stage.steps = loops.loops

    with recorded("certify", stages) as stage:
        if past and past.steady:
            assert earlier is not None
            nodes = aggregate(past.over.rest_of(instance))
            relaxed, rounded = _with_steady(nodes, holdout, relaxed, dealt, earlier, past)
        proven = certify(
            nodes, holdout, relaxed, rounded, lost, with_fill_bound=settings.method != "maximin"
        )
        stage.steps = proven.steps

    for warning in warnings:
        _log.warning(warning)
    promise = Promise(*(end + credits for end in rounded.promise))
    is_owed = ~instance.book.asks_nothing
    fill = np.maximum(promise.expected / whole * is_owed, proven.satisfied)
    bound = proven.fill_upper_bound
    if bound is not None:
        # It was proven of what was left: some order gets no more of its rest than that.
        rest = nodes.instance.book.demands
        bound = float(((credits + min(bound, 1e9) * rest) / whole)[is_owed].max(initial=1e-9))
        bound = max(min(bound, 1e9), float(fill[is_owed].min(initial=1e9)))
    proven = replace(proven, reachable=proven.reachable + credits, fill_upper_bound=bound)
    relaxed_fill = (relaxed.promised + credits) / whole
    return Plan(
        rounded.holders,
        loops,
        rounded.figures,
        promise,
        fill,
        relaxed_fill,
        proven,
        dealt,
        stages,
        warnings,
    )


def _with_steady(
    nodes: Nodes, holdout: Holdout, relaxed: Relaxation, dealt: Rounding, earlier: Ints, past: Past
) -> tuple[Relaxation, Rounding]:
    """With the periods that stay on air. Those keep the amounts that they were promised."""
    assert past.steady
    holders, end = dealt.holders.copy(), past.steady.periods
    holders[:end] = carried_over(nodes, earlier)[0][:end]
    found, staying = Rounding.of(nodes, holdout, holders), past.steady.credits - past.over.credits
    expected, low, high = found.promise
    total = staying + dealt.promise.expected
    ends = (total * np.where(expected > 0, ratio(end, expected), 1) for end in (low, high))
    forecast, position = (
        relaxed.forecast + staying / relaxed.correction.ratios,
        largest_positions(nodes),
    )
    relaxed = replace(relaxed, forecast=forecast + position * (staying > 0), position=position)
    return relaxed, replace(found, promise=Promise(total, *ends))
