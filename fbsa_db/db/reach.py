"""Measures the reach of the ledger's days from their exposure, on a stored forecast."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.db import incidence, ledger
from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Billboard, pull_people
from fbsa_db.db.markets import Market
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
    meeting = Meeting(Audience.typical(entries, people, probabilities, dayparts), targets)
    columns = ledger.Columns([board.id for board in boards], dayparts, plan.slot_seconds, ids)

    met = meeting.met(ledger.pull_exposure(connection, columns, sinces))
    had, found = np.array([order.had for order in orders]), list[tuple[Any, ...]]()
    runs: dict[int, int | None] = {}
    for rows in ledger.pull_days(connection, market.id, ids, sinces):
        places = [columns.places[row.order_id] for row in rows]
        # Each plan has started from what was recorded before it.
        if anew := [at for at in places if runs.get(at, 0) != rows[0].run_id]:
            own = meeting._replace(target_audiences=targets[anew])
            met[:, anew] = own.anchored(met[:, anew], had[anew])
            runs |= dict.fromkeys(anew, rows[0].run_id)
        before = meeting.reach(met)
        met += meeting.met(columns.exposure(rows))
        newly = (meeting.reach(met) - before)[places] * [row.scale for row in rows]
        had[places] += newly
        found += [(*row[:3], reach) for row, reach in zip(rows, newly.tolist(), strict=True)]
    names = "order_ids", "days", "are_planned", "reaches"
    values = dict(zip(names, map(list, zip(*found, strict=True)), strict=True))
    run(connection, "ledger.store_reach", **values, has_exact_weights=people.group_size == 1)
