"""The days after a roll's flight, merged so that a year of them costs about what it does."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, ratio, renumbered, sums_by
from fbsa_db.db.eligibility import BookedShares, pull_bookings, pull_eligibility
from fbsa_db.db.inventory import Grid
from fbsa_db.model.calendars import Calendar
from fbsa_db.planning.lookahead import Later
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round.bookings import share_of_slots
from fbsa_db.services.plan.bookings import AdList, Booked, by_billboard
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.problem import Problem
from fbsa_db.settings import MAX_FLIGHT_DAYS, midnight

_MONDAY = datetime(2001, 1, 1, tzinfo=UTC)


def last_day(inventory: Inventory) -> date:
    """The book's, as far as a roll looks."""
    ends = [
        one.record.ends_on for one in inventory.snapshot.orders if one.later and one.record.ends_on
    ]
    last = max([inventory.flight[1], *map(date.fromisoformat, ends)])
    return min(last, inventory.flight[1] + timedelta(MAX_FLIGHT_DAYS))


def read_later(connection: Connection, problem: Problem) -> Later | None:
    inventory, instance = problem.inventory, problem.instance
    snapshot, width = inventory.snapshot, inventory.calendar.slots_per_day
    first = inventory.flight[1] + timedelta(1)
    days = [first + timedelta(n) for n in range((last_day(inventory) - first).days + 1)]
    if not days:
        return None
    midnights = [midnight(day, snapshot.market.zone) for day in (*days, days[-1] + timedelta(1))]
    bookings = pull_bookings(connection, snapshot.market.id, midnights[0], midnights[-1])
    seconds = np.array([one.timestamp() for one in midnights])
    edges = np.interp(np.arange(len(days) * width + 1) / width, np.arange(len(seconds)), seconds)
    allowed, patterns = _week_of(connection, inventory)
    spans = [one.later or (date.max, date.min) for one in snapshot.orders]
    starts, ends = np.array(spans, "M8[D]").T
    is_within = (starts <= (dates := np.array(days, "M8[D]")[:, None])) & (dates <= ends)

    # Slots of the week are alike if they are open to the same orders, and of one daypart.
    dayparts = np.arange(7 * width) % width * instance.audience.impressions.shape[2] // width
    kinds = renumbered(distinct_rows(patterns)[1] * np.int64(width) + dayparts)[0]
    most = _most_runs(inventory, allowed, patterns, is_within, int(kinds.max()) + 1)
    runs = _runs_of_days(is_within, bookings, seconds, most)
    in_week = ((first.weekday() * width) + np.arange(len(days) * width)) % (7 * width)
    distinct, examples, periods = np.unique(
        np.repeat(runs, width) * len(kinds) + kinds[in_week], return_index=True, return_inverse=True
    )
    lengths, slots = np.diff(edges) / 3600, in_week[examples]
    hours = sums_by(periods, lengths)

    def summed(places: Ints, count: int) -> Floats:
        """Periods × so many places: the hours of the slots of each."""
        return sums_by(periods * count + places, lengths, len(hours) * count).reshape(-1, count)

    def shares_of(since: Floats, until: Floats, shares: Floats) -> Floats:
        return sums_by(periods, share_of_slots(since, until, shares, edges) * lengths) / hours

    coverage = summed(np.arange(len(periods)) // width, len(days)) @ is_within / hours[:, None]
    taking_part, sets = distinct_rows(coverage > 0)
    table, rows = distinct_rows((taking_part[:, None] & allowed).reshape(-1, len(spans)))
    calendar = Calendar(distinct // len(kinds), slots % width, hours, width)
    own, ads = (
        by_billboard(snapshot.billboards, bookings),
        AdList(snapshot.orders, inventory.ads.ads),
    )
    booked = Booked.of(instance.screens, patterns[slots] > 0, calendar.slots, own, shares_of)
    holders = booked.holders(instance.screens, ads)
    return Later(
        instance.screens.playing(ads.ads),
        calendar,
        table,
        rows.reshape(len(taking_part), -1)[sets[:, None], patterns[slots]].astype(np.int32),
        holders,
        booked.taken,
        booked.blocked,
        (summed(in_week, 7 * width) * width / 24 @ _usual_factors(problem)).astype(np.float32),
        dayparts[slots],
        np.minimum(coverage, 1),
    )


def _week_of(connection: Connection, inventory: Inventory) -> tuple[Bools, Ints]:
    """Who may hold what on any date: patterns × orders, and slots of the week × billboards."""
    snapshot, width = inventory.snapshot, inventory.calendar.slots_per_day
    grid = Grid("UTC", "dated", 86_400 // width, 7 * width, _MONDAY, _MONDAY + timedelta(7))
    keys = snapshot.market.id, grid.stored_id(connection), grid.hours(connection)
    rules = pull_eligibility(
        connection,
        *keys,
        snapshot.billboards,
        snapshot.orders,
        with_bookings=False,
        with_loops=True,
    )
    patterns = rules.slot_patterns.reshape(-1, 7 * width).T * ~inventory.is_retired
    return rules.allowed, patterns


def _usual_factors(problem: Problem) -> Floats:
    """Slots of the week × billboards: the audience's factors on the flight's like days."""
    calendar, factors = problem.inventory.calendar, problem.instance.audience.factors
    width, weekdays = calendar.slots_per_day, problem.inventory.flight[0].weekday() + calendar.days
    sums, slots = np.zeros((7, width, factors.shape[1])), np.zeros((7, width, 1))
    np.add.at(sums, (weekdays % 7, calendar.slots), factors)
    np.add.at(slots, (weekdays % 7, calendar.slots), (calendar.hours * width / 24)[:, None])
    any_day = ratio(sums.sum(axis=0), slots.sum(axis=0))
    return np.where(slots > 0, ratio(sums, slots), any_day).reshape(7 * width, -1)


def _most_runs(
    inventory: Inventory, allowed: Bools, patterns: Ints, is_within: Bools, kinds: int
) -> int:
    """Into how many runs the days may be cut, for the slots and the edges that each one adds."""
    loops = distinct_rows(
        np.column_stack([np.diff(inventory.screens.firsts), inventory.screens.loops])
    )[1]
    nodes = np.unique(patterns * np.int64(len(loops)) + loops) // len(loops)
    edges = max(float(allowed[nodes].sum(axis=0) @ is_within.mean(axis=0)), 1)
    slots = max(PARAMETERS.later_slots, inventory.blocked.size) / (kinds * len(loops))
    return max(int(min(slots, PARAMETERS.later_edges / edges)), PARAMETERS.fewest_later_runs)


def _runs_of_days(
    is_within: Bools, bookings: list[BookedShares], midnights: Floats, most: int
) -> Ints:
    """Per day: its run. One begins where an order or a booking begins or ends.

    If those are too many, runs grow longer the further off they are.
    """
    moments = np.concatenate([[], *(end for one in bookings for end in (one.starts, one.ends))])
    around = np.searchsorted(midnights, moments), np.searchsorted(midnights, moments, "right") - 1
    changes = np.flatnonzero((is_within[1:] != is_within[:-1]).any(axis=1)) + 1
    firsts = np.unique(np.concatenate([changes, *around]))
    firsts = firsts[(firsts > 0) & (firsts < len(is_within))]
    if len(firsts) >= most:
        wanted = np.geomspace(14, len(is_within) + 14, most + 1)[1:-1] - 14
        firsts = np.unique(firsts[np.abs(firsts - wanted[:, None]).argmin(axis=1)])
    return np.searchsorted(firsts, np.arange(len(is_within)), "right")
