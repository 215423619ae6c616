"""The season's own plain account of what played, and of what can still be sold."""

from collections import Counter, defaultdict
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from tests.season.town import BUSY_HOURS, SCREENS, SPOT


class Hour(NamedTuple):
    """What a screen played of one order in one hour."""

    screen: str
    starts_at: object
    hour: int
    order_id: int
    files: Counter  # Its plays, by what the player logs them as.
    length: int
    chance: float

    @property
    def plays(self):
        return self.files.total()

    @property
    def impressions(self):
        return SCREENS[self.screen].passes * self.chance * (self.hour in BUSY_HOURS)


class Account:
    def __init__(self):
        self.aired = {}  # Per day: the hours that its plan had, for orders that were booked.
        self.dark = defaultdict(set)  # Per day: the screens that showed nothing.
        self.blocked = defaultdict(set)  # Per day: those of them that the owner has recorded.
        self.logged = set()

    def played(self, day):
        return [one for one in self.aired[day] if one.screen not in self.dark[day]]

    def off(self, day):
        return self.blocked[day] | (self.dark[day] if day in self.logged else set())

    def known(self, day):
        """What the ledger should have, by what it has been told."""
        off = self.off(day)
        return [one for one in self.aired[day] if one.screen not in off]

    def days(self):
        """Per order and day: source, plays, seconds and impressions."""
        found = {}
        for day in self.aired:
            sums = defaultdict(lambda: np.zeros(3))
            for one in self.known(day):
                sums[one.order_id] += one.plays, one.plays * one.length, one.impressions
            source = "logged" if day in self.logged else "planned"
            found |= {(order, day): (source, *own) for order, own in sums.items()}
        return found

    def had(self, order, before):
        """In plays or impressions."""
        return sum(
            getattr(one, order.unit)
            for day in self.aired
            if day < before
            for one in self.known(day)
            if one.order_id == order.id
        )

    def reach(self, order):
        """The expected number of people that it has met, as each pass is a chance of its own."""
        missed = defaultdict(lambda: 1.0)
        for day in self.aired:
            for one in self.known(day):
                if one.order_id == order.id and one.hour in BUSY_HOURS:
                    missed[one.screen, one.hour] *= 1 - one.chance
        return sum(SCREENS[screen].passes * (1 - part) for (screen, _), part in missed.items())

    def room_for(self, new, others, first):
        """The most that a new order could get from a day on, while the others are met.

        A linear program over the busy and quiet hours of each screen and day. It leaves out reach
        and splits positions, so it is a bound; for ads of one position alone it is the answer.
        """
        orders = [new, *(one for one in others if one.unit != "reach")]
        last = max(one.ends_on for one in orders)
        days = [first + timedelta(n) for n in range((last - first).days + 1)]
        cells = [(name, day, is_busy) for name in SCREENS for day in days for is_busy in (0, 1)]
        # An unknown for each order and cell, which is its part of the screen; then the answer.
        count, fixed = len(orders) * len(cells), np.zeros(len(cells))
        supply = np.hstack([np.tile(np.eye(len(cells)), len(orders)), np.zeros((len(cells), 1))])
        bounds, needs, lefts = [(0, 0)] * count + [(0, None)], [], []
        for place, order in enumerate(orders):
            own = [
                at
                for at, (s, day, _) in enumerate(cells)
                if s in order.screens and order.runs_on(day)
            ]
            if order.unit == "share":
                part = order.width * SPOT / order.seconds
                if order is new:
                    supply[own, -1] = part
                else:
                    fixed[own] += part * order.demand
                continue
            need = np.zeros(count + 1)
            for at in own:
                (name, day, is_busy), unknown, most = cells[at], place * len(cells) + at, 1
                screen = SCREENS[name]
                whole = screen.hours_on(day, is_busy) * 3600 / SPOT
                if order.unit == "impressions":
                    chance = screen.chance(1, order.seconds) * screen.positions
                    whole = len(BUSY_HOURS) * is_busy * screen.passes * chance
                    most = min(order.width / chance, 1)
                need[unknown], bounds[unknown] = -whole / order.width, (0, most)
            need[-1] = order is new
            needs.append(need)
            lefts.append(0 if order is new else self.had(order, first) - order.demand)
        limits = [*np.maximum(1 - fixed, 0), *lefts]
        found = linprog(-np.eye(count + 1)[-1], np.vstack([supply, *needs]), limits, bounds=bounds)
        return found.x[-1] if found.success else None
