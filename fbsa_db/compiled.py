"""The one way inner loops are compiled, and where the machine code is kept.

Each numpy function that a loop calls is compiled with it, so loops take their arrays ready-made.
"""

import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from platformdirs import user_cache_path

from fbsa_db import progress

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).resolve().parent
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNUSED_SECONDS = 30 * 86_400

# A helper is compiled anew for each kind of integer that it is given; this makes them one kind.
wide = cast(Callable[[Any], int], np.int64)
# An index of this kind is not checked for counting from the end, which shows in the tightest loops.
unsigned = cast(Callable[[Any], int], np.uint64)


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    folder = _cache_folder(function.__module__)
    # numba takes a function's folder from this setting, at the moment it is decorated.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        loop = numba.njit(cache=bool(folder), nogil=True, _nrt=True, **_OPTIONS)
        return cast(_Function, loop(function))
    finally:
        numba.config.CACHE_DIR = usual


def inlined(function: _Function) -> _Function:
    """For helpers that only compiled code calls: compiled once, then copied into each caller.

    A helper makes no array and returns none, so it need not count references to those that it is
    given. That counting took nine tenths of the time of a search with few entries to a slot.
    """
    if re.search("ndarray|NDArray", str(function.__annotations__.get("return"))):
        raise TypeError(f"{function.__name__} returns an array, so it must be @compiled.")
    helper = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
    return cast(_Function, helper(function))


def also_inlined(function: _Function) -> _Function:
    """For a formula that numpy code applies to arrays, and compiled code to numbers."""
    return cast(_Function, register_jitable(forceinline=True, error_model="numpy")(function))


@cache
def _cache_folder(module: str) -> Path | None:
    """A folder named after all the source that the module's code can contain.

    numba itself looks only at the time of the function's own file, and so misses a change in a
    helper or a constant from another.
    """
    root = _cache_root()
    if root is None:
        return None
    digest, waiting, found = hashlib.sha256(np.__version__.encode()), [module], set()
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            text, imported = _source(name)
            digest.update(text)
            waiting += imported
    folder = root / digest.hexdigest()[:20]
    try:
        folder.mkdir(exist_ok=True)
        os.utime(folder)
    except OSError:
        return None
    return folder


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's text, and what it imports from this package. A name that is none has neither."""
    path = _PACKAGE.parent / f"{module.replace('.', '/')}.py"
    text = path.read_bytes() if path.is_file() else b""
    imported = []
    for home, names in re.findall(r"^from (fbsa_db\S*) import (\([^)]*|.*)", text.decode(), re.M):
        imported += [home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))]
    return text, imported


@cache
def _cache_root() -> Path | None:
    """The first place that can be written, rid of what no version has used for a month."""
    given = numba.config.CACHE_DIR
    places = [Path(given) / "fbsa"] if given else []
    for root in (*places, user_cache_path("fbsa") / "compiled", _PACKAGE / "__pycache__/compiled"):
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        for folder in root.iterdir():
            with suppress(OSError):
                if folder.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                    shutil.rmtree(folder)
        return root
    return None


@compiled
def _nothing() -> None:
    pass


@contextmanager
def starting_numba() -> Iterator[None]:
    """Its first call takes half a second, which a wait for the database can hide."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(_nothing)
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says that the wait is for the compiler. Code from the disk raises no such event."""

    depth = 0

    def on_start(self, started: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            progress.aside("compiling, on first use only")

    def on_end(self, ended: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            progress.aside("")


event.register("numba:compile", _Announcer())
