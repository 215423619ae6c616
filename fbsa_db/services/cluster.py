"""Runs tasks in this process, or spread over a Dask cluster, with the same results."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from types import ModuleType
from typing import Any, Self, TypeVar

from fbsa_db.errors import FbsaError, InputError
from fbsa_db.own_method import MethodFailed, is_installed

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


class Cluster:
    """`address` is a scheduler's, or `local` for a process per core, or None for no Dask."""

    def __init__(self, address: str | None) -> None:
        self.address = address
        self.client: Any = None

    def __enter__(self) -> Self:
        if self.address is None:
            return self
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--dask needs the extra: install fbsa as 'PATH[dask]'.") from None
        try:
            if self.address == "local":
                self.client = Client(
                    n_workers=os.cpu_count(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    set_as_default=False,
                )
            else:
                self.client = Client(self.address, timeout=15, set_as_default=False)
                self.client.wait_for_workers(1, timeout=120)
        except (OSError, ValueError) as error:
            self.__exit__()
            raise FbsaError(f"Cannot use the Dask cluster at {self.address}: {error}") from None
        return self

    def __exit__(self, *error: object) -> None:
        if self.client:
            self.client.close()

    def map(
        self,
        function: Callable[[_Shared, _Task], _Outcome],
        shared: _Shared,
        tasks: Sequence[_Task],
    ) -> Iterator[_Outcome]:
        """`function(shared, task)` for every task, in the order in which they finish."""
        if self.client is None:
            yield from (function(shared, task) for task in tasks)
            return
        import warnings

        from distributed import KilledWorker, as_completed

        with _own_code_by_value():
            common, *sealed = map(_Sealed, (shared, *tasks))
        # A task's result, unlike scattered data, is made again if its worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = self.client.submit(common.open, pure=False)
        futures = [
            self.client.submit(task.call, function, sent, pure=False, retries=2) for task in sealed
        ]
        try:
            for future in as_completed(futures, loop=self.client.loop):
                if isinstance(outcome := future.result(), MethodFailed):
                    raise outcome
                yield outcome
        except KilledWorker:
            raise FbsaError(
                "One task kept killing its Dask workers; they may lack memory."
            ) from None
        finally:
            self.client.cancel(futures)


@contextmanager
def _own_code_by_value() -> Iterator[None]:
    """Workers may lack a user's modules, or have imported them before their last change."""
    import cloudpickle

    skipped = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    own = [
        module
        for name, module in list(sys.modules.items())
        if isinstance(module, ModuleType)
        and name == module.__name__
        and name not in skipped
        and str(file := vars(module).get("__file__")).endswith(".py")
        and not is_installed(str(file))
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class _Sealed:
    """Keeps Dask from looking inside arguments, and from printing them in its logs.

    It travels as it was sealed: what a worker has used may hold open files, and could not be
    handed on to another.
    """

    def __init__(self, content: Any) -> None:
        import cloudpickle  # Dask's own, which also takes lambdas and a notebook's functions.

        try:
            self.pickled = cloudpickle.dumps(content)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"This cannot be sent to Dask's workers: {error}.") from error

    def __getstate__(self) -> dict[str, bytes]:
        return {"pickled": self.pickled}

    @cached_property
    def content(self) -> Any:
        try:
            return pickle.loads(self.pickled)
        except ImportError as error:
            raise FbsaError(f"A Dask worker lacks a library: {error}.") from None

    def open(self) -> "_Sealed":
        return self

    def call(self, function: Callable[[Any, Any], Any], shared: "_Sealed") -> Any:
        try:
            return function(shared.content, self.content)
        except MethodFailed as error:  # If it were raised, Dask would log it and try again.
            return error
