"""Errors whose message is meant for the user: it names the cause and the way out."""

import difflib
import math
from collections.abc import Iterable


class FbsaError(Exception):
    """Something outside the user's input went wrong. The command line exits with 1."""


class InputError(FbsaError, ValueError):
    """A file, array or setting cannot be used. The command line exits with 2."""


def near_matches(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name."""
    by_lower = {one.lower(): one for one in sorted(known)}
    near = difflib.get_close_matches(name.lower(), by_lower, n=5, cutoff=0.5)
    if near:
        return f"Did you mean {' or '.join(repr(by_lower[one]) for one in near)}?"
    listed = ", ".join(repr(one) for one in list(by_lower.values())[:10])
    return f"Known are: {listed}{', …' * (len(by_lower) > 10)}." if listed else "None are loaded."


def listed(names: list[str], most: int, count: int | None = None) -> str:
    """`count` is how many there are, if these are only the first."""
    more = (len(names) if count is None else count) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)


def so_many(count: float, noun: str) -> str:
    """For a noun whose plural adds an s."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def bookable(amount: float, unit: str) -> str:
    """Rounded down, so that what is printed can be booked."""
    if unit == "share":
        return f"{math.floor(amount * 1000 + 1e-6) / 10:.1f}%"
    return f"{math.floor(amount + 1e-9):,}"
