"""What our methods aim at, as one ladder that is climbed worst-off first."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.fairness import TOLERANCE


class Goals(NamedTuple):
    """First raise influence ÷ floor, up to 1. Then raise influence ÷ aim, without end."""

    floors: Floats
    aims: Floats

    def floors_met(self, influence: Floats) -> bool:
        return bool((influence >= self.floors * (1 - TOLERANCE / 2)).all())

    def rank(self, influence: Floats) -> list[float]:
        """Higher is better, in leximin order. Single precision keeps rounding from deciding."""
        fractions, exponents = np.frexp(np.sort(levels_of(self, influence)))
        ranks: list[float] = np.ldexp(
            fractions.astype(np.float32).astype(float), exponents
        ).tolist()
        return ranks

    def targets(self, influence: Floats) -> Floats:
        """The same total influence, handed out as the ladder would."""
        total = influence.sum()
        if total <= self.floors.sum():
            return np.maximum(self.floors, 1e-9 * float(self.floors.max()))
        order = np.argsort(self.floors / self.aims)
        floors_of_rest = self.floors.sum() - np.cumsum(self.floors[order])
        height = float(((total - floors_of_rest) / np.cumsum(self.aims[order])).min())
        return np.maximum(self.floors, max(height, 1e-200) * self.aims)


@inlined
def level_of(goals: Goals, advertiser: int, influence: float) -> float:
    """The place on the ladder: negative below the floor."""
    floor = goals.floors[advertiser]
    if floor == 0 or influence >= floor * (1 - TOLERANCE / 2):
        return float(max(influence, 0.0) / goals.aims[advertiser])
    return float(-floor / max(influence, floor * 1e-100))


@compiled
def levels_of(goals: Goals, influence: Floats) -> Floats:
    levels = np.empty(len(influence))
    for advertiser in range(len(influence)):
        levels[advertiser] = level_of(goals, advertiser, influence[advertiser])
    return levels
