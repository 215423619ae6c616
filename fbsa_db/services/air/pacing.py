"""How orders stand: the whole book by the ledger, or one plan's against the play logs."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from sqlalchemy import Connection

from fbsa_db.arguments import Id, id_in
from fbsa_db.db import views
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.errors import InputError
from fbsa_db.report.pacing import progress_of
from fbsa_db.services.run.results import plan_row
from fbsa_db.services.sell.make_goods import is_short, make_goods_for
from fbsa_db.services.views import data_frame, today_of

_STAGES = "booked", "held", "cancelled", "retired"


@dataclass(frozen=True)
class PacingResult:
    run_id: int | None
    advertisers: list[views.Row]  # Its rows of fbsa_report.pacing, or with no run of the ledger.
    logged_until: date | None  # The last day that has logs.
    unknown_days: list[date]  # Those before it that have none.
    dark: dict[str, list[date]]  # Screens that were silent while others reported.
    # With no run: what would make good each order that is short.
    make_goods: list[views.Row] = field(default_factory=list)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each order."""
        return data_frame(self.advertisers)


def pacing(
    run_id: Id | None = None, *, market: str | None = None, make_goods: bool = True
) -> PacingResult:
    """Set a market's book against the ledger, the worst first; or a plan's orders against the logs.

    Args:
        run_id: A run's id. Without one, the dark screens are those of the last day with logs.
        market: The market's name, if there is no run. Default: default.
        make_goods: Whether to weigh the book for later ends, which takes time on a large one.
    """
    if run_id is None:
        market = market or "default"
        with transaction(snapshot=True) as connection:
            today = today_of(connection, market)
            found = _of_book(connection, market, today)
        short = found.advertisers if make_goods else []
        return replace(found, make_goods=make_goods_for(market, today, short))
    with transaction(snapshot=True) as connection:
        row = plan_row(connection, id_in(run_id))
        if market not in (None, row["market"]):
            raise InputError(f"Run {row['run_id']} is of market {row['market']!r}.")
        return PacingResult(row["run_id"], **progress_of(connection, row["run_id"]))


def _of_book(connection: Connection, market: str, today: date) -> PacingResult:
    def badness(row: views.Row) -> tuple[Any, ...]:
        fill = row["projected_fill"]
        return _STAGES.index(row["status"]), fill is None, round(fill or 0, 6), row["advertiser"]

    orders = [
        row | {"lapsed": views.is_lapsed(row, today)}
        for row in sorted(views.rows(connection, "ledger", market=market), key=badness)
        if row["order_id"]
        or (row["status"] == "booked" and is_short(row))  # Bookings can be thousands.
    ]
    logs = one(connection, "ledger.logs", market=market)
    dark = run(connection, "ledger.dark", market=market, day=logs.last_day).fetchall()
    return PacingResult(
        None,
        orders,
        logs.last_day,
        logs.gaps or [],
        {row.billboard: [logs.last_day] for row in dark},
    )
