"""Beside long ads the relaxation can be wrong by some percent, so an answer is dealt."""

from dataclasses import replace
from functools import cache

import numpy as np

from fbsa_db.arrays import Bools, Floats
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.certify.certificate import share_slack
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import NO_DEMAND, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.relaxation import largest_positions, relax
from fbsa_db.planning.round.rounding import round_shares
from fbsa_db.settings import PlanSettings


def dealt(
    nodes: Nodes, holdout: Holdout, is_new: Bools, amounts: Floats, reserves: Floats
) -> float:
    """The most of its amount that the new order can have in whole ads, beside all the others'.

    It must hold as a plan deals it, and with the `reserves` to spare as a roll does.
    """
    book = nodes.instance.book
    # Each roll rounds its own days.
    ads = PARAMETERS.ads_in_reserve * largest_positions(nodes) * (reserves > 0)
    as_last = book._replace(priorities=1 * ~is_new, is_held=np.zeros(len(is_new), bool))

    @cache
    def parts_met(most: float, is_roll: bool, is_last: bool = False) -> Floats:
        demands = np.where(is_new, most, amounts)
        demands = np.maximum(
            demands + (demands * reserves + ads) * is_roll * (demands > 0), NO_DEMAND
        )
        instance = replace(nodes.instance, book=as_last if is_last else book)
        asking = replace(nodes, instance=instance).asking(demands)
        settings = PlanSettings(leftover="unsold" if is_roll else "share")
        relaxed = relax(asking, holdout, settings)
        got = round_shares(asking, holdout, settings, relaxed).promise.expected
        slack = share_slack(relaxed, demands) * (book.units == SHARE)
        return np.where(asking.instance.book.is_met_by(got + slack), 1, got / demands)

    def holds(most: float, is_roll: bool) -> bool:
        if (parts := parts_met(most, is_roll)).min() == 1:
            return True
        # An order that is short without the new one is rounded a little otherwise with it.
        slack = (parts_met(0, False) < 1) * PARAMETERS.avails_reserve
        return bool((parts >= parts_met(0, is_roll) - slack).all())

    most = float(amounts[is_new][0])
    most *= float(parts_met(most, True, True)[is_new][0])
    for cut in PARAMETERS.avails_cuts:
        if holds(most, True) and holds(most, False):
            return most
        most *= 1 - cut
    return 0.0
