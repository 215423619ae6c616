"""Answers the requests of sql/requests.sql, one at a time. Any number of workers can share them.

What works an answer out is imported on first use, so a worker that nobody asks stays small.
"""

import select
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any
from uuid import UUID

import psycopg
from sqlalchemy import Connection

import fbsa_db
from fbsa_db.arguments import json_text
from fbsa_db.db.connection import (
    Caller,
    PassingFault,
    acting_for,
    driver,
    one,
    run,
    session,
    transaction,
)
from fbsa_db.errors import FbsaError, InputError
from fbsa_db.settings import Enquiry, checked

# Callers give up after five seconds without a sign of life.
TEND_SECONDS = 0.5
# When no notification will come: behind a pooler, or for a request that cannot be taken yet.
POLL_SECONDS = 0.02


@dataclass
class Answerer:
    log: Callable[..., None]  # Takes an event's name, and its details by keyword.
    _is_stopping: threading.Event = field(default_factory=threading.Event)
    _answering: threading.Lock = field(default_factory=threading.Lock)
    # By market: who asked last, and the state that was last warmed up.
    _callers: dict[int, Caller] = field(default_factory=dict)
    _warm: dict[int, Any] = field(default_factory=dict)

    def serve(self) -> None:
        """Until it is stopped. It waits out a server that is away, which the worker logs."""
        last_error = None
        while not self._is_stopping.is_set():
            try:
                with transaction():  # Checks the schema.
                    pass
                with session() as connection:
                    self._serve_on(connection)
            except FbsaError as error:
                if not isinstance(error, PassingFault) and str(error) != last_error:
                    last_error = str(error)
                    self.log("answering_failed", error=last_error)
                self._is_stopping.wait(TEND_SECONDS)

    def stop(self) -> None:
        """Returns once no caller is being answered, and none will be."""
        self._is_stopping.set()
        with self._answering:
            pass

    def _serve_on(self, connection: Connection) -> None:
        raw, notified = driver(connection), threading.Event()
        raw.add_notify_handler(lambda _: notified.set())
        if is_direct := one(connection, "requests.is_direct", pid=raw.info.backend_pid).is_direct:
            run(connection, "requests.listen")
            run(connection, "requests.show_presence")
        look_at = 0.0
        while True:
            notified.clear()
            with self._answering:
                if self._is_stopping.is_set():
                    return
                has_any = one(connection, "requests.tend", in_hand=None).has_any
                if has_any and (request := one(connection, "requests.take")):
                    self._answer(connection, request)
                    look_at = 0.0
                    continue
            if time.monotonic() >= look_at:
                if self._warm_one_up(connection):
                    continue
                look_at = time.monotonic() + TEND_SECONDS
            if not notified.is_set():
                is_quiet = is_direct and not has_any
                select.select([raw], [], [], TEND_SECONDS if is_quiet else POLL_SECONDS)

    def _answer(self, connection: Connection, request: Any) -> None:
        began, caller = time.monotonic(), Caller(request.today, request.is_reader, request.id)
        self._callers[request.market_id] = replace(caller, request_id=None)
        answer = error = code = cause = None
        try:
            with _tending(connection, request.id), acting_for(caller):
                answer = json_text(asdict(_work_out(request)), is_strict=True)
        except InputError as bad:
            error, code = str(bad), "invalid_parameter_value"
            if refused := getattr(bad, "result", None):
                answer, code = json_text(asdict(refused), is_strict=True), "check_violation"
        except FbsaError as fault:
            error, code = str(fault), "raise_exception"
        except Exception as fault:  # Its text may hold what a reader must not see.
            error, code = "The worker has failed. Its log has the cause.", "internal_error"
            cause = f"{type(fault).__name__}: {fault}"
        run(
            connection, "requests.reply", id=request.id, answer=answer, error=error, error_code=code
        )
        self.log(
            "answered",
            call=request.kind,
            market=request.market,
            role=request.asked_by,
            seconds=round(time.monotonic() - began, 3),
            **({"error": cause or error} if error else {}),
        )

    def _warm_one_up(self, connection: Connection) -> bool:
        """Whether there was a market that has changed since it was asked about."""
        for market_id, caller in self._callers.items():
            state = one(connection, "requests.market_state", market_id=market_id)
            if state and self._warm.get(market_id) != state:
                self._warm[market_id] = state
                # Whoever asks next is told of a fault.
                with _tending(connection), acting_for(caller), suppress(Exception):
                    from fbsa_db.services.sell import check

                    check.warm_up(state.name)
                return True
        return False


def _work_out(request: Any) -> Any:
    if request.market is None:
        raise InputError("The market has been deleted.")
    flags = {name.replace("-", "_"): value for name, value in request.flags.items()}
    if request.kind == "save_order":
        from fbsa_db.services.sell.orders import save_order

        return save_order(request.market, flags)
    if request.kind == "later_ends":
        from fbsa_db.services.sell.later_ends import later_ends

        return later_ends(request.market, [int(one) for one in flags["orders"]])
    checked(Enquiry, **flags)  # The function has arguments that are no flags.
    given = {name: value for name, value in flags.items() if value is not None}
    return fbsa_db.avails(request.market, **given)


@contextmanager
def _tending(connection: Connection, in_hand: UUID | None = None) -> Iterator[None]:
    """Keeps callers waiting, for as long as this process is alive."""
    done = threading.Event()

    def tend() -> None:
        while not done.wait(TEND_SECONDS):
            with suppress(psycopg.Error):
                run(connection, "requests.tend", in_hand=in_hand)

    thread = threading.Thread(target=tend, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
