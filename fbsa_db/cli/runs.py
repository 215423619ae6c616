"""Making runs and looking at them."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli import advice
from fbsa_db.cli.describing import advertiser_rows, describe, envy_json
from fbsa_db.cli.flags import (
    LABEL,
    PLAN_SETTINGS,
    SETTINGS,
    TRIAL,
    AnyMarket,
    Json,
    Market,
    RunId,
    Verbose,
    with_flags,
)
from fbsa_db.cli.importing import imported
from fbsa_db.cli.terminal import say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import FbsaError

if TYPE_CHECKING:
    from fbsa_db.db.envy import RunEnvy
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


@with_flags(PLAN_SETTINGS | TRIAL | LABEL)
def plan(
    market: Market = "default", json: Json = False, verbose: Verbose = False, **settings: Any
) -> None:
    """Plan a flight: who holds each position of each screen's loop, hour by hour."""
    with showing_progress() as progress:
        result = fbsa_db.plan(market, progress=progress, **settings)
    say_run(result, json)


@with_flags(SETTINGS | TRIAL | LABEL)
def allocate(market: Market = "default", json: Json = False, **settings: Any) -> None:
    """Divide whole, recurring slots among the advertisers, as the paper does."""
    named = [settings.pop("method", "maximin")]
    with imported(named, json=json) as (method,), showing_progress() as progress:
        result = fbsa_db.allocate(market, progress=progress, method=method, **settings)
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
            [_listed(row) for row in rows],
            *HEADLINES,
            "held_revenue",
            "published",
            "finished_at",
            "kind",
            "trial",
            "label",
            "pooled",
            empty="No run yet.",
        )
        for row in rows:
            said = row["outcome"] or row["error"] or ""
            if said and not re.fullmatch(r"Published for [\d., -]+", said):
                say(f"Run {row['run_id']}: {said}")
        say_next("fbsa show RUN" if rows else advice.for_market(market or "default"))


def _listed(row: dict[str, Any]) -> dict[str, Any]:
    flags = {name: row[name] or None for name in ("trial", "pooled", "held_revenue")}
    return row | flags | {"kind": "roll" if row["roll"] else row["kind"]}


def show(run_id: RunId, json: Json = False) -> None:
    """Show who got what in a run, and in an allocation who envies whom."""
    from fbsa_db.services.run.results import run_and_envy

    with showing_progress("Reading the run"):
        result, envy = run_and_envy(run_id)
    say_run(result, json, envy)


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
        if run.details["pooled"]:
            say("Those of orders that reach too few people are shown pooled.")
        say_next(advice.for_run(run))


def say_run(result: "RunResult", json: bool, envy: "RunEnvy | None" = None) -> None:
    if json:
        more = envy_json(envy) if envy else {}
        say_json(result.details | {"advertisers": advertiser_rows(result, envy)} | more)
    else:
        describe(result, envy)
        say_next(advice.for_run(result))
