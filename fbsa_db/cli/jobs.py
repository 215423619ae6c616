"""`fbsa schedule` and `fbsa worker`."""

import shlex
import signal
import sys
import threading
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

from fbsa_db.cli.flags import (
    LABEL,
    PLAN_SETTINGS,
    SETTINGS,
    AnyMarket,
    Flags,
    Json,
    Market,
    Verbose,
    only,
    with_flags,
)
from fbsa_db.cli.groups import group
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.errors import InputError

app = group("Keep cron schedules for `fbsa worker`.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The schedule's name.")]

_ROLLING: Flags = {
    "flight": (str, "WHEN", "next-week, next-month, next-14d (from tomorrow), or FIRST..LAST."),
    "history": (str, "LENGTH", "Use so much history before each firing, such as 8w."),
    "publish_at_fill": (float, "0..1", "Publish each run that fills every booked order so far."),
    "publish_at_fairness": (
        float,
        "0..1",
        "Publish each run whose worst fairness is at least this.",
    ),
}


@app.command()
@with_flags(SETTINGS | only(PLAN_SETTINGS, "leftover") | LABEL | _ROLLING)
def add(
    name: Name,
    cron: Annotated[
        str,
        typer.Option(metavar="EXPRESSION", help="On the market's clock: '0 6 * * mon', @daily."),
    ],
    market: Market = "default",
    plan: Annotated[bool, typer.Option("--plan", help="Make plans, not allocations.")] = False,
    rebalance: Annotated[
        bool, typer.Option("--rebalance", help="Rebalance the plan on air, with its own settings.")
    ] = False,
    roll: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Roll the book, dealing so many days, such as 14d."),
    ] = None,
    json: Json = False,
    **settings: Any,
) -> None:
    """Add a schedule. It takes the flags of `fbsa roll`, `fbsa plan` or `fbsa allocate`."""
    from fbsa_db.services.operate.schedules import add_schedule

    if rebalance and (
        plan or settings.keys() - {"publish_at_fairness", "publish_at_fill", "label"}
    ):
        raise InputError(
            "--rebalance takes the plan's settings, and only --publish-at-fairness,"
            " --publish-at-fill and --label."
        )
    kind = "rebalance" if rebalance else "plan" if plan else None
    if roll is not None:
        if kind or settings.keys() & {"flight", "keep"}:
            raise InputError(
                "--roll starts from tomorrow and from what is on air, so it takes no --plan,"
                " --rebalance, --flight or --keep."
            )
        kind, settings["days"] = "roll", roll
    added = add_schedule(name, cron, market, kind=kind, **settings)
    if json:
        say_json(vars(added))
        return
    say(f"Schedule {name!r} fires next, in {added.timezone}, at:")
    for moment in added.firings:
        say(f"  {moment:%a %Y-%m-%d %H:%M:%S}")
    for warning in added.warnings:
        say(f"Warning: {warning}")
    for advice in added.advice:
        say(advice)
    say_next("keep fbsa worker running, or call fbsa worker --drain from cron")


@app.command("list")
def list_(market: AnyMarket = None, json: Json = False) -> None:
    """List the schedules."""
    from fbsa_db.services.views import list_view

    rows = list_view("job", "market", "job", market=market)
    if json:
        say_json({"schedules": rows})
        return
    say_table([row | {"last_outcome": None} for row in rows], empty="No schedule yet.")
    for row in rows:
        if row["last_outcome"]:
            say(f"{row['job']}, run {row['last_run_id']}: {row['last_outcome']}")
    say_next("fbsa worker fires them" if rows else "fbsa schedule add --help")


@app.command()
def pause(name: Name, market: Market = "default") -> None:
    """Stop a schedule from firing."""
    from fbsa_db.services.operate.schedules import pause_schedule

    pause_schedule(name, market, paused=True)
    say(f"Schedule {name!r} is paused.")
    say_next(f"fbsa schedule resume {shlex.quote(name)}{market_flag(market)}")


@app.command()
def resume(name: Name, market: Market = "default") -> None:
    """Let a paused schedule fire again, from its next time on."""
    from fbsa_db.services.operate.schedules import pause_schedule

    pause_schedule(name, market, paused=False)
    say(f"Schedule {name!r} is resumed.")
    say_next("fbsa schedule list")


@app.command()
def remove(name: Name, market: Market = "default") -> None:
    """Remove a schedule. Its runs stay."""
    from fbsa_db.services.operate.schedules import remove_schedule

    remove_schedule(name, market)
    say(f"Schedule {name!r} is removed.")
    say_next("fbsa schedule list")


def worker(
    drain: Annotated[
        bool, typer.Option("--drain", help="Exit when nothing is due, and answer no seller.")
    ] = False,
    lease: Annotated[
        int,
        typer.Option(
            min=1, max=86_400, metavar="SECONDS", help="Silence after which others take a run over."
        ),
    ] = 60,
    verbose: Verbose = False,
) -> None:
    """Carry out queued runs, fire schedules and answer sellers, logging a JSON line per event."""
    signals = (signal.SIGTERM, signal.SIGINT)
    for number in signals:  # Until the imports are done there is nothing to finish.
        signal.signal(number, lambda *_: sys.exit(0))
    from fbsa_db.services.operate.answerer import answering_sellers

    printing = threading.Lock()

    def log(event: str, **details: Any) -> None:
        with printing:
            say_json({"time": datetime.now(UTC), "event": event, **details})

    def stop(*_: object) -> None:
        running.is_stopping = True
        for number in signals:  # A second signal does not wait for the run.
            signal.signal(number, signal.SIG_DFL)

    with nullcontext() if drain else answering_sellers(log):
        from fbsa_db.services.operate.worker import Worker

        running = Worker(log, timedelta(seconds=lease))
        for number in signals:
            signal.signal(number, stop)
        running.work(drain=drain)
