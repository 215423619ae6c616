"""Measures the reach and frequency of the ledger's days, from their exposure and a forecast."""

from collections.abc import Iterator
from itertools import chain, groupby, islice
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import Connection

from fbsa_db.cores import core_count, on_cores
from fbsa_db.db import incidence, ledger
from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Billboard, pull_people
from fbsa_db.db.markets import Market
from fbsa_db.delivery.curve import Curve
from fbsa_db.delivery.reach import Meeting
from fbsa_db.planning.instance import Audience


def measure(connection: Connection, market: Market) -> None:
    """Without any forecast, the days stay as they are until a plan has made one."""
    run(connection, "ledger.take_turn", market_id=market.id)
    orders = run(connection, "ledger.unmeasured", market_id=market.id).fetchall()
    ids, sinces = [order.order_id for order in orders], [order.since for order in orders]
    plan = one(connection, "ledger.forecast", market_id=market.id, order_ids=ids)
    if not (orders and plan):
        return
    boards = run(connection, "ledger.billboards", run_id=plan.run_id).fetchall()
    billboards = [Billboard(board.id, "", 0, 0, board.probability, None) for board in boards]
    entries = incidence.pull_entries(
        connection, plan.incidence_id, billboards, plan.slots_per_entry
    )
    if entries.rates is None:  # It was pruned or erased just now.
        return
    people, targets = pull_people(connection, market, [order.segments for order in orders])
    dayparts = 86_400 // (plan.slot_seconds * plan.slots_per_entry)
    probabilities = np.array([board.probability for board in boards])
    audience = Audience.typical(entries, people, probabilities, dayparts)
    columns = ledger.Columns([board.id for board in boards], dayparts, plan.slot_seconds, ids)
    before = ledger.pull_exposure(connection, columns, sinces, is_whole=True)

    def of_order(rows: list[Any]) -> list[dict[str, Any]]:
        place = columns.places[rows[0].order_id]
        meeting = Meeting(audience, targets[place : place + 1])
        curve = Curve(meeting, before[:, place], orders[place].had)
        return list(_measured(curve, columns, rows, people.group_size or 0))

    days = ledger.pull_days(connection, market.id, ids, sinces)
    found: list[dict[str, Any]] = []
    # A few orders at a time, since a year of one's exposure is large.
    while some := list(islice(days, 2 * core_count())):
        found += chain.from_iterable(on_cores(of_order, some))
    is_exact = people.group_size == 1
    run(connection, "ledger.store_reach", measured=Jsonb(found), has_exact_weights=is_exact)


def _measured(
    curve: Curve, columns: ledger.Columns, rows: list[Any], group_size: int
) -> Iterator[dict[str, Any]]:
    """The columns of each row. Whoever has a grouped weight stands among that many people."""
    for _, of_plan in groupby(rows, lambda row: row.run_id):
        # Each plan has started from what was recorded before it.
        curve.anchor()
        for row in of_plan:
            newly = 0.0
            if row.places:
                newly = curve.add(columns.of(row), row.impression_scale, row.reach_scale)
            parts, people = curve.frequency()
            yield {
                "order_id": row.order_id,
                "day": row.day.isoformat(),
                "is_planned": row.is_planned,
                "reach": newly,
                "frequency": parts.tolist(),
                "frequency_people": people.clip(group_size).tolist(),
                "universe": curve.universe,
            }
