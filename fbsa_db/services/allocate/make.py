"""Makes an allocation: reads one state of the data, then allocates with no transaction open."""

import math
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from sqlalchemy import Connection

from fbsa_db import allocation
from fbsa_db.allocation import Instance, Result
from fbsa_db.allocation.entries import impressions_of
from fbsa_db.arrays import NOBODY, Floats, Ints, sums_by
from fbsa_db.db import incidence, results, views
from fbsa_db.db.connection import run
from fbsa_db.db.eligibility import pull_bookings
from fbsa_db.db.results import read_run
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.outlook import Outlook, outlook_of
from fbsa_db.forecast.rates import forecast
from fbsa_db.forecast.replay import Passes, Promise, promise
from fbsa_db.forecast.smoothing import choose_smoothing
from fbsa_db.keywords import AllocateKeywords, InstanceKeywords
from fbsa_db.model.entries import Entries
from fbsa_db.model.exposure import Showing
from fbsa_db.progress import Progress, silent
from fbsa_db.services.allocate.snapshot import instance_for, take_snapshot
from fbsa_db.services.run.results import RunResult
from fbsa_db.services.run.snapshot import Snapshot, flight_days, no_audience, renumbering
from fbsa_db.services.run.store import (
    Inputs,
    complete_run,
    promised_columns,
    read_twice,
    stored_run,
    write_run,
)
from fbsa_db.services.run.trials import changes_for
from fbsa_db.settings import (
    FAIR_METHODS,
    RunSettings,
    checked,
    seconds_of,
)


@dataclass(frozen=True, eq=False)
class Allocated:
    inputs: Inputs
    settings: RunSettings
    result: Result
    bookings: list[views.Row]
    # Only with a flight: impressions per slot, and the promise.
    slot_impressions: Floats | None
    promise: Promise | None

    def write(self, connection: Connection, run_id: int) -> None:
        snapshot, settings, result = self.inputs.snapshot, self.settings, self.result
        bars = snapshot.eligibility.bars
        figures = vars(result) | {"untargeted_slots": bars.untargeted_slots}
        if self.promise:
            figures |= promised_columns(Promise(*(one[0] for one in self.promise)))
        offered = snapshot.eligibility.offered
        write_run(
            connection,
            run_id,
            self.inputs,
            settings,
            figures,
            settings.payment,
            settings.gamma,
            leftover=(settings.leftover or "share") if settings.method in FAIR_METHODS else None,
            fill_upper_bound=result.fill_upper_bound,
            floor_reached=result.floor_reached,
            notes=[*self.inputs.notes, *result.notes],
        )
        slots = result, self.slot_impressions, offered, snapshot.hours, bars
        results.write_slots(connection, run_id, snapshot.billboards, *slots)
        results.write_bookings(connection, run_id, self.bookings)
        complete_run(connection, run_id, self.inputs)


def allocate(
    market: str = "default", *, progress: Progress = silent, **settings: Unpack[AllocateKeywords]
) -> RunResult:
    """Divide a market's slots and store the run.

    Nothing is stored of a run that fails or is killed.

    Args:
        market: The market's name.
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.AllocateKeywords` says what each is.
    """
    given = checked(RunSettings, **settings)
    return stored_run(lambda: make_allocation(market, given, progress), progress)


def instance(
    market: str = "default", *, progress: Progress = silent, **settings: Unpack[InstanceKeywords]
) -> Instance:
    """What `allocate` would divide with these flags. No run is stored.

    Args:
        market: The market's name.
        progress: Is told each step as it begins.
        **settings: Those flags of `allocate` that shape the slots, the audience and the book.
            `keywords.InstanceKeywords` says what each is.
    """
    given, known = checked(RunSettings, **settings), sorted(InstanceKeywords.__optional_keys__)
    if idle := given.model_fields_set - set(known):
        raise InputError(
            f"{min(idle)} is for `allocate`, and has no bearing on what is divided. An instance"
            f" takes {', '.join(known)}."
        )
    inputs, entries, *_ = read_twice(
        lambda connection: _read(connection, market, given, progress, None)
    )
    return instance_for(inputs.snapshot, entries)


def make_allocation(
    market: str, settings: RunSettings, progress: Progress, schedule_id: int | None = None
) -> Allocated:
    inputs, entries, outlook, keep, bookings = read_twice(
        lambda connection: _read(connection, market, settings, progress, schedule_id)
    )
    snapshot = inputs.snapshot
    instance = instance_for(snapshot, entries)
    expected = impressions_of(entries, instance, snapshot.probabilities, snapshot.people)
    del entries
    progress(f"Allocating {len(instance.slot_rows):,} slots")
    result = allocation.allocate(instance, keep=keep, **settings.method_arguments)
    if not result.reachable.any():
        raise InputError(
            "Nobody can be reached: every slot with an audience is closed, booked, outside all"
            " targeting, or on a billboard with probability 0."
        )
    if keep is not None:
        moved = np.count_nonzero((keep != result.owner) & (keep != NOBODY))
        inputs.notes.append(
            f"{moved:,} of {len(result.owner):,} slots moved from run {snapshot.keep_run_id}."
        )
    if outlook is None or expected is None:
        return Allocated(inputs, settings, result, bookings, None, None)
    owner, dayparts = result.owner, np.arange(len(result.owner)) // instance.span
    per_slot = np.where(
        owner >= 0, expected[instance.valuations[owner], dayparts], expected.max(axis=0)[dayparts]
    )
    sums = sums_by(owner + 1, per_slot, len(snapshot.orders) + 1)[1:]
    promised = recurring_promise(outlook, snapshot, owner)
    return Allocated(
        inputs, settings, replace(result, impressions=sums), bookings, per_slot, promised
    )


def recurring_promise(outlook: Outlook, snapshot: Snapshot, owner: Ints) -> Promise:
    grid, count = snapshot.grid, len(snapshot.billboards)
    step = math.gcd(grid.slot_seconds, DAY)
    starts = np.arange(0, grid.slot_seconds * grid.periods, step).reshape(-1, DAY // step)
    periods = (starts // grid.slot_seconds).astype(np.int32)
    showing = Showing(
        np.ascontiguousarray(owner.reshape(count, -1).T, np.int16),
        np.arange(count + 1),
        np.ones(count),
        snapshot.probabilities,
        snapshot.valuations,
        periods,
        outlook.flight % len(periods),
    )
    return promise(outlook, Passes(outlook.holdout, step, snapshot.people), showing)


def _read(
    connection: Connection,
    market: str,
    settings: RunSettings,
    progress: Progress,
    schedule_id: int | None,
) -> tuple[Inputs, Entries, Outlook | None, Ints | None, list[views.Row]]:
    progress("Reading the market")
    changes, notes = changes_for(connection, market, settings)
    snapshot = take_snapshot(connection, market, settings, changes=changes, schedule_id=schedule_id)
    grid, asked = snapshot.grid, (snapshot.market, snapshot.question)
    keep = (
        _kept_owners(connection, snapshot, snapshot.keep_run_id) if snapshot.keep_run_id else None
    )
    progress("Finding who passes which slot")
    outlook, smoothing = None, None
    if settings.flight:
        history = incidence.pull_history(connection, *asked, snapshot.billboards)
        progress("Forecasting")
        days, weekly = flight_days(settings.flight), grid.cycle == "week"
        outlook = outlook_of(history, days, weekly=weekly)
        past = outlook.training
        smoothing = choose_smoothing(past, weekly=weekly, seconds=seconds_of(settings.smoothing))
        notes += outlook.notes(smoothing.seconds)
        entries = forecast(past, outlook.weights, days, grid.slot_seconds, grid.periods, smoothing)
        incidence_id = incidence.store_forecast(
            connection, *asked, settings.flight, smoothing, entries, snapshot.billboards
        )
    else:
        incidence_id = incidence.observed_incidence(connection, *asked)
        entries = incidence.pull_entries(connection, incidence_id, snapshot.billboards)
    if snapshot.eligibility.touched_by_bookings and grid.starts_at is None:
        notes.append("With no flight, every booking counts, whatever its date.")
    keys = {"market_id": snapshot.market.id, "grid_id": grid.stored_id(connection)}
    booked = pull_bookings(connection, snapshot.market.id, grid.starts_at, grid.ends_at)
    if any((one.shares < 1).any() for one in booked):
        notes.append(
            "Warning: some bookings are for a share of a screen. An allocation gives whole slots,"
            " so they took all of it; `fbsa plan` gives them just their share."
        )
    bookings = [row._asdict() for row in run(connection, "eligibility.bookings", **keys)]
    if not len(entries.billboards):
        raise no_audience(connection, snapshot.market, snapshot.question)
    inputs = Inputs.of(snapshot, incidence_id, entries, grid.periods, smoothing, notes)
    return inputs, entries, outlook, keep, bookings


def _kept_owners(connection: Connection, snapshot: Snapshot, run_id: int) -> Ints:
    """An earlier run's owners, as positions among today's billboards and orders."""
    stored = read_run(connection, run_id)
    renumbered = renumbering(stored.advertisers, snapshot.orders)
    places = {billboard.code: place for place, billboard in enumerate(stored.billboards)}
    rows = np.array([places.get(billboard.code, -1) for billboard in snapshot.billboards])
    return np.where(rows[:, None] >= 0, renumbered[stored.owners[rows]], np.int32(NOBODY)).ravel()
