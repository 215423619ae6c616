"""Tells whether a user's function is still the one whose cells are stored.

It follows all that the function can reach: its code, defaults and closure, the globals that it
names, and so on through the user's own modules and classes. A library counts by its files. In any
doubt the answer is that it has changed, which costs only time.
"""

import dis
import hashlib
import importlib.util
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

from fbsa_db.own_method import is_installed

# With these, code reaches code that it does not name.
_DYNAMIC = {"eval", "exec", "globals", "import_module", "__import__"}
# What Python notes in a module or a class, of where it came from or of how it has been used.
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__", "__doc__"),
    *("__dict__", "__weakref__", "__slotnames__", "__warningregistry__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__firstlineno__"),
}


def fingerprint(function: Any) -> str:
    """Equal in any process for the same code and data. If that cannot be told, equal to none."""
    try:
        return _Walk().digest(function)
    except Exception:
        return secrets.token_hex(16)


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[int, Any]] = {}  # It keeps each alive, and so its id its own.
        self.libraries: dict[str, str] = {}

    def digest(self, thing: Any) -> str:
        found = hashlib.sha256(type(thing).__name__.encode())
        if type(thing) in (str, bytes, int, float, complex, bool, type(None), type(...)):
            found.update(repr(thing).encode())
        elif type(thing) is np.ndarray and not thing.dtype.hasobject:
            found.update(repr((thing.dtype, thing.shape)).encode() + thing.tobytes())
        elif id(thing) in self.seen:
            found.update(str(self.seen[id(thing)][0]).encode())
        else:
            # Whether equal constants are one object is up to the compiler.
            if type(thing) not in (tuple, frozenset, CodeType):
                self.seen[id(thing)] = len(self.seen), thing
            parts = [self.digest(part) for part in self._parts(thing)]
            found.update(
                "".join(sorted(parts) if type(thing) in (set, frozenset) else parts).encode()
            )
        return found.hexdigest()[:32]

    def _parts(self, thing: Any) -> Iterator[Any]:
        if type(thing) in (list, tuple, set, frozenset):
            yield from thing
        elif type(thing) is dict:
            yield from thing.items()
        elif isinstance(thing, CodeType):
            yield thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
            yield thing.co_exceptiontable
        elif isinstance(thing, FunctionType):
            yield from self._parts_of_function(thing)
        elif isinstance(thing, ModuleType):
            if library := self._library(thing.__name__):
                yield thing.__name__, library
            elif (file := getattr(thing, "__file__", None)) and not file.endswith(".py"):
                yield Path(file).read_bytes()
            else:
                yield from _members(thing)
        elif isinstance(thing, type):
            library = self._library(thing.__module__)
            yield thing.__qualname__, library or (thing.__bases__, *_members(thing))
        elif isinstance(thing, property):
            yield thing.fget, thing.fset
        elif isinstance(thing, cached_property):
            yield thing.func
        elif isinstance(thing, MethodType):
            yield thing.__func__, thing.__self__
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif isinstance(thing, Dispatcher):  # Its pickle is another in each process.
            yield thing.py_func, thing.targetoptions
        elif isinstance(reduced := thing.__reduce_ex__(4), str):
            yield reduced, sys.modules.get(getattr(thing, "__module__", None) or "builtins")
            yield getattr(thing, "__wrapped__", None)
        else:  # What a pickle would be made of.
            yield from (list(one) if isinstance(one, Iterator) else one for one in reduced)

    def _parts_of_function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is not yet set.
                yield cell.cell_contents
        if is_installed(function.__code__.co_filename):
            yield self._library(function.__globals__["__name__"])
            return
        level = 0
        for step in _instructions(function.__code__):
            if step.opcode in dis.hasname and step.argval in _DYNAMIC:
                raise LookupError(step.argval)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                if level or not (library := self._library(step.argval)):
                    raise LookupError(step.argval)  # The user's own, and perhaps not yet loaded.
                yield library
            elif type(step.argval) is int and step.opname.startswith("LOAD_"):
                level = step.argval  # Before an import, the number of its leading dots.

    def _library(self, module: str) -> str:
        """The state of the package that a module is installed with. Empty for the user's own."""
        if (name := module.partition(".")[0]) not in self.libraries:
            self.libraries[name] = _stamp(name)
        return self.libraries[name]


def _stamp(package: str) -> str:
    loaded = sys.modules.get(package)
    spec = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(package)
    if spec is None or package == "__main__":
        return ""
    if spec.origin in ("built-in", "frozen"):
        return sys.version
    places = [*(spec.submodule_search_locations or [str(spec.origin)])]
    if not all(is_installed(f"{place}/__init__.py") for place in places):
        return ""
    files = (file for place in map(Path, places) for file in (place, *place.rglob("*")))
    code = sorted(file for file in files if file.suffix in (".py", ".so"))
    return repr([(file.name, (stat := file.stat()).st_size, stat.st_mtime_ns) for file in code])


def _members(holder: Any) -> list[tuple[str, Any]]:
    return [(name, one) for name, one in vars(holder).items() if name not in _BOOKKEEPING]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
