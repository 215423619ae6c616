"""Corrects the forecast by the holdout days, order by order, before any position is given out."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, ratio
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.relax.fair_shares import fair_split


class Correction(NamedTuple):
    """Per order."""

    ratios: Floats  # Its promise ÷ its forecast.
    widths: Floats  # Its promise ÷ the low end of its range.

    @classmethod
    def at_first(cls, nodes: Nodes, holdout: Holdout) -> "Correction":
        """With each order spread evenly: its fair share, or about its demand if that is less."""
        needs = np.maximum(nodes.instance.book.demands - nodes.booked, 0)
        split = fair_split(nodes)
        parts = np.minimum(ratio(needs, nodes.amounts(split)), 1)
        none = cls(np.ones(len(needs)), np.ones(len(needs)))
        return none.at(nodes, holdout, split * np.maximum(parts, 1e-3)[nodes.edges.orders])

    def at(self, nodes: Nodes, holdout: Holdout, shares: Floats) -> "Correction":
        """Where these shares say nothing of an order, it stays as it is."""
        forecast, (expected, low, _) = nodes.promised(holdout, shares)
        is_known = (forecast > 0) & (expected > 0)
        found = ratio(expected, forecast), ratio(expected, low)
        return Correction(*np.where(is_known, found, self).round(12))
