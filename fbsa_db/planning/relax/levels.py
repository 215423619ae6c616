"""Progressive filling: what each order is due at each height, level after level."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, run_starts
from fbsa_db.planning.instance import MET
from fbsa_db.planning.parameters import PARAMETERS


class Ramps(NamedTuple):
    """As its level fills, with λ rising from 0, a ramp's order is due rate × λ − offset, up to
    the cap. An order is due the most that any of its ramps says.
    """

    orders: Ints
    levels: Ints
    rates: Floats
    offsets: Floats
    caps: Floats


class Levels(NamedTuple):
    """Ramps on one scale of heights, ln λ, on which each level ends before the next begins."""

    orders: Ints  # Those that have a ramp. Heights and amounts have an element for each.
    owners: Ints  # Per ramp, like the rest: its order's place among those.
    log_rates: Floats
    offsets: Floats
    caps: Floats
    tops: Floats  # The height at which it reaches its cap.

    @classmethod
    def of(cls, *parts: Ramps) -> "Levels":
        ramps = Ramps(*map(np.concatenate, zip(*parts, strict=True)))
        (kept,) = np.nonzero((ramps.caps > 0) & (ramps.rates > 0))
        kept = kept[np.argsort(ramps.orders[kept], kind="stable")]
        orders, owners = np.unique(ramps.orders[kept], return_inverse=True)
        distinct, levels = np.unique(ramps.levels[kept], return_inverse=True)
        log_rates, offsets, caps = np.log(ramps.rates[kept]), ramps.offsets[kept], ramps.caps[kept]
        tops, ends = np.log(caps + offsets) - log_rates, np.full(len(distinct), -np.inf)
        np.maximum.at(ends, levels, tops)
        shifts = ends[levels] + PARAMETERS.level_gap * (len(distinct) - levels)
        return cls(orders, owners, log_rates + shifts, offsets, caps, tops - shifts)

    @property
    def highest(self) -> Floats:
        return np.maximum.reduceat(self.caps, self._firsts)

    def standing(self, amounts: Floats) -> Floats:
        """Per order: the height at which it is due its amount, or infinity if it has all."""
        own = amounts[self.owners]
        # With a little added, next to nothing cannot seem to grow.
        heights = np.log(own + self.offsets + 1e-4 * self.caps) - self.log_rates
        return np.minimum.reduceat(np.where(own < self.caps * MET, heights, np.inf), self._firsts)

    def ramps_at(self, heights: Floats) -> Ints:
        """Per order: the ramp that says most."""
        due = np.exp(self.log_rates + np.minimum(heights[self.owners], self.tops)) - self.offsets
        (best,) = np.nonzero(due == np.maximum.reduceat(due, self._firsts)[self.owners])
        return best[run_starts(self.owners[best])]

    def misses(self, amounts: Floats, heights: Floats) -> Floats:
        """Per order: by how much it has more than is due, as a logarithm."""
        ramps = self.ramps_at(heights)
        due = self.log_rates[ramps] + np.minimum(heights, self.tops[ramps])
        return np.log(amounts + self.offsets[ramps]) - due

    def newton_step(
        self, amounts: Floats, heights: Floats, solve: Callable[[Floats, Floats, Floats], Floats]
    ) -> Floats:
        """The change of heights at which amounts, by their linear model, are what is due.

        Policy iteration finds each order's ramp, and whether it is at the cap. `solve` is given
        the scale of each amount, the slope of what is due, and the miss.
        """
        ramps = self.ramps_at(heights)
        is_rising = heights < self.tops[ramps]
        turns: dict[bytes, int] = {}
        steps: list[Floats] = []
        for turn in range(PARAMETERS.most_newton_steps):
            # Where an order gets nothing, it may go round in a circle. Then its end is known.
            if (first := turns.setdefault(ramps.tobytes() + is_rising.tobytes(), turn)) < turn:
                return steps[first + (PARAMETERS.most_newton_steps - 1 - first) % (turn - first)]
            scales, tops = amounts + self.offsets[ramps], self.tops[ramps]
            due = self.log_rates[ramps] + np.where(is_rising, heights, tops)
            step = solve(scales, is_rising.astype(float), np.log(scales) - due)
            steps.append(step)
            reached = heights + step
            if (is_rising != (reached < tops))[np.abs(reached - tops) > 1e-9].any():
                is_rising = reached < tops
            elif ((found := self.ramps_at(reached)) != ramps).any():
                ramps, is_rising = found, reached < self.tops[found]
            else:
                break
        return step

    @property
    def _firsts(self) -> Ints:
        return np.flatnonzero(run_starts(self.owners))
