"""`fbsa bill`."""

from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli.flags import Json, Market
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress

if TYPE_CHECKING:
    from fbsa_db.services.bill.months import BillResult


def bill(
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The month, such as 2027-03.")],
    market: Market = "default",
    close: Annotated[
        bool, typer.Option("--close", help="Store it for good. This cannot be undone.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write its lines to a .csv or .xlsx.")
    ] = None,
    json: Json = False,
) -> None:
    """Show a month's bill by client, with a line for each order and booking, or close it."""
    with showing_progress("Closing the month" if close else "Working out the bill"):
        found = fbsa_db.bill(month, market, close=close, output=output)
    if json:
        say_json(asdict(found))
        return
    if output is None:
        _say_lines(found)
    state = "closed" if found.closed else "open, and may still change"
    total = f"{found.total:,} {found.currency or ''}".strip()
    say(f"The bill of {found.month:%Y-%m} comes to {total}. The month is {state}.")
    for note in found.notes:
        say(note)
    if output:
        say(f"Wrote {len(found.lines):,} line{'s' * (len(found.lines) != 1)} to {output}.")
    command = f"fbsa bill --month {found.month:%Y-%m}{market_flag(market)}"
    if not found.closed:
        say_next(f"with the logs of all its days loaded, {command} --close")
    elif output is None:
        say_next(f"{command} --output bill.xlsx, for the accounts package")
    else:
        say_next("import it into the accounts package, which makes the invoices")


def _say_lines(found: "BillResult") -> None:
    rows: list[dict[str, Any]] = []
    for _, some in groupby(found.lines, lambda row: row["client"].casefold()):
        lines = list(some)
        rows += [_shown(row) | ({"client": ""} if at else {}) for at, row in enumerate(lines)]
        if lines[1:]:
            rows.append({"line": "total", "billed_now": sum(row["amount"] or 0 for row in lines)})
    say_table(rows, empty="Nothing was on air in this month.")
    say("\nordered and delivered are over each line's whole life.\n" if rows else "")


def _shown(row: dict[str, Any]) -> dict[str, Any]:
    def figure(name: str) -> Any:
        return f"{row[name]:.2%}" if row["unit"] == "share" and row[name] is not None else row[name]

    line = f"booking {row['booking_id']}, {row['billboard']}" if row["booking_id"] else None
    days = ((row[f"{source}_days"], source) for source in ("logged", "planned", "assumed"))
    return {
        "client": row["client"],
        "line": (line or row["advertiser"]) + f" ({row['status']})" * (row["status"] != "booked"),
        "unit": row["unit"],
        "ordered": figure("demand"),
        "delivered": figure("delivered_to_date"),
        "price": row["price"],
        "billed_before": row["billed_before"],
        "billed_now": row["amount"],
        "days": ", ".join(f"{count} {source}" for count, source in days if count) or "none",
    }
