"""What each order has and must have in a repair, and who may take from whom."""

from typing import NamedTuple

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import inlined
from fbsa_db.planning.instance import PLAYS, SHARE

# How freely a sweep moves. Each allows what the one before does, and comes once that is stuck.
HARMLESS, WITH_HARM, OFF_THE_SHARES, WITH_CLASHES = range(4)


class Balances(NamedTuple):
    """Per order, in its unit; for reach, in impressions."""

    amounts: Floats
    floors: Floats  # It may take from an order of a later rank, or one that stays better off.
    wishes: Floats  # Up to here it takes what others can spare.
    ceilings: Floats  # Over this it gives up what it can spare.
    scales: Floats  # Against which a lack is weighed.
    ranks: Ints  # Twice its tier, and 1 more if it is short anyway.
    grains: Floats  # An equal that also lacks must stay better off by this part.


class Sweep(NamedTuple):
    freedom: int
    start: int
    stride: int
    is_wanted: Bools  # Per node: whether any of its orders needs a move.
    heirs: Ints  # Per node: who gets a position that is given up.


@inlined
def count_off(balances: Balances) -> int:
    count = 0
    for order, amount in enumerate(balances.amounts):
        count += amount < balances.wishes[order] or amount > balances.ceilings[order]
    return count


@inlined
def judged(
    balances: Balances, freedom: int, taker: int, giver: int, loss: float
) -> tuple[bool, float]:
    """Whether the giver may lose so much to the taker, and how well it can do without."""
    amounts, floors, wishes, _, scales, ranks = balances[:6]
    lacks, after = (amounts[taker] - floors[taker]) / scales[taker], amounts[giver] - loss
    spare = (after - floors[giver]) / scales[giver]
    if lacks >= 0:
        is_fair = after >= wishes[giver]
    elif spare >= 0 or freedom == HARMLESS:
        is_fair = spare >= 0
    elif ranks[giver] == ranks[taker]:
        is_fair = spare > lacks + balances.grains[taker]
    else:
        is_fair = ranks[giver] > ranks[taker]
    return is_fair, spare if spare >= 0 else spare - 1e6 + ranks[giver]


@inlined
def may_change(freedom: int, unit: int, lacks_here: float, by: int) -> bool:
    """A slot stays within an ad of the shares while it can, and a share's always."""
    is_free = freedom >= OFF_THE_SHARES and unit != SHARE
    return by * lacks_here > 1e-6 or is_free or (by < 0 and unit < PLAYS)
