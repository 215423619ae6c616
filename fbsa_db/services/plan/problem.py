"""The inventory with its forecast audience: all that the planner needs."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from fbsa_db.arrays import number_or_none
from fbsa_db.db import incidence
from fbsa_db.forecast.census import SOURCES
from fbsa_db.forecast.replay import holdout_impressions
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.progress import Progress
from fbsa_db.services.plan.forecasts import Forecast, reach_days_of
from fbsa_db.services.plan.history import AudienceHistory, Flown
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.snapshot import needing_an_audience, wants_an_audience
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.services.run.store import Inputs


@dataclass(frozen=True, eq=False)
class Problem:
    inventory: Inventory
    instance: DatedInstance
    forecast: Forecast

    @classmethod
    def of(cls, inventory: Inventory, past: AudienceHistory) -> "Problem":
        snapshot, settings = inventory.snapshot, inventory.settings
        assert snapshot.neighbours is not None
        forecast = Forecast.of(
            past,
            _flown(inventory),
            snapshot.billboards,
            snapshot.neighbours,
            snapshot.orders,
            reach_days_of(snapshot.orders, inventory.flight, is_roll=inventory.is_roll),
            settings.smoothing,
        )
        instance = inventory.instance(forecast.screens, forecast.audience, forecast.panel)
        return cls(inventory, instance, forecast)

    @property
    def flown(self) -> Flown:
        return _flown(self.inventory)._replace(screens=self.instance.screens)

    @property
    def holdout(self) -> Holdout:
        impressions, forecast = self.instance.audience.by_slot, self.forecast
        if forecast.outlook and not forecast.calibration:
            showing = self.instance.showing(self.instance.booked)
            impressions = holdout_impressions(forecast.outlook, self.flown.people, showing)
        return Holdout(forecast.promise, impressions)

    def billboard_columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "is_retired": self.inventory.is_retired.tolist(),
            "facing": [one.facing for one in self.inventory.snapshot.billboards],
        }
        if calibration := self.forecast.calibration:
            columns["audience_source"] = [SOURCES[one] for one in calibration.sources]
            columns["panel_ratio"] = [number_or_none(one) for one in calibration.ratios]
        return columns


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
    forecast = problem.forecast
    if wants_an_audience(snapshot.orders) and not forecast.has_an_audience:
        with needing_an_audience(snapshot.orders):
            raise no_audience(connection, *asked)
    made = forecast.panel.smoothing, forecast.entries
    incidence_id = incidence.store_forecast(connection, *asked, flight, *made, snapshot.billboards)
    smoothing = made[0] if forecast.outlook else None
    notes = list(forecast.notes(snapshot.billboards))
    return problem, Inputs.of(
        snapshot, incidence_id, forecast.entries, inventory.calendar.slots_per_day, smoothing, notes
    )


def _flown(inventory: Inventory) -> Flown:
    who = inventory.snapshot.people, inventory.snapshot.valuations
    return Flown(inventory.days, inventory.screens, inventory.calendar, *who)
