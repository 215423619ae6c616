"""What is done with a finished run: its report, publishing it, its schedule."""

from pathlib import Path
from typing import Annotated

import typer

import fbsa_db
from fbsa_db.cli.flags import RunId
from fbsa_db.cli.terminal import say, showing_progress


def report(
    run_ids: Annotated[list[int], typer.Argument(metavar="RUN", help="Further runs are compared.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")],
) -> None:
    """Write a self-contained HTML page on a run."""
    with showing_progress() as progress:
        progress("Writing the report")
        fbsa_db.write_report(run_ids, output)
    say(f"Wrote {output}.")


def publish(
    run_id: RunId,
    replace: Annotated[
        list[int] | None,
        typer.Option(metavar="RUN", help="A published run to withdraw. Repeatable."),
    ] = None,
) -> None:
    """Make a run the plan of its market for its dates."""
    fbsa_db.publish(run_id, replace=replace or [])
    say(f"Run {run_id} is published. The views fbsa_report.current_* now show it.")


def unpublish(run_id: RunId) -> None:
    """Take a published plan back."""
    fbsa_db.unpublish(run_id)
    say(f"Run {run_id} is a draft again. Its dates have no plan until you publish one.")


def export(
    run_id: RunId,
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .geojson file.")
    ],
) -> None:
    """Write a run's dated schedule, for a content system."""
    with showing_progress() as progress:
        count = fbsa_db.export(run_id, output, progress=progress)
    say(f"Wrote {count:,} rows to {output}.")
