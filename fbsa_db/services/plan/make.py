"""Makes a plan: reads one state of the data, plans with no transaction open, and stores it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Ints, spread_over
from fbsa_db.db import incidence, plans, results
from fbsa_db.errors import InputError, listed
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.forecast.outlook import Outlook, outlook_of
from fbsa_db.forecast.replay import Passes
from fbsa_db.planning import result
from fbsa_db.planning.figures import SUMS
from fbsa_db.planning.instance import REACH, DatedInstance
from fbsa_db.planning.ladder import MET
from fbsa_db.planning.positions import moves_between
from fbsa_db.progress import Progress, silent
from fbsa_db.services.plan.offer import Offer, read_offer
from fbsa_db.services.run.results import RunResult
from fbsa_db.services.run.snapshot import no_audience, renumbering, run_to_keep
from fbsa_db.services.run.store import Inputs, promised_columns, read_twice, stored_run, write_run
from fbsa_db.settings import PlanSettings, checked, duration_text


@dataclass(frozen=True, eq=False)
class Planned:
    inputs: Inputs
    offer: Offer
    instance: DatedInstance
    plan: result.Plan

    def write(self, connection: Connection, run_id: int) -> None:
        snapshot, settings, made = self.offer.snapshot, self.offer.settings, self.plan
        assert settings.flight
        sums = dict(zip(SUMS, made.figures.by_billboard.sum(axis=1), strict=True))
        rates = np.array([one.cost_per_hour or 0 for one in snapshot.billboards])
        amounts = promised_columns(made.promise)
        amounts |= {"mms_upper_bound": made.mms_upper_bound, "reachable": made.reachable}
        names = [order.name for order in snapshot.orders]
        figures = (
            vars(made) | sums | {name: one / self.offer.scales for name, one in amounts.items()}
        )
        figures |= {
            "slots": sums["slots"].astype(int),
            "influence": made.figures.amounts[REACH],
            "slot_cost": rates @ made.figures.by_billboard[SUMS.index("hours")],
            "contending": [listed([names[one] for one in some], 3) or None for some in made.rivals],
        }
        offered = 1 - (self.offer.blocked / self.instance.positions).T
        worst = float(made.fill.min())
        floor = settings.floor if worst >= settings.floor * MET else worst
        write_run(
            connection,
            run_id,
            self.inputs,
            settings,
            figures,
            kind="plan",
            cycle="none",
            fill_upper_bound=made.fill_upper_bound,
            floor_reached=floor if settings.method == "satisfy" else None,
            billboards_offered=(offered > 0).sum(axis=0).tolist(),
            notes=self.inputs.notes,
        )
        audience = self.instance.audience
        impressions = audience.impressions.max(axis=0)[:, audience.stretches] * audience.factors.T
        # One pass can meet several positions, so a loop holds more impressions than passes.
        impressions *= (self.instance.positions * self.instance.screens.chances)[:, None]
        totals = ((offered * values).sum(axis=1) for values in (snapshot.hours, impressions))
        results.write_billboards(connection, run_id, snapshot.billboards, *totals)
        positions = self.instance, made.holders, made.figures
        plans.write_plan(connection, run_id, snapshot.billboards, settings.flight[0], *positions)


def plan(market: str = "default", *, progress: Progress = silent, **settings: Any) -> RunResult:
    """Plan a market's flight and store the run. The settings are the flags of `fbsa plan`.

    Nothing is stored of a run that fails or is killed.
    """
    given = checked(PlanSettings, **settings)
    return stored_run(lambda: make_plan(market, given, progress), progress)


def make_plan(market: str, settings: PlanSettings, progress: Progress) -> Planned:
    read = partial(_read, market=market, settings=settings, progress=progress)
    inputs, offer, outlook, forecast, earlier = read_twice(read)
    instance = offer.instance(forecast)
    del forecast
    progress(f"Planning {instance.booked.size:,} positions")
    judging = Passes(outlook.judging, settings.slot_seconds, offer.snapshot.people)
    made = result.plan(instance, settings, instance.promiser(outlook, judging), earlier)
    if not made.reachable.any():
        inputs.notes.append("Warning: nobody is expected to pass any slot that an order may hold.")
    if earlier is not None:
        moved = moves_between(instance.screens, earlier, made.holders)
        inputs.notes.append(
            f"{moved:,} of {earlier.size:,} positions moved from run {settings.keep}."
        )
    inputs.notes.extend(_shortages(offer, made))
    if settings.method == "satisfy" and made.fill.min() < settings.floor * MET:
        inputs.notes.append(
            f"A floor of {settings.floor:g} is out of reach. The best floor found is"
            f" {made.fill.min():.4g}, and none above {made.fill_upper_bound:.4g} is possible."
        )
    return Planned(inputs, offer, instance, made)


def _shortages(offer: Offer, made: result.Plan) -> Iterator[str]:
    """A sentence for each booked contract for time that does not fit."""
    orders, got = offer.snapshot.orders, made.promise.expected / offer.scales
    for place, order in enumerate(orders):
        if (
            order.unit in ("plays", "share")
            and order.status == "booked"
            and not made.satisfied[place]
        ):
            missing = order.demand - got[place]
            amount = (
                f"{missing:.2%} of its screens' time"
                if order.unit == "share"
                else f"{missing:,.0f} plays"
            )
            rivals = listed([repr(orders[one].name) for one in made.rivals[place]], 8)
            cause = f"it contends with {rivals}" if rivals else "no more time is open and unbooked"
            yield f"{order.name!r} is short by {amount}: {cause}."


def _read(
    connection: Connection, market: str, settings: PlanSettings, progress: Progress
) -> tuple[Inputs, Offer, Outlook, DatedForecast, Ints | None]:
    progress("Reading the market")
    offer = read_offer(connection, market, settings)
    snapshot, flight = offer.snapshot, offer.settings.flight
    assert flight
    earlier = _kept_holders(connection, offer, settings.keep) if settings.keep else None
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
    return inputs, offer, outlook, forecast, earlier


def _kept_holders(connection: Connection, offer: Offer, run_id: int) -> Ints:
    """An earlier plan's holders on today's screens and dates, as positions among today's orders."""
    seconds = run_to_keep(connection, offer.snapshot, run_id)["slot_seconds"]
    if seconds != offer.settings.slot_seconds:
        raise InputError(
            f"--keep needs the slots of run {run_id}: --slot {duration_text(seconds)}."
        )
    stored = plans.read_plan(connection, run_id)
    _, periods, stored_periods = np.intersect1d(offer.starts, stored.starts, return_indices=True)
    if not len(periods):
        raise InputError(f"--keep: run {run_id} has no date in common with this flight.")
    places = {billboard.code: place for place, billboard in enumerate(stored.billboards)}
    sources = np.array([places.get(billboard.code, -1) for billboard in offer.snapshot.billboards])
    sizes = np.minimum(
        np.diff(offer.screens.firsts), np.append(np.diff(stored.screens.firsts), 0)[sources]
    )
    (boards,) = np.nonzero(sizes)
    which, offsets = spread_over(0 * boards, sizes[boards] - 1)
    columns = offer.screens.firsts[boards[which]] + offsets
    stored_columns = stored.screens.firsts[sources[boards[which]]] + offsets
    holders = np.full((len(offer.starts), offer.screens.firsts[-1]), NOBODY, np.int16)
    renumbered = renumbering(stored.advertisers, offer.snapshot.orders).astype(np.int16)
    holders[np.ix_(periods, columns)] = renumbered[
        stored.holders[np.ix_(stored_periods, stored_columns)]
    ]
    return holders
