"""Runs independent work on several cores.

Threads suffice, as numpy and compiled loops let go of the GIL. No result may depend on how many
there are, so a sum is never split among them.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
# Each piece of work holds arrays of its own, and memory soon limits both their size and speed.
_MOST_CORES = 4
_this_thread = threading.local()
_limits: list[Any] = []  # One for each caller within `sums_in_one_order`.
_turn = threading.Lock()


def core_count() -> int:
    """One, within work that is already divided."""
    if getattr(_this_thread, "is_helper", False):
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_CORES)


def on_cores(work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> list[_Outcome]:
    """`work` for each item, in their order."""
    items = list(items)
    if (count := min(core_count(), len(items))) <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(
        count, initializer=setattr, initargs=(_this_thread, "is_helper", True)
    )
    context = copy_context()  # Such as whom a worker is answering.
    try:
        return list(pool.map(lambda item: context.copy().run(work, item), items))
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(*works: Callable[[], Any]) -> list[Any]:
    return on_cores(lambda work: work(), works)


@contextmanager
def sums_in_one_order() -> Iterator[None]:
    """Keeps numpy's linear algebra on one core. On more it rounds otherwise, and plans differ."""
    with _turn:
        _limits.append(threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        # The limit is the process's, so whoever leaves last must undo the first.
        with _turn:
            _limits.pop().restore_original_limits()
