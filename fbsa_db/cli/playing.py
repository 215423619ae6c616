"""A plan in its flight: how it stands, and replanning the rest."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli.flags import LABEL, Json, RunId, Verbose, with_flags
from fbsa_db.cli.runs import say_run
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import listed


def pacing(run_id: RunId, json: Json = False) -> None:
    """Set a plan's orders against the play logs: delivered to date, and where each will end."""
    with showing_progress("Counting what was played"):
        found = fbsa_db.pacing(run_id)
    if json:
        say_json(asdict(found))
        return
    amounts = "demand", "planned_to_date", "delivered_to_date", "projected"
    for row in found.advertisers:
        row |= {name: f"{row[name]:.2%}" for name in amounts if row["unit"] == "share"}
        row["pooled"] = row["pooled"] or None
    say_table(found.advertisers, "advertiser", "unit", *amounts, "projected_fill", "pooled")
    if found.logged_until is None:
        say("\nNo play log of this flight has arrived.")
        say_next(f"fbsa load plays LOG{market_flag(fbsa_db.get_run(run_id).market)}")
        return
    say(f"\nLogs run to {found.logged_until}.")
    if found.unknown_days:
        say(f"Unknown, and taken as planned: {listed([*map(str, found.unknown_days)], 10)}.")
    if found.dark:
        screens = [f"{name} ({len(days)} d)" for name, days in found.dark.items()]
        say(f"Dark while others reported, and counted as zero: {listed(screens, 50)}.")
    if any(row["projected_fill"] < 0.9995 for row in found.advertisers):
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
