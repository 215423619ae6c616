"""Making runs and looking at them."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli import advice
from fbsa_db.cli.flags import (
    ENQUIRY,
    LABEL,
    PLAN_SETTINGS,
    SETTINGS,
    TRIAL,
    AnyMarket,
    Json,
    Market,
    RunId,
    with_flags,
)
from fbsa_db.cli.terminal import cell, market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import FbsaError, listed

if TYPE_CHECKING:
    from fbsa_db.services.run.results import RunResult

HEADLINES = (
    "run_id",
    "market",
    "method",
    "status",
    "satisfied",
    "min_fill",
    "min_fairness",
    "revenue",
)
_CAUSES = {
    "market size": "the market is too small: all of it could not meet that demand",
    "open slots": "all the slots open to it could not meet its demand",
    "targeting": "all the slots that it targets could not meet its demand",
    "budget": "the slots that it could have had cost more than it had left",
    "competition": "others compete for the same slots",
}


@with_flags(PLAN_SETTINGS | TRIAL | LABEL)
def plan(market: Market = "default", json: Json = False, **settings: Any) -> None:
    """Plan a flight: who holds each position of each screen's loop, hour by hour."""
    with showing_progress() as progress:
        result = fbsa_db.plan(market, progress=progress, **settings)
    say_run(result, json)


@with_flags(ENQUIRY)
def avails(market: Market = "default", json: Json = False, **flags: Any) -> None:
    """Can I sell this? The most that a new order could get without harming the book."""
    with showing_progress() as progress:
        found = fbsa_db.avails(market, progress=progress, **flags)
    if json:
        say_json(asdict(found))
        return
    # Rounded down, so that what is printed can be booked.
    available, capacity = (
        cell("fill", one) if found.unit == "share" else f"{math.floor(one + 1e-9):,}"
        for one in (found.available, found.capacity)
    )
    say(f"Available: {available} {found.unit}, of a capacity of {capacity}.")
    if found.contending:
        say(f"Contending: {listed(found.contending, 20)}.")
    say_next(f"to sell it, put the order in a file for fbsa load advertisers{market_flag(market)}")


@with_flags(SETTINGS | TRIAL | LABEL)
def allocate(market: Market = "default", json: Json = False, **settings: Any) -> None:
    """Divide whole, recurring slots among the advertisers, as the paper does."""
    with showing_progress() as progress:
        result = fbsa_db.allocate(market, progress=progress, **settings)
    say_run(result, json)


def runs(
    market: AnyMarket = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many.")] = 30,
    json: Json = False,
) -> None:
    """List the latest runs."""
    rows = fbsa_db.list_runs(market, limit=limit)
    if json:
        say_json({"runs": rows})
    else:
        say_table(
            [row | {"trial": row["trial"] or None} for row in rows],
            *HEADLINES,
            "published",
            "finished_at",
            "kind",
            "trial",
            "label",
            empty="No run yet.",
        )
        say_next("fbsa show RUN" if rows else advice.for_market(market or "default"))


def show(run_id: RunId, json: Json = False) -> None:
    """Show who got what in a run."""
    say_run(fbsa_db.get_run(run_id), json)


def audit(run_id: RunId, json: Json = False) -> None:
    """Work a run's figures out again in SQL, from the stored tables."""
    with showing_progress("Auditing"):
        rows = fbsa_db.audit(run_id)
    say_json({"run_id": run_id, "advertisers": rows}) if json else say_table(rows)
    if not all(row["agrees"] for row in rows):
        raise FbsaError(f"The stored figures of run {run_id} do not follow from its slots.")
    if not json:
        run = fbsa_db.get_run(run_id)
        say(f"\nThe stored figures of run {run_id} follow from its slots.")
        if run.details["kind"] == "plan":
            say("Those shown are on the forecast that it was made on, and are not its promises.")
        say_next(advice.for_run(run))


def say_run(result: "RunResult", json: bool) -> None:
    if json:
        say_json(result.details | {"advertisers": [asdict(one) for one in result.advertisers]})
    else:
        describe(result)
        say_next(advice.for_run(result))


def describe(result: "RunResult") -> None:
    from fbsa_db.settings import duration_text

    run, advertisers = result.details, [asdict(one) for one in result.advertisers]
    label = f" ({run['label']})" if run["label"] else ""
    title = f"Run {result.run_id}{label} of market {result.market!r}, by {result.method}"
    if result.status != "succeeded":
        say(f"{title}: {result.status}. {run['error'] or ''}".strip())
        return
    audience = (
        f"forecast for {run['flight_first']}..{run['flight_last']}"
        if run["flight_first"]
        else "as observed"
    )
    say(f"{title}{', published' * run['published']}{', a trial' * run['trial']}.")
    is_plan = run["kind"] == "plan"
    slots = "each on its own date" if is_plan else f"cycle {run['cycle']}"
    say(
        f"Slots of {duration_text(run['slot_seconds'])}, {slots}; {run['count']} within"
        f" {run['radius']:g} m, {audience}.\n"
    )
    flight = run["flight_first"], run["flight_last"]
    has_dates = is_plan and any((row["starts_on"], row["ends_on"]) != flight for row in advertisers)
    for row in advertisers:
        row["short_by"] = row["shortfall"]
        if row["shortfall"] == "targeting" and not row["targeted"]:
            row["short_by"] = "open slots" if row["targeted"] is None else "market size"
        if row["unit"] == "share":
            row |= {name: f"{row[name]:.2%}" for name in ("promised", "demand")}
        elif row["promised_low"] != row["promised_high"]:
            row["range"] = " to ".join(cell("", row[f"promised_{end}"]) for end in ("low", "high"))
        row["dates"] = f"{row['starts_on']}..{row['ends_on']}" if has_dates else None
        row["held"] = row["status"] == "held" or None
    got = ("dates", "held", "unit") if is_plan else ("slots", "influence")
    outcome = "promised", "range", "demand", "fill", "fairness", "payment", "short_by"
    say_table(advertisers, "advertiser", *got, *outcome)
    say(
        f"\n{result.satisfied} of {len(advertisers)} advertisers are satisfied; the worst fill is"
        f" {cell('fill', result.min_fill)}, and revenue {cell('revenue', result.revenue)}.\n"
        f"Everyone provably has at least {cell('fairness', result.min_fairness)} of what it is"
        " owed: its maximin share, or its demand if that is less."
    )
    if run["fill_upper_bound"] is not None:
        say(f"No {run['kind']} has a worst fill above {run['fill_upper_bound']:.2%}.")
    for cause, meaning in _CAUSES.items():
        if any(row["short_by"] == cause for row in advertisers):
            say(f"Short by {cause}: {meaning}.")
    if run["notes"]:
        say(run["notes"])
