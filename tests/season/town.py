"""A small town whose audience is just as forecast, so that what an ad gets can be counted."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import fbsa_db

ZONE, SPOT, DWELL = "Europe/Rome", 10, 10
WEEKDAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
BUSY_HOURS = range(7, 22)


class Screen(NamedTuple):
    loop: int
    hours: range
    passes: int  # In each busy hour, each by a person who comes every day.
    sends_logs: bool = True

    @property
    def positions(self):
        return self.loop // SPOT

    def hours_on(self, day, is_busy):
        """The clocks change in the quiet hours, while some screens are off."""
        start, end = (datetime.combine(day + timedelta(n), time(), ZoneInfo(ZONE)) for n in (0, 1))
        more = ((end.timestamp() - start.timestamp()) / 3600 - 24) * (2 in self.hours)
        return len(BUSY_HOURS) if is_busy else len(self.hours) - len(BUSY_HOURS) + more

    def chance(self, ads, seconds=SPOT):
        """If they are evenly spread."""
        return min(1, ads * (DWELL + seconds) / self.loop)


SCREENS = {
    "Piazza": Screen(60, range(24), 3),
    "Station": Screen(60, range(6, 23), 2),
    "Market": Screen(120, range(24), 1),
    "Bridge": Screen(60, range(24), 1, sends_logs=False),
}
TOWER = "Tower"  # One more, which is sold only by bookings.


@dataclass
class Order:
    """As its seller knows it."""

    name: str
    unit: str
    demand: float
    starts_on: object
    ends_on: object
    screens: tuple
    budget: float
    status: str = "booked"
    weekdays: tuple = tuple(range(7))
    seconds: int = SPOT
    files: tuple = ()
    was_held: bool = False
    id: int | None = None

    @property
    def width(self):
        return -(-self.seconds // SPOT)

    def runs_on(self, day):
        return self.starts_on <= day <= self.ends_on and day.weekday() in self.weekdays

    @property
    def question(self):
        return {
            "flight": f"{self.starts_on}..{self.ends_on}",
            "unit": self.unit,
            "screens": ",".join(self.screens),
            "days": ",".join(WEEKDAYS[one] for one in self.weekdays),
            "spot": f"{self.seconds}s",
        }

    @property
    def written_demand(self):
        return f"{self.demand:.1%}" if self.unit == "share" else str(self.demand)

    def as_flags(self):
        terms = {"demand": self.written_demand, "price": self.budget}
        return self.question | terms | ({"creative": "; ".join(self.files)} if self.files else {})

    def as_row(self):
        return {
            "name": self.name,
            "unit": self.unit,
            "demand": self.written_demand,
            "start": str(self.starts_on),
            "end": str(self.ends_on),
            "billboards": ",".join(self.screens),
            "days": self.question["days"],
            "budget": self.budget,
            "status": self.status,
            "spot length": f"{self.seconds}s",
            "creative": "; ".join(self.files),
        }


def load_town(first_day, tolerance):
    places = {name: {"lat": 41.89 + at / 100, "lon": 12.49} for at, name in enumerate(SCREENS)}
    fbsa_db.load_billboards(
        [
            places[name]
            | {"id": name, "loop": one.loop, "sends_logs": "yes" if one.sends_logs else "no"}
            | {"opening_hours": f"{one.hours.start:02}:00-{one.hours.stop:02}:00"}
            for name, one in SCREENS.items()
        ]
        + [{"id": TOWER, "lat": 41.8, "lon": 12.49, "loop": 60}],
        timezone=ZONE,
    )
    fbsa_db.set_market(spot=SPOT, dwell=DWELL, holidays="none", currency="EUR", tolerance=tolerance)
    fbsa_db.load_trajectories(
        [
            places[name]
            | {"user_id": f"{name} {hour} {person}"}
            | {"time": f"{first_day - timedelta(back)} {hour:02}:30"}
            for name, one in SCREENS.items()
            for hour in BUSY_HOURS
            for person in range(one.passes)
            for back in range(1, 15)
        ]
    )
