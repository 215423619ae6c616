"""How near a result comes to what is proven to be owed."""

import numpy as np

from fbsa_db.arrays import Floats

# Added to a computed bound, so that rounding cannot take it below the truth.
ROUNDING = 1e-11
# Sums of floats are inexact, so a demand or a budget counts as met within this part of it.
TOLERANCE = 1e-9


def fairness_of(influence: Floats, owed: Floats) -> Floats:
    parts = np.divide(influence, owed, out=np.ones(len(owed)), where=owed > 0)
    return np.where(parts >= 1 - TOLERANCE, 1.0, parts)
