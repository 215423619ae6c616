"""Works out and stores what readers are shown of a run, from the run's own tables."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, insert

from fbsa_db.allocation.payments import held_apart, settle
from fbsa_db.arrays import Bools, Floats, Ints, number_or_none, ratio
from fbsa_db.db import incidence, packed, plans, results
from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Billboard
from fbsa_db.db.models.readers import PooledAdvertiser
from fbsa_db.forecast.census import NONE, SCALED, SOURCES
from fbsa_db.model.entries import Entries
from fbsa_db.model.fairness import fairness_of
from fbsa_db.privacy.plans import Held
from fbsa_db.privacy.suppression import (
    CellCounts,
    Holdings,
    Suppression,
    needs_pooling,
    pooled_offer,
    pooled_slots,
    suppress_small_cells,
)

_IN_ITS_UNIT = "mms_upper_bound", "reachable", "promised", "promised_low", "promised_high"


class _Run(NamedTuple):
    connection: Connection
    row: Any  # Of the query pooling.run.
    holders: dict[str, Any]  # The columns of run_advertiser.
    billboards: dict[str, Any]  # Some of run_billboard, in the order of their codes.


def pool_run(
    connection: Connection, run_id: int, least: int, cell_counts: CellCounts | None = None
) -> None:
    """Replaces what is stored. A `cell_counts` that is at hand saves reading the incidence."""
    row = one(connection, "pooling.run", run_id=run_id)
    run(connection, "pooling.mark", run_id=run_id, least=least)
    has_incidence = row.incidence_id and results.pin_incidence(connection, row.incidence_id)
    is_needed = needs_pooling(least, row.group_size)
    if is_needed and not (has_incidence or cell_counts) and least <= (row.pooled_for or 0):
        return  # What is pooled already is enough, and shows more than could be shown now.
    run(connection, "pooling.forget", run_id=run_id)
    if is_needed:
        holders = _columns(results.advertisers_of(connection, run_id))
        billboards = _columns(run(connection, "results.billboards", run_id=run_id).fetchall())
        pool = _pool_plan if row.kind == "plan" else _pool_allocation
        given = cell_counts if cell_counts and cell_counts.least == least else None
        pool(_Run(connection, row, holders, billboards), least, given)


def _pool_allocation(stored: _Run, least: int, cell_counts: CellCounts | None) -> None:
    rows = run(stored.connection, "pooling.slots", run_id=stored.row.id).fetchall()
    owners, *figures = (
        np.concatenate([packed.unpacked(row[place], kind) for row in rows])
        for place, kind in enumerate(("i2", "f8", "f8"))
    )
    owners, figures = owners.reshape(len(rows), -1), [one for one in figures if len(one)]
    del rows
    cell_counts = cell_counts or _cell_counts(stored, _entries(stored), owners.shape, least)
    offered = stored.billboards["hours_offered"], stored.billboards["impressions_offered"]
    pool = partial(_suppression, stored, cell_counts, sizes=stored.holders["slots"].astype(float))
    valuations = stored.holders["valuation"]
    _write(stored, *pooled_slots(cell_counts, owners, figures, offered, pool, valuations))


def _pool_plan(stored: _Run, least: int, cell_counts: CellCounts | None) -> None:
    plan = plans.read_plan(stored.connection, stored.row.id)
    audience = plans.read_audience(stored.connection, stored.row.id, plan.calendar)
    count, valuations = len(plan.billboards), stored.holders["valuation"]
    shape, ratios = (count, plan.calendar.slots_per_day), stored.billboards["panel_ratio"]
    dayparts, sources = audience.impressions.shape[2], stored.billboards["audience_source"]
    is_counted = ~np.isin(sources.astype(str), ["None", SOURCES[NONE], SOURCES[SCALED]])
    if cell_counts is None or is_counted.any():
        entries = _entries(stored, shape[1] // dayparts)
        cell_counts = _cell_counts(stored, entries, shape, least)
    ratios = ratios.astype(float)
    if is_counted.any():
        # Counts name nobody. A segment's part of them, and the ratio, are from a day's panel.
        daily = replace(entries, span=shape[1])
        has_panel = CellCounts.of(daily, shape, [None], least).is_full[0]
        is_full = _cell_counts(stored, daily, shape, least).is_full
        is_full[valuations[[not one for one in stored.holders["segments"]]]] = True
        cell_counts.is_full.reshape(-1, count, dayparts)[:, is_counted] = is_full[
            :, is_counted, None
        ]
        known = ratios[has_panel & np.isfinite(ratios)]
        ratios = np.where(has_panel, ratios, np.median(known) if len(known) else np.nan)
    # With counts, the audience has a further valuation: everyone.
    own = audience._replace(impressions=audience.impressions[: len(cell_counts.is_full)])
    held = Held(plan.holders, plan.screens, plan.calendar, own, valuations.astype(np.int32))
    pools = _suppression(stored, cell_counts, *held.holdings(cell_counts.is_full))
    by_billboard, by_period = held.pooled(pools)

    offer, is_unsold = replace(held, audience=audience).offer()
    is_shown = pools.is_shown.reshape(-1, count, dayparts)
    is_kept = np.take_along_axis(is_shown, own.impressions.argmax(axis=0)[None], 0)[0]
    is_kept |= is_counted[:, None]
    offered = pooled_offer(
        stored.billboards["impressions_offered"],
        (offer * is_kept).sum(axis=1),
        by_billboard.sum(axis=1),
        stored.billboards["hours_offered"] * (~is_kept).mean(axis=1),
        is_spread=pools.is_known
        and cell_counts.is_enough(np.flatnonzero(is_unsold & ~is_kept & (offer > 0))),
    )
    more = {
        "impressions": packed.arrays("f8", by_billboard),
        "panel_ratio": packed.plain("f8", ratios),
    }
    _write(stored, pools, ~is_shown.swapaxes(0, 1).reshape(count, -1), offered, by_period, **more)


def _columns(rows: list[Any]) -> dict[str, Any]:
    columns = dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True))
    return {name: one if name == "segments" else np.array(one) for name, one in columns.items()}


def _entries(stored: _Run, span: int | None = None) -> Entries:
    """None at all if the incidence has gone: then every slot is pooled."""
    billboards = [Billboard(int(one), "", 0, 0, 0, None) for one in stored.billboards["id"]]
    span = span or stored.row.slots_per_entry or 1
    return incidence.pull_entries(stored.connection, stored.row.incidence_id or 0, billboards, span)


def _cell_counts(stored: _Run, entries: Entries, shape: tuple[int, int], least: int) -> CellCounts:
    counted: list[Ints | None] = [None] * (stored.holders["valuation"].max() + 1)
    for row in run(stored.connection, "pooling.valuations", run_id=stored.row.id):
        counted[row.valuation] = packed.unpacked(row.ids, "i4")[
            packed.unpacked(row.weights, "f8") > 0
        ]
    return CellCounts.of(entries, shape, counted, least)


def _suppression(
    stored: _Run, cell_counts: CellCounts, holdings: Holdings, sizes: Floats
) -> Suppression:
    holders, row = stored.holders, stored.row
    is_wanting = np.isin(holders["unit"], ("reach", "impressions")) & (holders["reachable"] > 0)
    is_large = (holders["influence"] >= cell_counts.least * row.heaviest_weight) & (
        not row.incidence_id
    )
    return suppress_small_cells(
        cell_counts, holdings, holders["valuation"], sizes, is_wanting, is_large
    )


def _merged_figures(stored: _Run, pools: Suppression) -> dict[str, Floats]:
    """All that follows from an audience, for those who share a pool, in the pool's proportions."""
    own = {name: one[pools.is_merged] for name, one in stored.holders.items() if name != "segments"}
    impressions, is_reach = pools.totals[-1, pools.is_merged], own["unit"] == "reach"
    influence = impressions * ratio(own["influence"].sum(), own["impressions"].sum())
    is_audience = is_reach | (own["unit"] == "impressions")
    was = np.where(is_reach, own["influence"], own["impressions"])[is_audience].sum()
    amounts, figures = np.where(is_reach, influence, impressions), {}
    for name in _IN_ITS_UNIT:
        exact = own[name].astype(float)
        scale = ratio(exact[is_audience].sum(), was)
        figures[name] = np.where(is_audience & ~np.isnan(exact), amounts * scale, exact)
    got = figures["promised"] if stored.row.kind == "plan" else influence
    fill = np.where(is_audience & (own["demand"] > 0), ratio(got, own["demand"]), own["fill"])
    fairness = fairness_of(got, np.minimum(own["demand"], figures["mms_upper_bound"]))
    terms = (
        own["demand"],
        own["budget"],
        own["unit_value"],
        stored.row.payment,
        stored.row.gamma or 0,
    )
    paid, figures["utility"] = settle(fill, *terms)
    figures |= held_apart(paid, ~np.isnan(own["held_payment"].astype(float)))
    figures["fairness"] = np.where(is_audience, fairness, own["fairness"])
    return figures | {"influence": influence, "impressions": impressions, "fill": fill}


def _write(
    stored: _Run,
    pools: Suppression,
    is_pooled: Bools,
    offered: Floats,
    by_period: Floats | None = None,
    **more: packed.Fields,
) -> None:
    figures, places = _merged_figures(stored, pools), np.cumsum(pools.is_merged) - 1
    rows = [
        {
            "position": position,
            "influence_rate": pools.rates[0, position],
            "impression_rate": pools.rates[-1, position],
            "by_period": None if by_period is None else by_period[:, position].tolist(),
        }
        | {name: number_or_none(one[place]) if is_merged else None for name, one in figures.items()}
        for position, (is_merged, place) in enumerate(zip(pools.is_merged, places, strict=True))
    ]
    stored.connection.execute(insert(PooledAdvertiser).values(run_id=stored.row.id), rows)
    columns = {
        "run_id": packed.plain("i4", stored.row.id),
        "billboard_id": packed.plain("i4", stored.billboards["id"]),
        "is_pooled": packed.arrays("b1", is_pooled),
        "impressions_offered": packed.plain("f8", offered),
    }
    packed.copy_rows(stored.connection, "pooled_billboard", len(offered), columns | more)
