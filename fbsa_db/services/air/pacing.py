"""How orders stand: the whole book by the ledger, or one plan's against the play logs."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection

from fbsa_db.arguments import Id, id_in
from fbsa_db.db import views
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.errors import InputError
from fbsa_db.report.pacing import progress_of
from fbsa_db.services.run.results import plan_row
from fbsa_db.services.views import data_frame, require_market

_STAGES = "booked", "held", "cancelled", "retired"


@dataclass(frozen=True)
class PacingResult:
    run_id: int | None
    advertisers: list[views.Row]  # Its rows of fbsa_report.pacing, or with no run of the ledger.
    logged_until: date | None  # The last day that has logs.
    unknown_days: list[date]  # Those before it that have none.
    dark: dict[str, list[date]]  # Screens that were silent while others reported.

    def to_frame(self) -> Any:
        """A pandas frame with a row for each order."""
        return data_frame(self.advertisers)


def pacing(run_id: Id | None = None, *, market: str | None = None) -> PacingResult:
    """Set a market's book against the ledger, the worst first; or a plan's orders against the logs.

    Args:
        run_id: A run's id. Without one, the dark screens are those of the last day with logs.
        market: The market's name, if there is no run. Default: default.
    """
    with transaction(snapshot=True) as connection:
        if run_id is None:
            return _of_book(connection, market or "default")
        row = plan_row(connection, id_in(run_id))
        if market not in (None, row["market"]):
            raise InputError(f"Run {row['run_id']} is of market {row['market']!r}.")
        return PacingResult(row["run_id"], **progress_of(connection, row["run_id"]))


def _of_book(connection: Connection, market: str) -> PacingResult:
    def badness(row: views.Row) -> tuple[Any, ...]:
        fill = row["projected_fill"]
        return _STAGES.index(row["status"]), fill is None, round(fill or 0, 6), row["advertiser"]

    require_market(connection, market)
    orders = sorted(views.rows(connection, "ledger", market=market), key=badness)
    logs = one(connection, "ledger.logs", market=market)
    dark = run(connection, "ledger.dark", market=market, day=logs.last_day).fetchall()
    return PacingResult(
        None,
        orders,
        logs.last_day,
        logs.gaps or [],
        {row.billboard: [logs.last_day] for row in dark},
    )
