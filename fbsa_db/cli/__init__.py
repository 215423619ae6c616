"""The command line: it parses, calls a service and prints.

Services are imported inside the commands, so that `--help` needs none of the heavy libraries.
"""

import os
import sys

import typer

from fbsa_db.cli import database, jobs, load, playing, publishing, runs, studies
from fbsa_db.cli.terminal import printable
from fbsa_db.errors import FbsaError, InputError

app = typer.Typer(
    name="fbsa",
    help="Divides billboard screen time fairly among advertisers. Start with `fbsa demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(studies.demo)
app.add_typer(load.app, name="load")
for command in (
    database.market,
    runs.plan,
    runs.avails,
    runs.allocate,
    runs.runs,
    runs.show,
    runs.audit,
    publishing.report,
    publishing.publish,
    publishing.unpublish,
    publishing.export,
    playing.pacing,
    playing.rebalance,
    studies.backtest,
    studies.delivery,
    studies.experiment,
    jobs.worker,
):
    app.command()(command)
app.add_typer(jobs.app, name="schedule")
app.add_typer(database.app, name="db")


def main() -> None:
    try:
        app()
    except FbsaError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: out of memory. Longer slots or a narrower window need less.")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
