"""Makes the solver stay near the shares that are on air, where it would else be even."""

import numpy as np

from fbsa_db.arrays import Floats, ratio, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import SHARE
from fbsa_db.planning.parameters import PARAMETERS


def bias_toward(nodes: Nodes, held: Floats) -> Floats:
    """With this bias, the weights that give the amounts on air give those very shares.

    Where an order holds nothing it is as even as ever, unless others hold all of the node.
    """
    edges, book = nodes.edges, nodes.instance.book
    slots, count = nodes.supply.sizes[edges.nodes] * (held > 0), len(book.units)
    parts = held * edges.widths / nodes.supply.positions[edges.nodes]
    usual = ratio(sums_by(edges.orders, parts * slots, count), sums_by(edges.orders, slots, count))
    is_full = nodes.left_by(held)[edges.nodes] < 1e-3
    odds = np.where(held > 0, ratio(parts, usual[edges.orders]), ~is_full)
    is_free = (usual == 0) | (book.units == SHARE)
    bias: Floats = np.log(np.maximum(odds, PARAMETERS.least_odds))
    return np.where(is_free[edges.orders], 0, bias)
