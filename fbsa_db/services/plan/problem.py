"""The inventory with its forecast audience: all that the planner needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Ints, number_or_none, ratio
from fbsa_db.db import incidence
from fbsa_db.errors import listed
from fbsa_db.forecast.census import SOURCES, Census, census_of
from fbsa_db.forecast.dated import DatedForecast, dated_forecast
from fbsa_db.forecast.outlook import FEWEST_DAYS, Outlook, outlook_of, usable_days
from fbsa_db.forecast.replay import Passes, Promise, holdout_impressions, promise
from fbsa_db.forecast.shapes import week_profile
from fbsa_db.model.entries import Entries
from fbsa_db.model.exposure import Showing
from fbsa_db.planning.counted import Calibration, calibrated, with_amounts
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import Audience, DatedInstance
from fbsa_db.progress import Progress
from fbsa_db.services.plan.history import AudienceHistory, Flown, filled
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.snapshot import needing_an_audience, wants_an_audience
from fbsa_db.services.run.snapshot import Unplannable, no_audience
from fbsa_db.services.run.store import Inputs
from fbsa_db.settings import seconds_of

# Over fewer days, a forecast cannot tell regulars from people who come once.
_FEWEST_REACH_DAYS = 14


@dataclass(frozen=True, eq=False)
class Problem:
    inventory: Inventory
    instance: DatedInstance
    forecast: DatedForecast  # Of the panel.
    outlook: Outlook | None  # With counts, there may be no movement.
    census: Census | None
    calibration: Calibration | None

    @classmethod
    def of(cls, inventory: Inventory, past: AudienceHistory) -> "Problem":
        snapshot, history, counts = inventory.snapshot, past.movement, past.counts
        seconds, screens, day = (
            inventory.settings.slot_seconds,
            inventory.screens,
            int(inventory.days[0]),
        )
        if history.dwells is not None:
            screens = screens.measured(history.billboards, history.dwells)
        outlook, needs_movement = None, counts is None and wants_an_audience(snapshot.orders)
        if needs_movement or (len(history.firsts) and len(usable_days(history)) >= FEWEST_DAYS):
            with needing_an_audience(snapshot.orders):
                outlook = outlook_of(history, inventory.days)
        if outlook and len(outlook.training.firsts):
            assert snapshot.neighbours is not None
            blur = seconds_of(inventory.settings.smoothing)
            forecast = dated_forecast(
                outlook, seconds, blur, snapshot.neighbours, _reach_days(inventory)
            )
        else:
            forecast = DatedForecast.of_nobody(len(screens.chances), seconds, len(inventory.days))
            outlook = outlook if needs_movement else None
        flight = snapshot.people, screens, inventory.calendar, day
        if counts is None:
            instance = inventory.instance(screens, Audience.of(forecast, *flight), forecast)
            return cls(inventory, instance, forecast, outlook, None, None)

        if outlook is None:
            _refuse_reach(inventory, has_some=bool(len(history.days)))
        width = counts.is_open.shape[2]
        profile = week_profile(outlook.training, outlook.weights, width) if outlook else None
        census = census_of(
            counts, inventory.days, profile, [one.code for one in snapshot.billboards]
        )
        calibration = calibrated(census, forecast, *flight)
        instance = inventory.instance(screens, calibration.audience, forecast)
        return cls(inventory, instance, forecast, outlook, census, calibration)

    @property
    def entries(self) -> Entries:
        return (self.calibration or self.forecast).entries

    @property
    def flown(self) -> Flown:
        inventory, instance = self.inventory, self.instance
        people, target_audiences = inventory.snapshot.people, instance.book.target_audiences
        return Flown(inventory.days, instance.screens, inventory.calendar, people, target_audiences)

    @cached_property
    def _passes(self) -> Passes:
        assert self.outlook
        ratios = filled(self.calibration.ratios) if self.calibration else None
        return Passes(self.outlook.holdout, self.flown.slot_seconds, self.flown.people, ratios)

    def promise(self, showing: Showing, days: Ints | None = None, amounts: Any = None) -> Promise:
        """For the whole flight; or for some `days`, whose counted audience is `amounts`."""
        audience = self.instance.audience
        panel = self.outlook and promise(self.outlook, self._passes, showing, days)
        if not (self.calibration and self.census):
            return panel or Promise(*np.zeros((3, 2, len(showing.target_audiences))))
        audience = audience if amounts is None else with_amounts(audience, amounts)
        by_billboard = showing.seen_by_billboard(audience.by_slot)
        spread = self.outlook.level.spread if self.outlook else 0.0
        widths = np.tile(self.calibration.widths(self.census.level, spread, by_billboard), (2, 1))
        expected = np.outer([0, 1], by_billboard.sum(axis=0))
        if panel:  # It gives the frequency, and the sampling error of who is met.
            expected[0] = expected[1] * ratio(*panel.expected)
            own = np.log(np.maximum(ratio(panel.high[0], panel.expected[0]), 1))
            widths[0] = np.maximum(widths[0], own)
        width = np.exp(np.minimum(widths, 5).round(6))
        return Promise(expected, expected / width, expected * width)

    @property
    def holdout(self) -> Holdout:
        impressions = self.instance.audience.by_slot
        if self.outlook and not self.calibration:
            showing = self.instance.showing(self.instance.booked)
            impressions = holdout_impressions(self.outlook, self.flown.people, showing)
        return Holdout(self.promise, impressions)

    def billboard_columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "is_retired": self.inventory.is_retired.tolist(),
            "facing": [one.facing for one in self.inventory.snapshot.billboards],
        }
        if self.calibration:
            ratios = self.calibration.ratios
            columns["audience_source"] = [SOURCES[one] for one in self.calibration.sources]
            columns["panel_ratio"] = [number_or_none(one) for one in ratios]
        return columns

    def notes(self) -> Iterator[str]:
        billboards = self.inventory.snapshot.billboards
        if self.outlook:
            yield from self.outlook.notes(self.forecast.smoothing.seconds)
        if self.calibration and self.census:
            yield from self.calibration.notes([one.code for one in billboards], bool(self.outlook))
            yield from self.census.notes
            if self.census.level is None and not self.outlook:
                yield "No history shows how far these figures may be off, so there is no range."
        elif self.outlook:
            yield "The audience of every billboard is from movement."
        else:
            yield "Too little is known of the audience for a forecast, so impressions are 0."
        if faced := sum(one.facing is not None for one in billboards):
            yield f"{faced:,} billboards have a facing, and get only the movement that sees them."


def read_problem(
    connection: Connection, inventory: Inventory, progress: Progress
) -> tuple[Problem, Inputs]:
    snapshot, flight = inventory.snapshot, inventory.settings.flight
    assert flight
    progress("Finding who passes which billboard")
    asked = snapshot.market, snapshot.question
    past = AudienceHistory.read(connection, *asked, snapshot.billboards)
    progress("Forecasting")
    problem = Problem.of(inventory, past)
    has_audience = problem.calibration or len(problem.entries.billboards)
    if wants_an_audience(snapshot.orders) and not has_audience:
        with needing_an_audience(snapshot.orders):
            raise no_audience(connection, *asked)
    made = problem.forecast.smoothing, problem.entries
    incidence_id = incidence.store_forecast(connection, *asked, flight, *made, snapshot.billboards)
    smoothing = made[0] if problem.outlook else None
    notes = list(problem.notes())
    return problem, Inputs.of(
        snapshot, incidence_id, problem.entries, inventory.calendar.slots_per_day, smoothing, notes
    )


def _reach_days(inventory: Inventory) -> int:
    """Over how many days people are to be counted once, if orders outlast the flight."""
    first, last = map(str, inventory.flight)
    lives = [
        (one.record.starts_on or first, one.record.ends_on or last)
        for one in inventory.snapshot.orders
        if one.unit == "reach" and one.has_total
    ]
    is_longer = any(start < first or end > last or inventory.is_roll for start, end in lives)
    if not is_longer:
        return 0
    days = [(date.fromisoformat(end) - date.fromisoformat(start)).days + 1 for start, end in lives]
    return max(round(median(days)), _FEWEST_REACH_DAYS)


def _refuse_reach(inventory: Inventory, *, has_some: bool) -> None:
    orders = inventory.snapshot.orders
    way_out = (
        f"The movement that is loaded needs {FEWEST_DAYS} days, and passes within --radius."
        if has_some
        else "Movement does: see `fbsa load trajectories`."
    )
    if names := [one.name for one in orders if one.unit == "reach"]:
        raise Unplannable(
            f"Reach cannot be planned for {listed([*map(repr, names)], 5)}: counts do not say who"
            f" is the same person. {way_out} Or use the unit impressions, plays or share.",
            names,
        )
    if names := [one.name for one in orders if one.segments]:
        raise Unplannable(
            f"Counts do not say who is in the segments of {names[0]!r}. {way_out}", names
        )
