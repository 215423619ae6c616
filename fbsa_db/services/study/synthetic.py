"""A seeded, made-up city in the open Atlantic: clustered places, and people with habits."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Floats

FIRST_DAY = date(2025, 1, 6)
TIMEZONE = "UTC"
PREFIX = "synthetic-"
_CENTRE = np.array([-35.0, 30.0])
_METRES_PER_DEGREE = np.array([96_486, 110_852])
_HABITS = 8


@dataclass(frozen=True)
class City:
    billboard_count: int = 120
    people: int = 1500
    visit_count: int = 40_000
    days: int = 56
    seed: int = 0

    def billboards(self) -> pa.Table:
        rng, count = np.random.default_rng([self.seed, 1]), self.billboard_count
        longitudes, latitudes = _in_degrees(self._scatter(rng, count))
        sizes = rng.choice([6.7, 22.5, 27.9, 62.4], count, p=[0.5, 0.3, 0.15, 0.05])
        ids = [f"{PREFIX}{number:04}" for number in range(1, count + 1)]
        columns = {"id": ids, "longitude": longitudes, "latitude": latitudes}
        return pa.table(columns | {"size_m2": sizes, "cost_per_hour": np.round(sizes / 100, 2)})

    def visits(self, batch: int = 1_000_000) -> Iterator[pa.Table]:
        """In time order. Each person has a few places, and a usual hour at each."""
        rng = np.random.default_rng([self.seed, 2])
        places = self._scatter(rng, self.people * _HABITS)
        hours = rng.choice([8, 12.5, 18, 21], len(places), p=[0.3, 0.2, 0.35, 0.15])
        hours += rng.normal(0, 1.2, len(places))
        activity = rng.lognormal(0, 0.7, self.people)
        midnight = np.datetime64(FIRST_DAY, "s")
        for start in range(0, self.visit_count, batch):
            numbers = np.arange(start, min(start + batch, self.visit_count))
            people = rng.choice(self.people, len(numbers), p=activity / activity.sum())
            habits = people * _HABITS + np.minimum(rng.geometric(0.3, len(numbers)), _HABITS) - 1
            spots = places[habits] + rng.normal(0, 25, (len(numbers), 2))
            seconds = (hours[habits] + rng.normal(0, 0.75, len(numbers))) % 24 * 3600
            seconds = numbers * self.days // self.visit_count * 86_400 + seconds.astype(np.int64)
            longitudes, latitudes = _in_degrees(spots)
            times = pa.array(midnight + seconds, pa.timestamp("s", "UTC"))
            columns = {
                "person": people,
                "longitude": longitudes,
                "latitude": latitudes,
                "time": times,
            }
            yield pa.table(columns).sort_by("time")

    def _scatter(self, rng: np.random.Generator, count: int) -> Floats:
        """Metres from the centre. The city grows with its billboards, so density stays the same."""
        districts = np.random.default_rng([self.seed, 0])
        number = max(self.billboard_count // 30, 3)
        centres = districts.normal(0, 900 * np.sqrt(number), (number, 2))
        spreads = districts.uniform(200, 650, number)
        chosen = rng.integers(number, size=count)
        return centres[chosen] + rng.normal(size=(count, 2)) * spreads[chosen, None]


def _in_degrees(metres: Floats) -> tuple[Floats, Floats]:
    degrees = np.round(_CENTRE + metres / _METRES_PER_DEGREE, 6)
    return degrees[:, 0].copy(), degrees[:, 1].copy()
