"""--keep: which earlier run a new one stays close to."""

from typing import Any

from sqlalchemy import Connection

from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Grid
from fbsa_db.db.markets import Market
from fbsa_db.db.views import run_row
from fbsa_db.errors import InputError
from fbsa_db.settings import duration_text


def run_to_keep(
    connection: Connection,
    market: Market,
    grid: Grid,
    keep: int | str | None,
    schedule_id: int | None,
    notes: list[str],
) -> int | None:
    """`last` is the latest that could be named and is no trial. A schedule has only its own."""
    if keep is None:
        return None
    asked = {"market_id": market.id, "schedule_id": schedule_id}
    if isinstance(keep, int):
        if (other := run_row(connection, keep, finished=True)["market"]) != market.name:
            raise InputError(f"--keep: run {keep} is of market {other!r}.")
        if objection := _objection(one(connection, "results.to_keep", **asked, run_id=keep), grid):
            raise InputError(objection)
        return keep
    for earlier in run(connection, "results.to_keep", **asked, run_id=None):
        if not _objection(earlier, grid):
            return int(earlier.id)
    notes.append(
        f"No earlier run of this {'schedule' if schedule_id else 'market'} can be kept, so this one"
        " starts afresh."
    )
    return None


def _objection(earlier: Any, grid: Grid) -> str | None:
    slot, is_plan = duration_text(earlier.slot_seconds), earlier.cycle == "dated"
    if is_plan != (grid.cycle == "dated"):
        command = "plan" if is_plan else "allocate"
        return f"--keep: run {earlier.id} was made by `fbsa {command}`, which can keep it."
    is_alike = (earlier.cycle, earlier.slot_seconds) == (grid.cycle, grid.slot_seconds)
    if is_plan and not is_alike:
        return f"--keep needs the slots of run {earlier.id}: --slot {slot}."
    if is_plan and not (earlier.starts_at < grid.ends_at and grid.starts_at < earlier.ends_at):
        return f"--keep: run {earlier.id} has no date in common with this flight."
    has_its_window = (earlier.starts_at, earlier.ends_at) == (grid.starts_at, grid.ends_at)
    if not is_alike or (grid.cycle == "none" and not has_its_window):
        return (
            f"--keep needs the same slots as run {earlier.id}: --cycle {earlier.cycle} --slot"
            f" {slot}, and with cycle none the same window."
        )
    return None
