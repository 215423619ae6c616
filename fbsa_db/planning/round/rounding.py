"""`round_shares`: whole positions that give each order what the relaxation does."""

from functools import cache

from fbsa_db.arrays import Ints
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.figures import figures_of
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.relaxation import Relaxation
from fbsa_db.planning.round.diffusion import diffuse
from fbsa_db.planning.round.repair import repair
from fbsa_db.planning.round.targets import Kept, Rounding, Targets
from fbsa_db.planning.sequence import as_played
from fbsa_db.settings import PlanSettings


def round_shares(
    nodes: Nodes,
    holdout: Holdout,
    settings: PlanSettings,
    relaxed: Relaxation,
    kept: Kept | None = None,
) -> Rounding:
    """Of an earlier plan, as much stays as does not make it worse than a fresh one."""
    targets = Targets(nodes, settings, relaxed, kept)

    def rounded(start: Kept | None) -> Rounding:
        holders = diffuse(nodes, relaxed.shares, settings.seed, start and start[:2])
        return _repaired(targets, holdout, holders)

    if kept is None:
        return rounded(None)
    as_it_is = Rounding.of(nodes, holdout, kept.holders)
    if targets.are_served_by(kept, as_it_is):
        return as_it_is
    # On a small panel no rounding may serve them, and then another is no better than this one.
    fresh = cache(lambda: rounded(None if kept.with_surplus is None else kept))
    if targets.is_near(kept) and targets.is_as_good(as_it_is, fresh()):
        return as_it_is
    moved = rounded(kept) if kept.with_surplus is None else fresh()
    is_enough = (nodes.instance.book.is_met_by(moved.promise.expected) >= targets.is_met).all()
    return moved if is_enough or targets.is_as_good(moved, fresh()) else fresh()


def _repaired(targets: Targets, holdout: Holdout, holders: Ints) -> Rounding:
    nodes, relaxed, instance, moves = targets.nodes, targets.relaxed, targets.nodes.instance, 0
    if targets.by_forecast.any():
        balances = targets.on_forecast(figures_of(instance, as_played(instance, holders)))
        moves = repair(nodes, relaxed.shares, instance.audience.by_slot, balances, holders)
    found = Rounding.of(nodes, holdout, holders, moves)
    is_linear = not (nodes.reach or targets.has_margin.any())
    for attempt in range(1 if is_linear else PARAMETERS.most_repairs):
        balances = targets.on_promise(found, is_first=not attempt)
        if not (moves := repair(nodes, relaxed.shares, holdout.impressions, balances, holders)):
            break
        found = Rounding.of(nodes, holdout, holders, found.moves + moves)
    return found
