"""What goes out: pages, a published run, and its schedule."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli import advice
from fbsa_db.cli.flags import AnyMarket, Flags, RunId, with_flags
from fbsa_db.cli.terminal import gathering_warnings, market_flag, say, say_next
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import so_many


def report(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
    run_ids: Annotated[
        list[int] | None,
        typer.Argument(metavar="[RUN]", help="Also this run's plan. Further runs are compared."),
    ] = None,
    order: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For this order's client: its proposal or delivery."),
    ] = None,
    market: AnyMarket = None,
) -> None:
    """Write an HTML page on the book, on a run, or on one order for its client."""
    with showing_progress("Writing the report"), gathering_warnings() as said:
        fbsa_db.write_report(run_ids or None, output, order=order, market=market)
    say(f"Wrote {output}.")
    for warning in said:
        say(f"Warning: {warning}")
    say_next("open it in a browser" + "; it can go to that order's client as it is" * bool(order))


def publish(
    run_id: RunId,
    replace: Annotated[
        list[int] | None,
        typer.Option(metavar="RUN", help="A published run to withdraw from today on. Repeatable."),
    ] = None,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Take its days from the plans that have them.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Take over although the book has changed under it.")
    ] = False,
) -> None:
    """Make a run the plan of its market for its dates."""
    with showing_progress("Publishing"):
        changes = fbsa_db.publish(run_id, replace=replace or [], take_over=take_over, force=force)
    if changes:
        say(f"Warning: {changes}")
    say(f"Run {run_id} is published. The views fbsa_report.current_* now show it.")
    say_next(advice.for_published(fbsa_db.get_run(run_id)))


def unpublish(run_id: RunId) -> None:
    """Take a published plan back."""
    fbsa_db.unpublish(run_id)
    if fbsa_db.get_run(run_id).details["published"]:
        say(f"Run {run_id} keeps its days up to today. Later ones have lost it as their plan.")
    else:
        say(f"Run {run_id} is a draft again. Its dates have no plan until you publish one.")
    say_next("fbsa runs, then fbsa publish RUN")


_EXPORT: Flags = {
    "format": (str, "NAME", "schedule (default), playlist or smil."),
    "billboard": (list[str], "ID", "Only this screen. Repeatable."),
    "since": (str, "TIME", "From this local date or time on."),
    "until": (str, "TIME", "Before this local date or time."),
    "base_url": (str, "URL", "For smil: where the media files are served."),
}


@with_flags(_EXPORT)
def export(
    output: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A .csv, .parquet or .geojson; for smil a .smil, .zip or folder."
        ),
    ],
    run_id: Annotated[
        int | None,
        typer.Argument(metavar="[RUN]", help="Default: what is published, from today on."),
    ] = None,
    market: AnyMarket = None,
    **flags: Any,
) -> None:
    """Write the dated schedule or the playlists, for a content system or players."""
    with showing_progress() as progress, gathering_warnings() as said:
        count = fbsa_db.export(run_id, output, market=market, progress=progress, **flags)
    is_smil = flags.get("format") == "smil" or output.suffix.lower() == ".smil"
    what = so_many(count, "spot" if is_smil else "row")
    say(f"Wrote {what} to {output}{', with a list of the media that they need' * is_smil}.")
    for warning in said:
        say(f"Warning: {warning}")
    run = None if run_id is None else fbsa_db.get_run(run_id)
    if run and run.details["trial"]:
        say(f"Warning: run {run_id} is a trial, and not made from the book as it is.")
        say_next("fbsa runs, for one that can be played")
        return
    later = f"load plays LOG{market_flag(run.market if run else market or 'default')}"
    later = f"delivery {run_id}" if run and run.details["kind"] != "plan" else later
    say_next(f"hand it to the players, and once it has played: fbsa {later}")
