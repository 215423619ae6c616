"""What every method aims at, as one ladder that all orders climb together."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints

# So much of an amount counts as all of it.
MET = 1 - 1e-6
# Rungs lie this far apart in ln(amount), so that one is done before the next begins.
_RUNG = 25.0


class Ladder(NamedTuple):
    """Steps × orders. Rung by rung, the lowest amount ÷ step is raised until all reach 1.

    At a height, an order is due an amount that grows as e^height up to each step, and then waits
    for the next rung.
    """

    amounts: Floats
    rungs: Ints  # From 0 for the first.
    top: int

    @classmethod
    def of(cls, *steps: Floats, queue: Ints | None = None) -> "Ladder":
        """A rung for each step. Those in the `queue` take the last one first, one by one."""
        amounts = [step for step in steps[:-1] if step.any()]
        rungs = [np.full(len(steps[0]), rung) for rung in range(len(amounts))]
        last = np.full(len(steps[0]), len(amounts))
        if queue is not None:
            last += len(queue)
            last[queue] = len(amounts) + np.arange(len(queue))
        return cls(np.array([*amounts, steps[-1]]), np.array([*rungs, last]), int(last.max()))

    def standing(self, amounts: Floats) -> Floats:
        """Per order: the rung it is on plus how far up, or infinity if it has all."""
        parts = amounts / np.maximum(self.amounts, 1e-300)
        is_open = (parts < MET) & (self.amounts > 0)
        standing: Floats = np.where(is_open, self.rungs + parts, np.inf).min(axis=0)
        return standing

    def due(self, heights: Floats) -> Floats:
        """As logarithms."""
        logs, tops = self._logs_and_tops()
        due: Floats = (logs + np.minimum(heights - tops, 0)).max(axis=0)
        return due

    def meeting(self, heights: Floats, logs: Floats, slopes: Floats) -> Floats:
        """The heights h at which logs − slopes @ (h − heights) is what is due.

        Both sides are linear between the ladder's corners, so the way there is followed from
        corner to corner (Katzenelson's method).
        """
        corners, orders = self._corners(), np.arange(len(heights))
        pieces = (corners[1:] < heights).sum(axis=0)  # On even ones the amount rises.
        misses = logs - self.due(heights)
        for _ in range(4 * corners.size):
            step = np.linalg.solve(slopes + np.diag(1.0 - pieces % 2), misses)
            with np.errstate(divide="ignore", invalid="ignore"):
                room = (corners[pieces + (step > 0), orders] - heights) / step
            room = np.where(step == 0, np.inf, np.maximum(room, 0))
            part = min(room.min(), 1)
            heights, misses = heights + part * step, misses * (1 - part)
            if part == 1:
                break
            pieces += (room <= part * (1 + 1e-9)) * np.sign(step).astype(int)
        return heights

    def _logs_and_tops(self) -> tuple[Floats, Floats]:
        highest = np.maximum.accumulate(np.maximum(self.amounts, 1e-300))
        return np.log(highest), -_RUNG * (1.0 + self.top - self.rungs)

    def _corners(self) -> Floats:
        logs, tops = self._logs_and_tops()
        corners = np.full((2 * len(logs) + 1, logs.shape[1]), np.inf)
        corners[0], corners[1::2], corners[2:-1:2] = -np.inf, tops, tops[1:] - np.diff(logs, axis=0)
        # A step that the next one's rise already passes is no corner.
        return np.minimum.accumulate(corners[::-1])[::-1]
