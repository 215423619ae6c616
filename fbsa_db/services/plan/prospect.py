"""An offer with its forecast audience: all that the planner needs."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection

from fbsa_db.arrays import Ints
from fbsa_db.db import incidence
from fbsa_db.forecast.outlook import Outlook, outlook_of
from fbsa_db.forecast.replay import Passes, Promise
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.progress import Progress
from fbsa_db.services.plan.offer import Offer
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.services.run.store import Inputs


@dataclass(frozen=True, eq=False)
class Prospect:
    inputs: Inputs
    offer: Offer
    outlook: Outlook
    instance: DatedInstance

    def promiser(self) -> Callable[[Ints], Promise]:
        seconds, people = self.offer.settings.slot_seconds, self.offer.snapshot.people
        return self.instance.promiser(self.outlook, Passes(self.outlook.judging, seconds, people))


def read_prospect(connection: Connection, offer: Offer, progress: Progress) -> Prospect:
    snapshot, flight = offer.snapshot, offer.settings.flight
    assert flight
    progress("Finding who passes which billboard")
    asked = snapshot.market, snapshot.question
    outlook = outlook_of(
        incidence.pull_history(connection, *asked, snapshot.billboards), offer.days
    )
    if not len(outlook.shaping.firsts):
        raise no_audience(connection, *asked)
    progress("Forecasting")
    forecast = offer.forecast(outlook)
    made = forecast.smoothing, forecast.entries
    incidence_id = incidence.store_forecast(connection, *asked, flight, *made, snapshot.billboards)
    notes = outlook.notes(forecast.smoothing.seconds)
    inputs = Inputs.of(
        connection, snapshot, incidence_id, forecast.entries, forecast.smoothing, notes
    )
    return Prospect(inputs, offer, outlook, offer.instance(forecast))
