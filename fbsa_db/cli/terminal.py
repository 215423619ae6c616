"""Results go to stdout, as tables or as one JSON object; advice goes to stderr."""

import logging
import math
import re
import shlex
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from fbsa_db.arguments import json_text

_PARTS = (
    *("fill", "fairness", "pace", "tolerance"),
    *("worst_to_best", "promised_to_delivered", "gain_over_chance"),
)


def printable(text: str) -> str:
    """Users' text must not be able to drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding))


def say_next(step: str) -> None:
    """On stderr, so that a pipe gets the result alone."""
    sys.stdout.flush()
    print(printable(f"Next: {step}"), file=sys.stderr)


@contextmanager
def gathering_warnings() -> Iterator[list[str]]:
    """Afterwards the list has the warnings that a Python user would have got."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield said
    said += [str(one.message) for one in caught if one.category is UserWarning]


def show_log(is_verbose: bool) -> bool:
    """The callback of --verbose."""
    log = logging.getLogger("fbsa_db")
    log.handlers = [logging.StreamHandler(sys.stderr) if is_verbose else logging.NullHandler()]
    log.setLevel(logging.DEBUG if is_verbose else logging.NOTSET)
    return is_verbose


def market_flag(market: str | None) -> str:
    return "" if market in (None, "default") else f" --market {shlex.quote(str(market))}"


def say_json(found: Mapping[str, Any]) -> None:
    print(json_text(found), flush=True)


def say_table(rows: Sequence[Mapping[str, Any]], *columns: str, empty: str = "None.") -> None:
    """The named columns, or all. A column with no value in any row is left out."""
    from rich.cells import cell_len

    if not rows:
        say(empty)
        return
    shown = [
        name for name in columns or rows[0] if any(row.get(name) not in (None, []) for row in rows)
    ]
    lines = [
        shown,
        *([" ".join(cell(name, row.get(name)).split()) for name in shown] for row in rows),
    ]
    widths = [max(cell_len(line[at]) for line in lines) for at in range(len(shown))]
    is_number = [
        any(type(row.get(name)) in (int, float, Decimal) for row in rows) for name in shown
    ]
    for line in lines:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(line, widths, strict=True)]
        padded = (
            gap + text if right else text + gap
            for text, gap, right in zip(line, gaps, is_number, strict=True)
        )
        say("  ".join(padded).rstrip())


def say_fields(row: Mapping[str, Any]) -> None:
    """One row that is too wide for a table: a line for each field that has a value."""
    for name, value in row.items():
        if text := cell(name, value):
            say(f"{name:<28} {text}")


def cell(name: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").replace("+00:00", "Z")
    if isinstance(value, list):
        return ", ".join(cell(name, part) for part in value)
    if isinstance(value, Decimal):  # Money, which comes with its currency's decimals.
        return f"{value:,f}"
    if isinstance(value, float):
        if name.endswith(_PARTS):  # Rounded down: a proof of 99.97% must not read as 100%.
            return f"{math.floor(value * 1000 + 1e-6) / 10:.1f}%"
        if name in ("longitude", "latitude"):
            return f"{value:.6f}"
        return f"{value:,.0f}" if value.is_integer() or abs(value) >= 1000 else f"{value:.4g}"
    return (
        f"{value:,}"
        if isinstance(value, int) and not name.endswith(("_id", "line"))
        else str(value)
    )
