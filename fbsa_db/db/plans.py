"""Writes a plan's positions and their sums, and reads them back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert, select, update

from fbsa_db.arrays import Floats, Ints, renumbered, run_starts
from fbsa_db.db import packed
from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Billboard
from fbsa_db.db.models.plans import RunStage
from fbsa_db.db.models.runs import Run
from fbsa_db.db.results import advertisers_of
from fbsa_db.model.ads import Ad
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.figures import SUMS, Figures, reach_by_day
from fbsa_db.planning.instance import REACH, Audience, DatedInstance
from fbsa_db.planning.stages import Stage

_POSITIONS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """A plan's own copy of its billboards and orders, and who holds each position."""

    billboards: list[Billboard]
    advertisers: list[Any]
    ads: list[Ad]
    screens: Screens
    calendar: Calendar
    starts: Ints  # Per period, in Unix seconds.
    holders: Ints  # CLOSED on the days that were pruned.
    first_day: date


def pull_calendar(
    connection: Connection, grid_id: int, first: date, slot_seconds: int
) -> tuple[Calendar, Ints]:
    """The periods of a grid, and the Unix second at which each starts."""
    found = one(
        connection, "plans.calendar", grid_id=grid_id, first=first, slot_seconds=slot_seconds
    )
    days, slots = (packed.unpacked(part, "i4").astype(np.int64) for part in found[:2])
    calendar = Calendar(days, slots, packed.unpacked(found.hours, "f8"), 86_400 // slot_seconds)
    return calendar, packed.unpacked(found.starts, "i8")


def write_plan(
    connection: Connection,
    run_id: int,
    billboards: list[Billboard],
    first: date,
    instance: DatedInstance,
    ads: list[Ad],
    holders: Ints,
    figures: Figures,
    open_hours: Floats,
) -> None:
    ids, screens, audience = (
        np.array([one.id for one in billboards]),
        instance.screens,
        instance.audience,
    )
    key = {"run_id": packed.plain("i4", run_id)}

    # Orders after the last that has any exposure, such as a roll's later ones, are left out.
    is_seen = (instance.book.units == REACH) & figures.by_billboard[0].any(axis=0)
    some = slice(int(np.flatnonzero(is_seen).max(initial=0)) + 1)
    seen = (figures.exposure[..., some] * is_seen[some]).swapaxes(1, 2)
    by_billboard = {
        "seen": packed.arrays("f8", seen.reshape(len(ids), -1)),
        "billboard_id": packed.plain("i4", ids),
        "positions": packed.plain("i4", instance.positions),
        "spot_seconds": packed.plain("f8", screens.spots),
        "chance": packed.plain("f8", screens.chances),
        "loop_seconds": packed.plain("f8", screens.loops),
        "dwell_seconds": packed.plain("f8", screens.dwells),
        "audience": packed.arrays("f8", audience.impressions.swapaxes(0, 1).reshape(len(ids), -1)),
        "stretches": packed.plain("i4", audience.impressions.shape[2]),
        **_sums(figures.by_billboard, "slots", "hours", "impressions"),
    }
    packed.copy_rows(connection, "plan_billboard", len(ids), key | by_billboard)
    _write_orders(connection, key, ids, figures, open_hours)
    _write_order_days(connection, key, first, instance, holders, figures)

    by_position = {"holders": instance.lengths.orders_of(holders)}
    if not instance.lengths.are_plain:
        begins = instance.lengths.starts_of(holders, screens.firsts)
        by_position["ads"] = np.where(
            begins > 0, _store_ads(connection, run_id, ads)[holders], begins
        )

    def block(boards: Ints, days: Ints, periods: Ints) -> memoryview:
        """Rows of one length: billboards with the same loop, on days with as many slots."""
        places = screens.firsts[boards, None] + np.arange(instance.positions[boards[0]])
        own = periods[None, :, :, None], places[:, None, None, :]
        rows = len(boards) * len(days)
        factors = audience.factors[periods[None], boards[:, None, None]]
        row = {
            "billboard_id": packed.plain("i4", np.repeat(ids[boards], len(days))),
            "day": packed.dates(first, np.tile(days, len(boards))),
            **{
                name: packed.arrays("i2", one[own].reshape(rows, -1))
                for name, one in by_position.items()
            },
            "factors": packed.arrays("f4", factors.reshape(rows, -1)),
        }
        return packed.encoded(rows, key | row)

    starts = np.flatnonzero(run_starts(instance.calendar.days))
    lengths = np.diff(starts, append=len(holders))

    def blocks() -> Iterator[memoryview]:
        for length, size in product(np.unique(lengths), np.unique(instance.positions)):
            some, alike = starts[lengths == length], np.flatnonzero(instance.positions == size)
            step = max(_POSITIONS_PER_BLOCK // (size * len(some) * length), 1)
            for start in range(0, len(alike), step):
                days, periods = instance.calendar.days[some], some[:, None] + np.arange(length)
                yield block(alike[start : start + step], days, periods)

    names = ["run_id", "billboard_id", "day", *by_position, "factors"]
    packed.copy_blocks(connection, "plan_day", names, blocks())


def _sums(table: Any, *names: str) -> dict[str, packed.Fields]:
    kinds = {name: "i4" if name == "slots" else "f8" for name in names}
    return {name: packed.arrays(kind, table[SUMS.index(name)]) for name, kind in kinds.items()}


def _write_orders(
    connection: Connection,
    key: dict[str, packed.Fields],
    ids: Ints,
    figures: Figures,
    open_hours: Floats,
) -> None:
    def block(order: int) -> memoryview:
        row = {
            "position": packed.plain("i2", order),
            **_sums(figures.by_period[:, None, :, order], *SUMS),
            "open_hours": packed.arrays("f8", open_hours[None, :, order]),
            "billboard_ids": packed.arrays("i4", np.sort(ids[is_held[:, order]])[None]),
        }
        return packed.encoded(1, key | row)

    is_held = figures.by_billboard[SUMS.index("slots")] > 0
    names = [*key, "position", *SUMS, "open_hours", "billboard_ids"]
    packed.copy_blocks(connection, "plan_order", names, map(block, range(is_held.shape[1])))


def _write_order_days(
    connection: Connection,
    key: dict[str, packed.Fields],
    first: date,
    instance: DatedInstance,
    holders: Ints,
    figures: Figures,
) -> None:
    starts = np.flatnonzero(run_starts(instance.calendar.days))
    plays = np.add.reduceat(figures.by_period[SUMS.index("plays")], starts)
    is_new = instance.book.units == REACH
    if instance.met_before is not None:
        is_new[is_new.copy()] = ~instance.met_before.any(axis=0)
    is_new &= plays.any(axis=0)
    reach = np.zeros(plays.shape)
    reach[:, is_new] = reach_by_day(instance, holders, np.flatnonzero(is_new))
    for has_reach in (False, True):
        days, orders = np.nonzero((plays > 0) & (is_new == has_reach))
        rows = {
            "position": packed.plain("i2", orders),
            "day": packed.dates(first, instance.calendar.days[starts[days]]),
            "plays": packed.plain("f8", plays[days, orders]),
            "reach": packed.plain("f8", reach[days, orders]) if has_reach else [],
        }
        packed.copy_rows(connection, "plan_order_day", len(days), key | rows)


def _store_ads(connection: Connection, run_id: int, ads: list[Ad]) -> Ints:
    """Gives each one's subscript, and two more elements for what stands for nobody."""
    kinds = {kind: place for place, kind in enumerate(dict.fromkeys(ad[1:] for ad in ads), 1)}
    seconds, creatives = map(list, zip(*kinds, strict=True))
    connection.execute(
        update(Run).where(Run.id == run_id).values(ad_seconds=seconds, ad_creatives=creatives)
    )
    return np.array([*(kinds[ad[1:]] for ad in ads), 0, 0], np.int16)


def write_stages(connection: Connection, run_id: int, stages: list[Stage]) -> None:
    rows = [vars(stage) | {"position": place} for place, stage in enumerate(stages)]
    connection.execute(insert(RunStage).values(run_id=run_id), rows)


def read_plan(connection: Connection, run_id: int) -> StoredPlan:
    about = select(
        Run.grid_id, Run.flight_first, Run.slot_seconds, Run.ad_seconds, Run.ad_creatives
    )
    found: Any = connection.execute(about.where(Run.id == run_id)).one()
    calendar, starts = pull_calendar(connection, *found[:3])
    billboards, loops, columns, kinds = [], [], [], []
    for row in run(connection, "plans.screens", run_id=run_id):
        billboards.append(Billboard(*row[: len(Billboard._fields)]))
        loops.append(
            (
                row.positions,
                row.spot_seconds,
                row.chance,
                row.probability,
                row.loop_seconds,
                row.dwell_seconds,
            )
        )
        columns.append(packed.elements(row.holders, "i2").reshape(len(starts), row.positions))
        kinds += [packed.elements(row.ads, "i2").reshape(columns[-1].shape)] if row.ads else []
    positions, spots, chances, *others = np.array(loops).T.copy()
    firsts = np.concatenate([[0], np.cumsum(positions)]).astype(np.int64)
    screens = Screens(firsts, chances, 3600 / spots / positions, *others)
    advertisers, holders = advertisers_of(connection, run_id), np.hstack(columns)
    ads = [Ad(one.position, one.spot_seconds) for one in advertisers]
    if kinds:
        ads = _with_others(ads, list(zip(*found[3:], strict=True)), holders, np.hstack(kinds))
        screens = screens.playing(ads)
    return StoredPlan(
        billboards, advertisers, ads, screens, calendar, starts, holders, found.flight_first
    )


def _with_others(own: list[Ad], kinds: list[Any], holders: Ints, subscripts: Ints) -> list[Ad]:
    """Changes the holders from orders to ads."""
    begins, numbers = subscripts != 0, {ad: number for number, ad in enumerate(own)}
    keys = (holders[begins].astype(np.int32) + 2) * (len(kinds) + 1) + subscripts[begins].clip(0)
    pairs, examples = renumbered(keys)
    found = []
    for order, kind in zip(*np.divmod(keys[examples], len(kinds) + 1), strict=True):
        ad = Ad(int(order) - 2, *kinds[kind - 1])
        found.append(numbers.setdefault(ad, len(numbers)) if kind else ad.order)
    holders[:] = np.array(found, np.int16)[pairs][np.cumsum(begins).reshape(begins.shape) - 1]
    return list(numbers)


def read_audience(connection: Connection, run_id: int, calendar: Calendar) -> Audience:
    """The forecast that a plan was made on, without its members."""
    rows = run(connection, "plans.audience", run_id=run_id).fetchall()
    width = rows[0].stretches
    columns = np.stack([packed.unpacked(row.audience, "f8").reshape(-1, width) for row in rows], 1)
    factors = np.column_stack([packed.elements(row.factors, "f4") for row in rows])
    nobody = Rows(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0))
    dayparts = calendar.slots * width // calendar.slots_per_day
    return Audience(nobody, np.zeros((1, 0)), np.zeros(0), columns, factors, dayparts)


def read_counted(
    connection: Connection, run_id: int, calendar: Calendar
) -> tuple[Audience, Floats] | None:
    """If it was made from counts: a plan's audience, and its panel ratios."""
    rows = run(connection, "results.billboards", run_id=run_id).fetchall()
    if rows[0].audience_source is None:
        return None
    ratios = np.array([row.panel_ratio for row in rows], float)
    return read_audience(connection, run_id, calendar), ratios
