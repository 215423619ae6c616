"""Reach over an order's life. People are not stored, so a forecast tells whom exposure has met."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio
from fbsa_db.planning.figures import met_by, reach_of
from fbsa_db.planning.instance import Audience

# How far `anchored` may scale impressions, either way.
_MOST_SCALE = 30


class Meeting(NamedTuple):
    """Some orders for reach, and a forecast's people."""

    audience: Audience
    target_audiences: Ints

    def met(self, exposure: Floats) -> Floats:
        """Members × orders: impressions, from columns × orders of typical slots."""
        return met_by(self.audience.rows, exposure, len(self.audience.scales))

    def reach(self, met: Floats) -> Floats:
        return reach_of(self.audience, self.target_audiences, met)

    def anchored(self, met: Floats, recorded: Floats) -> Floats:
        """Scaled so that each order's reach is the recorded one, which other forecasts gave.

        The forecast then says who was met, and the ledger how many.
        """
        parts, scales = np.ones(len(recorded)), self.audience.scales[:, None]
        worth = self.audience.weights[self.target_audiences].T
        for _ in range(_MOST_SCALE):
            misses = recorded - self.reach(met * parts)
            slopes = (worth * met * np.exp(-met * parts / scales)).sum(axis=0)
            # Reach is concave, so a step down can overshoot, and one up cannot.
            steps = np.clip(ratio(misses, slopes), -parts / 2, _MOST_SCALE)
            before, parts = parts, np.clip(parts + steps, 1 / _MOST_SCALE, _MOST_SCALE)
            if np.allclose(parts, before, 1e-9):
                break
        return np.asarray(met * parts)
