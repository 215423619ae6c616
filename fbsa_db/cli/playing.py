"""Keeping screens on air: rolling the book, how it stands, and replanning a flight."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli.flags import (
    LABEL,
    ROLL_SETTINGS,
    AnyMarket,
    Json,
    Market,
    RunId,
    Verbose,
    with_flags,
)
from fbsa_db.cli.runs import say_run
from fbsa_db.cli.standing import AMOUNTS, as_shown, say_make_goods
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import listed

if TYPE_CHECKING:
    from fbsa_db.services.air.pacing import PacingResult

# So many of the bookings that are behind are listed.
_BOOKINGS = 20


@with_flags(ROLL_SETTINGS | LABEL)
def roll(
    market: Market = "default",
    publish: Annotated[
        bool, typer.Option("--publish", help="Let it take over from its first day.")
    ] = False,
    json: Json = False,
    verbose: Verbose = False,
    **settings: Any,
) -> None:
    """Plan the whole book from the ledger, and deal the next days, moving little on air."""
    with showing_progress() as progress:
        result = fbsa_db.roll(market, publish=publish, progress=progress, **settings)
    say_run(result, json)


def pacing(
    run_id: Annotated[
        int | None, typer.Argument(metavar="[RUN]", help="Only this plan's flight.")
    ] = None,
    market: AnyMarket = None,
    no_make_goods: Annotated[
        bool, typer.Option("--no-make-goods", help="Seek no later ends for short orders.")
    ] = False,
    json: Json = False,
) -> None:
    """List the book, the worst first: what each order has had and needs, and how it will end."""
    with showing_progress("Counting what was played"):
        found = fbsa_db.pacing(run_id, market=market, make_goods=not no_make_goods)
    if json:
        say_json(asdict(found))
    elif run_id is None:
        _say_book(found, market_flag(market or "default"))
    else:
        _say_plan(found, run_id)


def _say_book(found: "PacingResult", flag: str) -> None:
    from fbsa_db.db.views import LONG_AGO
    from fbsa_db.services.sell.make_goods import is_short

    since = found.logged_until and found.logged_until - LONG_AGO
    rows = [row for row in found.advertisers if not since or (row["ends_on"] or since) >= since]
    older = len(found.advertisers) - len(rows)
    unlisted = {row["booking_id"] for row in [one for one in rows if one["booking_id"]][_BOOKINGS:]}
    rows = [row for row in rows if row["booking_id"] not in unlisted]
    is_behind = any(row["daily_need"] and is_short(row) for row in rows)
    columns = "advertiser", "billboard", "status", "ends_on", "unit", *AMOUNTS, "projected_fill"
    money = "cpm", "price", "earned", "currency"
    say_table([*map(as_shown, rows)], *columns, *money, "pooled", empty="The book has no orders.")
    say("\ndelivered is before today, and daily_need is for each day that an order has left.")
    if unlisted:
        say(f"{len(unlisted):,} more bookings are behind. --json lists them all.")
    if older:
        say(f"{older:,} that ended long ago are in the view fbsa_report.ledger.")
    _say_logs(found, "No play log has arrived, so days count as planned, or else at an even pace.")
    say_make_goods(found.make_goods, found.advertisers, flag)
    say_next(f"fbsa roll{flag} --publish" + ", to make up for what was lost" * is_behind)


def _say_logs(found: "PacingResult", without_logs: str) -> None:
    say(f"Logs run to {found.logged_until}." if found.logged_until else without_logs)
    if found.unknown_days:
        say(f"Unknown, and taken as planned: {listed([*map(str, found.unknown_days)], 10)}.")
    if found.dark:
        screens = [f"{name} ({len(days)} d)" for name, days in found.dark.items()]
        screens = screens if found.run_id else list(found.dark)
        when = "" if found.run_id else "on that day "
        say(f"Dark {when}while others reported, and counted as zero: {listed(screens, 50)}.")


def _say_plan(found: "PacingResult", run_id: int) -> None:
    from fbsa_db.db.views import SHORT_BELOW

    amounts = "demand", "planned_to_date", "delivered_to_date", "projected"
    for row in found.advertisers:
        row |= {name: f"{row[name]:.2%}" for name in amounts if row["unit"] == "share"}
        row["pooled"] = row["pooled"] or None
    say_table(found.advertisers, "advertiser", "unit", *amounts, "projected_fill", "pooled")
    say("")
    _say_logs(found, "No play log of this flight has arrived.")
    if found.logged_until is None:
        say_next(f"fbsa load plays LOG{market_flag(fbsa_db.get_run(run_id).market)}")
    elif any(row["projected_fill"] < SHORT_BELOW for row in found.advertisers):
        say_next(f"fbsa rebalance {run_id}, to make up for what was lost")
    else:
        say_next(f"fbsa report {run_id} --order NAME --output order.html, for a client")


@with_flags(LABEL)
def rebalance(
    run_id: RunId,
    from_: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="A local date or time. Default: next midnight."
        ),
    ] = None,
    json: Json = False,
    verbose: Verbose = False,
    **flags: Any,
) -> None:
    """Replan the rest of a flight from what was played and today's book, moving little."""
    with showing_progress() as progress:
        result = fbsa_db.rebalance(run_id, from_=from_, progress=progress, **flags)
    say_run(result, json)
