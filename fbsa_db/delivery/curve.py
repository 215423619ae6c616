"""One order's reach and frequency, day after day.

A member of scale s with Λ impressions stands for s people, who each meet the order a Poisson number
of times with mean Λ ÷ s. Reach is those who meet it at all.
"""

import math

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio
from fbsa_db.compiled import compiled
from fbsa_db.delivery.reach import Meeting
from fbsa_db.model.sparse import Rows

MOST_EXPOSURES = 10


class Curve:
    """Starts from the `exposure` of earlier days, per column, and the reach that it `had` by it."""

    def __init__(self, meeting: Meeting, exposure: Floats, had: float) -> None:
        audience = meeting.audience
        self._meeting, self._had, self._rows = meeting, had, audience.rows
        self._scales = audience.scales
        self._sizes = audience.weights[meeting.target_audiences[0]] * audience.scales
        self.universe = float(self._sizes.sum())
        # Anchoring can scale impressions many times over once nearly all are met. So frequency
        # goes by the impressions as they were.
        self._met = self._met_by(exposure)
        self._anchored = self._met.copy()
        self._reach = self._reach_of(self._anchored)

    def anchor(self) -> None:
        """Makes the forecast's people who are met as many as the ledger has."""
        if not math.isclose(self._reach, self._had, rel_tol=1e-9):
            anchored = self._meeting.anchored(self._anchored[:, None], np.array([self._had]))
            self._anchored = anchored[:, 0]
            self._reach = self._reach_of(self._anchored)

    def add(self, exposure: Floats, impression_scale: float, reach_scale: float) -> float:
        """Gives the people who are new. The scales are from the forecast to what was promised."""
        more = self._met_by(exposure)
        self._met += more
        self._anchored += more * impression_scale
        before, self._reach = self._reach, self._reach_of(self._anchored)
        newly = (self._reach - before) * reach_scale
        self._had += newly
        return newly

    def frequency(self) -> tuple[Floats, Ints]:
        """From k = 1 on: the part of those reached who were met at least k times, and the members
        that this rests on, as so many times the one who counts most."""
        people, members, most = np.zeros((3, MOST_EXPOSURES))
        _add_frequency(self._met, self._scales, self._sizes, people, members, most)
        return ratio(people, people[0]), (ratio(members, most) + 1e-6).astype(np.int64)

    def _met_by(self, exposure: Floats) -> Floats:
        met = np.zeros(len(self._scales))
        _add_met(self._rows, np.ascontiguousarray(exposure), met)
        return met

    def _reach_of(self, met: Floats) -> float:
        return float(self._meeting.reach(met[:, None])[0])


@compiled
def _add_met(rows: Rows, exposure: Floats, met: Floats) -> None:
    """As `met_by`, but it passes over the columns in which the order was not seen."""
    for column, seen in enumerate(exposure):
        if seen:
            for entry in range(rows.indptr[column], rows.indptr[column + 1]):
                met[rows.members[entry]] += rows.probabilities[entry] * seen


@compiled
def _add_frequency(
    met: Floats, scales: Floats, sizes: Floats, people: Floats, members: Floats, most: Floats
) -> None:
    for member, size in enumerate(sizes):
        mean = met[member] / scales[member]
        if mean > 0 and size > 0:
            exactly = math.exp(-mean)
            at_least = 1 - exactly if mean > 1e-4 else -math.expm1(-mean)
            for place in range(len(people)):
                people[place] += size * at_least
                members[place] += at_least
                most[place] = max(most[place], at_least)
                exactly *= mean / (place + 1)
                at_least -= exactly
                if at_least < 1e-12:  # What is left is rounding.
                    break
