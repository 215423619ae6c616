"""A flight's forecast audience, from movement and counts, and what it promises of a showing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from statistics import median
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio
from fbsa_db.db.inventory import Billboard, Order
from fbsa_db.errors import listed
from fbsa_db.forecast.census import Census, census_of
from fbsa_db.forecast.dated import DatedForecast, dated_forecast
from fbsa_db.forecast.outlook import FEWEST_DAYS, Outlook, outlook_of, usable_days
from fbsa_db.forecast.replay import Passes, Promise, promise
from fbsa_db.forecast.shapes import week_profile
from fbsa_db.model.entries import Entries, People
from fbsa_db.model.exposure import Screens, Showing
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.counted import Calibration, calibrated, with_amounts
from fbsa_db.planning.instance import Audience
from fbsa_db.services.plan.history import AudienceHistory, Flown, filled
from fbsa_db.services.plan.snapshot import needing_an_audience, wants_an_audience
from fbsa_db.services.run.book import Flight
from fbsa_db.services.run.snapshot import Unplannable
from fbsa_db.settings import seconds_of

# Over fewer days, a forecast cannot tell regulars from people who come once.
_FEWEST_REACH_DAYS = 14


@dataclass(frozen=True, eq=False)
class Forecast:
    screens: Screens  # With the dwells that their facings give.
    people: People
    audience: Audience
    panel: DatedForecast
    outlook: Outlook | None  # With counts, there may be no movement.
    holdout: Passes | None = None
    census: Census | None = None
    calibration: Calibration | None = None

    @classmethod
    def of(
        cls,
        past: AudienceHistory,
        flown: Flown,
        billboards: list[Billboard],
        neighbours: Rows,
        orders: list[Order],
        reach_days: int,
        smoothing: timedelta | None = None,
    ) -> "Forecast":
        history, counts, screens, days = past.movement, past.counts, flown.screens, flown.days
        if history.dwells is not None:
            screens = screens.measured(history.billboards, history.dwells)
        outlook, needs_movement = None, counts is None and wants_an_audience(orders)
        if needs_movement or (len(history.firsts) and len(usable_days(history)) >= FEWEST_DAYS):
            with needing_an_audience(orders):
                outlook = outlook_of(history, days)
        if outlook and len(outlook.training.firsts):
            blur = seconds_of(smoothing)
            panel = dated_forecast(outlook, flown.slot_seconds, blur, neighbours, reach_days)
        else:
            panel = DatedForecast.of_nobody(len(billboards), flown.slot_seconds, len(days))
            outlook = outlook if needs_movement else None
        flight = flown.people, screens, flown.calendar, int(days[0])

        def holdout(ratios: Floats | None) -> Passes | None:
            terms = flown.slot_seconds, flown.people, ratios
            return Passes(outlook.holdout, *terms) if outlook else None

        if counts is None:
            return cls(
                screens, flown.people, Audience.of(panel, *flight), panel, outlook, holdout(None)
            )
        if outlook is None:
            refuse_people(orders, has_some=bool(len(history.days)))
        width = counts.is_open.shape[2]
        profile = week_profile(outlook.training, outlook.weights, width) if outlook else None
        census = census_of(counts, days, profile, [one.code for one in billboards])
        scaled = calibrated(census, panel, *flight)
        passes = holdout(filled(scaled.ratios))
        return cls(screens, flown.people, scaled.audience, panel, outlook, passes, census, scaled)

    @property
    def entries(self) -> Entries:
        return (self.calibration or self.panel).entries

    @property
    def has_an_audience(self) -> bool:
        return bool(self.calibration or len(self.entries.billboards))

    def season_on(self, days: Ints) -> Floats:
        """How busy days are beside the flight's days of their weekday."""
        level = (self.census and self.census.level) or (self.outlook and self.outlook.level)
        return level.beside_like_days(days) if level else np.ones(len(days))

    def over(self, days: Ints, audience: Audience) -> "Forecast":
        """The same people and level on other days, which have this audience."""
        outlook, census = self.outlook, self.census
        if outlook:
            outlook = replace(outlook, flight=days, level=outlook.level.over(days))
        if census and census.level:
            census = replace(census, level=census.level.over(days))
        return replace(self, audience=audience, outlook=outlook, census=census)

    def promise(self, showing: Showing, days: Ints | None = None, amounts: Any = None) -> Promise:
        """For the whole flight; or for some `days`, whose counted audience is `amounts`."""
        audience, outlook = self.audience, self.outlook
        panel = outlook and self.holdout and promise(outlook, self.holdout, showing, days)
        if not (self.calibration and self.census):
            return panel or Promise(*np.zeros((3, 2, len(showing.target_audiences))))
        audience = audience if amounts is None else with_amounts(audience, amounts)
        by_billboard = showing.seen_by_billboard(audience.by_slot)
        spread = outlook.level.spread if outlook else 0.0
        widths = np.tile(self.calibration.widths(self.census.level, spread, by_billboard), (2, 1))
        expected = np.outer([0, 1], by_billboard.sum(axis=0))
        if panel:  # It gives the frequency, and the sampling error of who is met.
            expected[0] = expected[1] * ratio(*panel.expected)
            own = np.log(np.maximum(ratio(panel.high[0], panel.expected[0]), 1))
            widths[0] = np.maximum(widths[0], own)
        width = np.exp(np.minimum(widths, 5).round(6))
        return Promise(expected, expected / width, expected * width)

    def notes(self, billboards: list[Billboard]) -> Iterator[str]:
        if self.outlook:
            yield from self.outlook.notes(self.panel.smoothing.seconds)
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


def reach_days_of(orders: list[Order], flight: Flight, *, is_roll: bool) -> int:
    """Over how many days people are to be counted once, if orders outlast the flight."""
    first, last = map(str, flight)
    lives = [
        (one.record.starts_on or first, one.record.ends_on or last)
        for one in orders
        if one.unit == "reach" and one.has_total
    ]
    if not any(start < first or end > last or is_roll for start, end in lives):
        return 0
    days = [(date.fromisoformat(end) - date.fromisoformat(start)).days + 1 for start, end in lives]
    return max(round(median(days)), _FEWEST_REACH_DAYS)


def refuse_people(orders: list[Order], *, has_some: bool) -> None:
    """For a market with counts and no movement to go by."""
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
