"""Turns what callers pass into arrays that compiled code can trust."""

from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.errors import InputError

Shape = tuple[int | None, ...]

# Far beyond any audience or price, and small enough that no sum or ratio of two overflows.
LARGEST = 1e30


def numbers(name: str, given: Any, shape: Shape, *, high: float = LARGEST) -> Floats:
    """Numbers from 0 to `high`."""
    array: Floats = _array(name, given, shape).astype(np.float64, copy=False)
    allowed = "from 0 to 1" if high == 1 else "finite and not negative"
    refuse(name, array, ~((array >= 0) & (array <= high)), allowed)
    return np.require(array, np.float64, ["C", "W"])


def indexes(
    name: str, given: Any, shape: Shape, low: int, end: int, dtype: type = np.int32
) -> Ints:
    """Whole numbers from `low` up to, not including, `end`."""
    array = _array(name, given, shape)
    if array.size and (array.dtype.kind == "f" or array.min() < low or array.max() >= end):
        good = (array >= low) & (array < end) & (array == np.floor(array))
        refuse(name, array, ~good, f"whole numbers from {low} to {end - 1}")
    return np.require(array, dtype, ["C", "W"])


def flags(name: str, given: Any, shape: Shape) -> Bools:
    array = _array(name, given, shape)
    refuse(name, array, (array != 0) & (array != 1), "true or false")
    return np.require(array, np.bool_, ["C", "W"])


def refuse(name: str, array: Any, bad: Bools, allowed: str) -> None:
    if bad.any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        where = ", ".join(map(str, place))
        raise InputError(f"{name} must be {allowed}, but {name}[{where}] is {array[place]}.")


def _array(name: str, given: Any, shape: Shape) -> Any:
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a rectangular array of numbers.")
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = " × ".join("any" if size is None else str(size) for size in shape)
        found = " × ".join(map(str, array.shape)) or "a single value"
        raise InputError(f"{name} must have the shape {expected}, not {found}.")
    return array
