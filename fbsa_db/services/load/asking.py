"""Turns a load's first doubt into one error that has them all, and a command that settles them."""

import shlex
import textwrap
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TypeVar

from fbsa_db.db.connection import without_password
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Doubt
from fbsa_db.files.formats.sources import File
from fbsa_db.files.options import LoadOptions
from fbsa_db.settings import duration_text

_Options = TypeVar("_Options", bound=LoadOptions)
_Result = TypeVar("_Result")
_MOST_DOUBTS = 12


def asking_once(
    load: Callable[[_Options], _Result],
    options: _Options,
    kind: str,
    paths: list[str] | None,
    market: str,
) -> _Result:
    """Each doubt gets its likeliest answer in a trial, which stores nothing, until none is left."""
    try:
        return load(options)
    except Doubt as first:
        if "skip_bad_rows" in first.answer:  # All of the files were read, so nothing else is open.
            raise
        doubts, last = [first], None
    while last is None and len(doubts) < _MOST_DOUBTS:
        options = options.tried_with(doubts[-1].answer)
        try:
            load(options.model_copy(update={"dry_run": True, "dask": None}))
            break
        except Doubt as doubt:
            if doubt.answer == doubts[-1].answer:
                last = InputError("One answer does not fit all the files. Load them one by one.")
            else:
                doubts.append(doubt)
        except InputError as error:
            last = error
    texts = [str(one).removeprefix("Nothing was loaded: ") for one in [*doubts, last] if one]
    lines = [f"- {textwrap.indent(text, '  ').lstrip()}" for text in texts]
    if last is None and paths is None:
        answers = {name: getattr(options, name) for doubt in doubts for name in doubt.answer}
        keywords = ", ".join(f"{name}={_written(one)!r}" for name, one in answers.items())
        lines += [
            "These arguments have a guess for each. Check them, and add them:",
            f"  {keywords}",
        ]
    elif last is None and paths is not None:
        words = ["fbsa", "load", kind, *(File(path, 0).name for path in paths)]
        command = shlex.join(
            [*words, *["--market", market] * (market != "default"), *_flags(options)]
        )
        lines += ["This command has a guess for each. Check them, and run it:", f"  {command}"]
    raise InputError("\n".join(["Nothing was loaded. To be settled:", *lines])) from None


def _flags(options: LoadOptions) -> Iterator[str]:
    for name in options.model_dump(exclude_defaults=True):
        flag, value = f"--{name.replace('_', '-')}", getattr(options, name)
        if name == "column":
            value = tuple(f"{role}={column}" for role, column in value.items())
        elif name == "header":
            value = ",".join(value)
        elif name == "from_database":
            value = without_password(value)
        for one in value if isinstance(value, tuple) else [value]:
            yield from [flag] if one is True else [flag, str(_written(one))]


def _written(value: object) -> object:
    return duration_text(value.total_seconds()) if isinstance(value, timedelta) else value
