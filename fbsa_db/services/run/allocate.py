"""Makes an allocation: reads one state of the data, then allocates with no transaction open."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection

from fbsa_db.allocation import Result, allocate
from fbsa_db.allocation.entries import Entries, number_members
from fbsa_db.arrays import NOBODY, Ints
from fbsa_db.db import incidence, views
from fbsa_db.db.connection import Overtaken, run, transaction
from fbsa_db.db.results import read_run
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import day_number
from fbsa_db.forecast.rates import check_history, forecast
from fbsa_db.forecast.smoothing import choose_smoothing
from fbsa_db.progress import Progress
from fbsa_db.services.run.snapshot import Snapshot, no_audience, take_snapshot
from fbsa_db.settings import MethodSettings, RunSettings, duration_text


@dataclass(frozen=True, eq=False)
class Inputs:
    snapshot: Snapshot
    incidence_id: int
    smoothing_seconds: float | None
    trajectories: Ints  # Of the audience.
    bookings: list[views.Row]
    keep: Ints | None
    notes: list[str]


def make_allocation(
    market: str, settings: RunSettings, progress: Progress
) -> tuple[Inputs, Result]:
    try:
        inputs, entries = _read(market, settings, progress)
    except Overtaken:  # A person was erased, or incidence pruned, under the snapshot.
        inputs, entries = _read(market, settings, progress)
    instance = inputs.snapshot.instance(entries)
    del entries
    progress(f"Allocating {len(instance.slot_rows):,} slots")
    arguments = settings.model_dump(include=set(MethodSettings.model_fields))
    result = allocate(instance, keep=inputs.keep, **arguments)
    if not result.reachable.any():
        raise InputError(
            "Nobody can be reached: every slot with an audience is closed, booked, outside all"
            " targeting, or on a billboard with probability 0."
        )
    if inputs.keep is not None:
        moved = np.count_nonzero((inputs.keep != result.owner) & (inputs.keep != NOBODY))
        inputs.notes.append(
            f"{moved:,} of {len(result.owner):,} slots moved from run {settings.keep}."
        )
    return inputs, result


def _read(market: str, settings: RunSettings, progress: Progress) -> tuple[Inputs, Entries]:
    with transaction(snapshot=True) as connection:
        progress("Reading the market")
        snapshot, notes = take_snapshot(connection, market, settings), []
        keep = _kept_owners(connection, snapshot, settings.keep) if settings.keep else None
        progress("Finding who passes which slot")
        span, smoothing_seconds = 1, None
        if settings.flight:
            given = None if settings.smoothing is None else settings.smoothing.total_seconds()
            incidence_id, span, about = _forecast(
                connection, snapshot, settings.flight, given, progress
            )
            smoothing_seconds = about["seconds"]
            notes.append(
                f"Forecast from {about['days']:,} days of history, smoothed over"
                f" {duration_text(about['seconds'])}."
            )
        else:
            incidence_id = incidence.observed_incidence(
                connection, snapshot.market, snapshot.question
            )
        entries = incidence.pull_entries(connection, incidence_id, snapshot.billboards, span)
        if not len(entries.billboards):
            raise no_audience(connection, snapshot.market, snapshot.question)
        keys = {"market_id": snapshot.market.id, "grid_id": snapshot.grid.stored_id(connection)}
        bookings = [row._asdict() for row in run(connection, "eligibility.bookings", **keys)]
    if snapshot.eligibility.touched_by_bookings and snapshot.grid.starts_at is None:
        notes.append("With no flight, every booking counts, whatever its date.")
    trajectories = number_members(entries.trajectories, None)[1]
    return Inputs(
        snapshot, incidence_id, smoothing_seconds, trajectories, bookings, keep, notes
    ), entries


def _forecast(
    connection: Connection,
    snapshot: Snapshot,
    flight: tuple[date, date],
    given: float | None,
    progress: Progress,
) -> tuple[int, int, dict[str, float]]:
    """The stored forecast's id, its slots per entry, and how it was made."""
    key = incidence.forecast_key(connection, snapshot.market, snapshot.question, flight)
    if incidence.stored_forecast(connection, key, given) is None:
        history = incidence.pull_history(
            connection, snapshot.market, snapshot.question, snapshot.billboards
        )
        days = np.arange(day_number(flight[0]), day_number(flight[1]) + 1)
        weekly = snapshot.grid.cycle == "week"
        check_history(history.days, days, weekly=weekly)
        progress("Forecasting")
        smoothing = choose_smoothing(history, weekly=weekly, seconds=given)
        entries = forecast(
            history, days, snapshot.grid.slot_seconds, snapshot.grid.periods, smoothing
        )
        incidence.store_forecast(
            connection, key, given, smoothing, len(history.days), entries, snapshot.billboards
        )
    found = incidence.stored_forecast(connection, key, given)
    return found.id, found.slots_per_entry, found.forecast


def _kept_owners(connection: Connection, snapshot: Snapshot, run_id: int) -> Ints:
    """An earlier run's owners, as positions among today's billboards and orders."""
    earlier, grid = views.run_row(connection, run_id, finished=True), snapshot.grid
    if earlier["market"] != snapshot.market.name:
        raise InputError(f"--keep: run {run_id} is of market {earlier['market']!r}.")
    window = snapshot.question.since, snapshot.question.until
    if (earlier["cycle"], earlier["slot_seconds"]) != (grid.cycle, grid.slot_seconds) or (
        grid.cycle == "none" and (earlier["since"], earlier["until"]) != window
    ):
        raise InputError(
            f"--keep needs the same slots as run {run_id}: --cycle {earlier['cycle']} --slot"
            f" {duration_text(earlier['slot_seconds'])}, and with cycle none the same window."
        )
    stored = read_run(connection, run_id)
    names = {order.name: position for position, order in enumerate(snapshot.orders)}
    renumbered = np.array(
        [*(names.get(one.name, NOBODY) for one in stored.advertisers), NOBODY], np.int32
    )
    places = {billboard.code: place for place, billboard in enumerate(stored.billboards)}
    rows = np.array([places.get(billboard.code, -1) for billboard in snapshot.billboards])
    return np.where(rows[:, None] >= 0, renumbered[stored.owners[rows]], np.int32(NOBODY)).ravel()
