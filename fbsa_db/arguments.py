"""What Python callers pass and get, as plain values. It imports neither numpy nor pandas."""

import json
from collections.abc import Iterator, Set, ValuesView
from datetime import date
from decimal import Decimal
from typing import Any, SupportsIndex

from fbsa_db.errors import InputError

Id = int | SupportsIndex


def builtin(given: Any) -> Any:
    """numpy's scalars as Python's own, and arrays, series, sets and tuples as lists."""
    dimensions = getattr(given, "ndim", None)
    if dimensions == 1 or isinstance(given, list | tuple | range | Set | ValuesView | Iterator):
        return [builtin(one) for one in given]
    if dimensions != 0:
        return given
    if given.dtype.kind in "mM":  # Nanoseconds would come out as a number, and NaT as None.
        return given.astype(f"{given.dtype.kind}8[us]").item() or str(given)
    return given.item()


def json_text(found: Any, *, is_strict: bool = False) -> str:
    """As `--json` prints it. If strict, NaN and infinity are null, since JSON has neither."""

    def plain(one: Any) -> Any:
        if isinstance(one, Decimal):
            return float(one)
        return one.isoformat() if isinstance(one, date) else str(one)

    text = json.dumps(found, default=plain)
    return json.dumps(json.loads(text, parse_constant=lambda _: None)) if is_strict else text


def several(given: Any) -> list[Any]:
    """For a flag that takes several values. One will do, and None is none."""
    given = builtin(given)
    return given if isinstance(given, list) else [given] * (given is not None)


def id_in(given: Any) -> int:
    """A whole float is one too, since a frame's row of mixed numbers holds floats."""
    number = builtin(given)
    if isinstance(number, bool) or not isinstance(number, int | float) or number % 1 != 0:
        raise InputError(f"An id is a whole number, not {given!r}.")
    return int(number)
