"""Turns a load's first doubt into one error that has them all, and a command that settles them."""

import shlex
import textwrap
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any, TypeVar

from fbsa_db.db.connection import without_password
from fbsa_db.errors import InputError
from fbsa_db.files.findings import BLANK, Doubt, OpenDoubt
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
    """Each doubt gets an answer in a trial, which stores nothing, until none is left."""
    try:
        return load(options)
    except Doubt as first:
        if "skip_bad_rows" in first.answer:  # All of the files were read, so nothing else is open.
            raise
        doubts, given, last = [first], options, None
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
            # After an answer that was only tried, it may be that answer's fault.
            last = None if any(isinstance(one, OpenDoubt) for one in doubts) else error
            break
    texts = [str(one).removeprefix("Nothing was loaded: ") for one in [*doubts, last] if one]
    lines = [f"- {textwrap.indent(text, '  ').lstrip()}" for text in texts]
    if last is None:
        lines += _suggestion(given, doubts, kind, paths, market)
    raise InputError("\n".join(["Nothing was loaded. To be settled:", *lines])) from None


def _suggestion(
    given: LoadOptions, doubts: list[Doubt], kind: str, paths: list[str] | None, market: str
) -> list[str]:
    values = {name: getattr(given, name) for name in given.model_dump(exclude_defaults=True)}
    for doubt in doubts:
        is_open = isinstance(doubt, OpenDoubt)
        for name, value in doubt.answer.items():
            if name == "column":
                values[name] = values.get(name, {}) | (
                    dict.fromkeys(value, BLANK) if is_open else value
                )
            else:
                values[name] = BLANK if is_open else value
    has_blanks = any(isinstance(one, OpenDoubt) for one in doubts)
    advice = f"Fill in each {BLANK}" if has_blanks else "The values suggest this. Check it"
    if paths is None:
        answered = {name: values[name] for doubt in doubts for name in doubt.answer}
        keywords = ", ".join(f"{name}={_written(one)!r}" for name, one in answered.items())
        return [f"{advice}, and add these arguments:", f"  {keywords}"]
    words = ["fbsa", "load", kind, *(File(path, 0).name for path in paths)]
    command = shlex.join([*words, *["--market", market] * (market != "default"), *_flags(values)])
    return [f"{advice}, and run:", f"  {command}"]


def _flags(values: dict[str, Any]) -> Iterator[str]:
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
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
