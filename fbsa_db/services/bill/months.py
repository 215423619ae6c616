"""A month's bill. But for closing, it reads only the report views, so that any role may."""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.errors import InputError, listed, so_many
from fbsa_db.files.exports.sheets import WRITERS
from fbsa_db.services.atomic_file import replacing
from fbsa_db.services.views import data_frame, require_market

# Those of a file, in the order of an invoice's line.
COLUMNS = (
    *("market", "month", "client", "advertiser", "number", "order_id", "booking_id", "billboard"),
    *("status", "starts_on", "ends_on", "unit", "demand", "delivered", "delivered_to_date"),
    *("currency", "price", "earned", "billed_before", "amount"),
    *("logged_days", "planned_days", "assumed_days", "closed"),
)


@dataclass(frozen=True)
class BillResult:
    """What each order and booking is billed for one month."""

    market: str
    month: date  # Its first day.
    currency: str | None
    closed: bool
    total: Decimal
    lines: list[views.Row]  # Its rows of fbsa_report.billing, by client.
    left_out: list[str]  # The booked orders that have no end, and so earn nothing.
    notes: list[str]

    def to_frame(self) -> Any:
        """A pandas frame with a row for each line."""
        return data_frame(self.lines, None if self.lines else list(COLUMNS))


def bill(
    month: str | date,
    market: str = "default",
    *,
    close: bool = False,
    output: str | os.PathLike[str] | None = None,
) -> BillResult:
    """What each order and booking has earned in a month, and is put right of earlier ones.

    Args:
        month: Such as "2027-03", or any of its days.
        market: The market's name.
        close: Store the bill for good. A month that is closed already stays as it is.
        output: A .csv or .xlsx file to write the lines to.
    """
    first = _month_in(month)
    write = None if output is None else WRITERS.get(Path(output).suffix.lower())
    if output is not None and write is None:
        raise InputError(f"A bill is written as CSV or Excel, so end {output} in .csv or .xlsx.")
    with ExitStack() as stack:
        # The file first, so that a month is not closed if it cannot be written.
        file = None if output is None else stack.enter_context(replacing(output))
        connection = stack.enter_context(transaction(snapshot=not close))
        is_again = close and not _close(connection, market, first)
        found = _read(connection, market, first, is_again)
        if file and write:
            write(file, COLUMNS, found.lines)
            file.flush()
    return found


def _month_in(given: object) -> date:
    written = re.fullmatch(r"(\d{4})[-/](\d\d?)(?:[-/]\d\d?(?:[ T].*)?)?", str(given).strip())
    if not (written and 1900 <= int(written[1]) < 2199 and 1 <= int(written[2]) <= 12):
        raise InputError(f"Bad month: {given!r} is not a month such as 2027-03.")
    return date(int(written[1]), int(written[2]), 1)


def _close(connection: Connection, market: str, month: date) -> bool:
    from fbsa_db.db.markets import get_market  # Slow to import.
    from fbsa_db.db.measuring import measure_reach

    run(connection, "ledger.take_turn", market_id=get_market(connection, market).id)
    measure_reach(connection, market)
    return bool(one(connection, "bills.close", market=market, month=month).is_new)


def _read(connection: Connection, market: str, month: date, is_again: bool) -> BillResult:
    if not (found := views.rows(connection, "market", market=market)):
        require_market(connection, market)
    today, last_closed = found[0]["today"], found[0]["last_closed_month"]
    is_closed = bool(last_closed and month <= last_closed)
    if month > today and not is_closed:
        raise InputError(f"{month:%Y-%m} has not begun: today is {today}.")
    # An order with no client is its own.
    lines = [
        row | {"client": row["client"] or row["advertiser"]}
        for row in views.rows(connection, "billing", market=market, month=month)
    ]
    lines.sort(key=_by_client)
    currency = lines[0]["currency"] if lines else found[0]["currency"]
    end = (month + timedelta(31)).replace(day=1)
    endless = run(connection, "bills.endless", market=market, before=end)
    left_out = [row.advertiser for row in endless]

    notes = [f"{month:%Y-%m} was closed already, and stays as it is."] * is_again
    if not is_closed and today < end:
        notes.append(f"The month is still running. These figures are before {today}.")
    follows_close = last_closed and (last_closed + timedelta(31)).replace(day=1) == month
    if not (is_closed or follows_close) and any(row["billed_before"] for row in lines):
        notes.append("An earlier month is still open, so billed_before is what it would bill now.")
    notes += _about(lines)
    if left_out:
        notes.append(f"Left out, as they have no end: {listed([*map(repr, left_out)], 10)}.")
    if currency is None and not is_closed:
        notes.append("The market has no currency. Set it with `fbsa market --currency EUR`.")
    total = Decimal(sum(row["amount"] for row in lines if row["amount"] is not None))
    return BillResult(market, month, currency, is_closed, total, lines, left_out, notes)


def _by_client(row: views.Row) -> tuple[Any, ...]:
    names = row["client"].casefold(), row["advertiser"].casefold(), row["billboard"] or ""
    return *names, row["ends_on"], row["order_id"] or 0, row["booking_id"] or 0


def _about(lines: list[views.Row]) -> list[str]:
    def names(rows: list[views.Row]) -> str:
        return listed([*dict.fromkeys(repr(row["advertiser"]) for row in rows)], 10)

    notes = []
    for rows, text in (
        ([row for row in lines if row["planned_days"]], "Days with no logs count as planned for"),
        (
            [row for row in lines if row["assumed_days"]],
            "Days with neither logs nor a plan are assumed to have played for",
        ),
        ([row for row in lines if not row["price"]], "There is no price for"),
        (
            [row for row in lines if (row["amount"] or 0) < 0],
            "A late log or a change of terms gives a credit for",
        ),
        (
            [row for row in lines if row["pooled"]],
            "Warning: do not invoice from this. This role is shown rounded figures, or none, for",
        ),
    ):
        if rows:
            notes.append(f"{text} {so_many(len(rows), 'line')}: {names(rows)}.")
    return notes
