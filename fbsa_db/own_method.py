"""A user's function as a method, and the name that its results are stored under.

Nothing here, or in any service, turns a name back into code. Only the command line does that.
"""

import site
import sysconfig
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any, Self

from fbsa_db.errors import InputError

_LONGEST_NAME = 100


@dataclass(frozen=True, eq=False)
class OwnMethod:
    name: str  # With a colon, which no method of ours has.
    function: Callable[[Any, int], Any]

    @classmethod
    def of(cls, function: Callable[[Any, int], Any]) -> Self:
        name = "".join(one if one.isprintable() else "?" for one in _name_of(function))
        return cls(name[:_LONGEST_NAME], function)

    def __repr__(self) -> str:
        return self.name


class MethodFailed(InputError):
    """A user's function raised, or gave no allocation that may stand."""

    method = ""


def told_apart(methods: Iterable[Any]) -> list[Any]:
    """Each once. Different functions of one name, as lambdas are, get a number from the second."""
    found: dict[str, Any] = {}
    for method in methods:
        name, number = str(method), 1
        while name in found and _function_of(found[name]) != _function_of(method):
            name = f"{method} #{(number := number + 1)}"
        found[name] = replace(method, name=name) if number > 1 else method
    return list(found.values())


def what_happened(error: BaseException) -> str:
    """An error, and the last line of the user's own code that it passed."""
    said = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    if not (own := [frame for frame in frames if not is_installed(frame.filename)]):
        return said
    last = own[-1]
    return f"{said}\n  {last.filename}, line {last.lineno}: {last.line or last.name}"


def is_installed(file: str) -> bool:
    """Whether it is part of Python, of a library or of fbsa, and so not the user's own code."""
    return file.startswith("<frozen ") or (
        Path(file).is_absolute() and str(Path(file).resolve()).startswith(_libraries())
    )


@cache
def _libraries() -> tuple[str, ...]:
    folders = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parent)]
    return tuple(f"{Path(folder).resolve()}/" for folder in folders)


def _function_of(method: Any) -> Any:
    return method.function if isinstance(method, OwnMethod) else method


def _name_of(function: Any) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        keywords = (f"{name}={_shown(value)}" for name, value in function.keywords.items())
        return f"{_name_of(function.func)}({', '.join([*map(_shown, function.args), *keywords])})"
    named = function if hasattr(function, "__name__") else type(function)
    return f"{getattr(named, '__module__', None) or '__main__'}:{named.__name__}"


def _shown(argument: Any) -> str:
    """Readers see the name, so it has numbers and single words only."""
    is_word = isinstance(argument, str) and argument.isalpha() and len(argument) <= 16
    return str(argument) if is_word or isinstance(argument, Real | None) else "…"
