"""The command line: it parses, calls a service and prints.

Services are imported inside the commands, so that `--help` needs none of the heavy libraries.
"""

import atexit
import errno
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import typer

from fbsa_db.cli import (
    bills,
    database,
    jobs,
    load,
    orders,
    playing,
    publishing,
    runs,
    selling,
    studies,
)
from fbsa_db.cli.groups import Group
from fbsa_db.cli.terminal import printable
from fbsa_db.errors import FbsaError, InputError

_JOBS: dict[str, dict[str, Any]] = {
    "Plan and sell": {
        "load": load.app,
        "market": database.market,
        "plan": runs.plan,
        "avails": selling.avails,
        "order": orders.app,
        "report": publishing.report,
        "bill": bills.bill,
    },
    "Put on air": {
        "roll": playing.roll,
        "publish": publishing.publish,
        "export": publishing.export,
        "pacing": playing.pacing,
        "rebalance": playing.rebalance,
        "unpublish": publishing.unpublish,
    },
    "Look back": {
        "runs": runs.runs,
        "show": runs.show,
        "audit": runs.audit,
        "delivery": studies.delivery,
        "backtest": studies.backtest,
    },
    "Run unattended": {"schedule": jobs.app, "worker": jobs.worker, "db": database.app},
    "Try and study": {
        "demo": studies.demo,
        "allocate": runs.allocate,
        "experiment": studies.experiment,
    },
}
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class _ByJob(Group):
    def sections(self) -> dict[str, Any]:
        return _JOBS


app = typer.Typer(
    name="fbsa",
    cls=_ByJob,
    help="Divides billboard screen time fairly among advertisers. Start with `fbsa demo`.",
    epilog="`fbsa COMMAND --help` lists a command's flags.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in _JOBS.values():
    for name, command in commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)


def main() -> None:
    # The libraries make a million objects that last, and looking through them took a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Closed by the shell, as with >&-.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except FbsaError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError:
        _fail("out of memory. Longer slots or a narrower window need less.")
    except BrokenPipeError:
        _fail(None)
    except OSError as error:
        if error.errno in _NO_ROOM:
            what = error.filename or "the output, or a working file"
            _fail(f"Cannot write {what}: {error.strerror}. What was stored before that stays.")
        _fail(f"{error.strerror or error}{f': {error.filename}' * bool(error.filename)}.")


def _fail(message: str | None, code: int = 1) -> NoReturn:
    if message:
        with suppress(OSError):
            print(f"Error: {printable(message)}", file=sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)
