"""`plan`: a dated instance in, and out come the plan and every figure that follows from it.

docs/formulation.md states the problem, and what each of the five stages does.
"""

import logging
from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.forecast.replay import Promise
from fbsa_db.planning.aggregate.nodes import Nodes, aggregate
from fbsa_db.planning.certify.certificate import Certificate, certify
from fbsa_db.planning.figures import Figures
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import MET, DatedInstance
from fbsa_db.planning.past import Past
from fbsa_db.planning.relax.relaxation import relax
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

    holders: Ints  # Periods × positions: an order, or NOBODY. A slot's bookings come first.
    sequence: Sequence
    figures: Figures
    promise: Promise
    fill: Floats
    relaxed_fill: Floats  # Before rounding.
    certificate: Certificate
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
    whole, stages = instance.book.demands, list[Stage]()
    credits, lost = (past.credits, np.maximum(past.lost, 0)) if past else (0 * whole, 0 * whole)
    book = instance.book._replace(demands=np.maximum(whole - credits, 1e-9 * whole))
    warnings = []

    with recorded("aggregate", stages) as stage:
        was_planned = None if earlier is None else np.asarray((earlier >= 0).any(axis=1))
        nodes = aggregate(replace(instance, book=book), was_planned)
        kept = None if earlier is None else _kept(nodes, earlier, whole, past)
        stage.steps = len(nodes.edges.orders)

    with recorded("relax", stages) as stage:
        held = None
        if kept and kept.with_surplus is not None:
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
        rounded = _as_before(nodes, holdout, kept, past) if kept and past else None
        rounded = rounded or round_shares(nodes, holdout, settings, relaxed, kept)
        stage.steps = rounded.moves

    with recorded("sequence", stages) as stage:
        loops = sequence(instance, rounded.holders, past.periods if past else 0)
        stage.steps = loops.loops

    with recorded("certify", stages) as stage:
        proven = certify(
            nodes, holdout, relaxed, rounded, lost, with_fill_bound=settings.method != "maximin"
        )
        stage.steps = proven.steps

    for warning in warnings:
        _log.warning(warning)
    promise = Promise(*(end + credits for end in rounded.promise))
    fill = np.maximum(promise.expected / whole, proven.satisfied)
    bound = proven.fill_upper_bound
    bound = None if bound is None else max(min(bound, 1e9), float(fill.min()))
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
        stages,
        warnings,
    )


def _kept(nodes: Nodes, earlier: Ints, demands: Floats, past: Past | None) -> Kept:
    if past is None:
        return Kept(*carried_over(nodes, earlier))
    has_shrunk = demands < past.demands * MET
    return Kept(*carried_over(nodes, earlier), ~nodes.instance.book.is_contract & ~has_shrunk)


def _as_before(nodes: Nodes, holdout: Holdout, kept: Kept, past: Past) -> Rounding | None:
    """The plan on air, if it has gone as promised and nothing has changed."""
    found = Rounding.of(nodes, holdout, kept.holders)
    now = np.array([nodes.instance.book.demands, found.promise.expected]) + past.credits
    is_as_before = past.is_supply_alike and np.allclose(now, [past.demands, past.promised])
    return found if is_as_before else None
