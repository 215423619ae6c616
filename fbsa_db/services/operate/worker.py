"""Carries out queued runs and fires schedules. Any number of workers can share a database.

A worker holds a run by a lease that it keeps renewing. Its attempt number fences it: once another
worker has taken the run over, nothing that the first one writes can commit.
"""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any

from fbsa_db.db.connection import ConnectionLost, PassingFault, one, run, transaction
from fbsa_db.errors import FbsaError
from fbsa_db.progress import silent
from fbsa_db.services.air.rebalance import make_rebalance
from fbsa_db.services.air.roll import make_roll
from fbsa_db.services.air.scheduled import publish_if_good
from fbsa_db.services.allocate.make import make_allocation
from fbsa_db.services.operate.schedules import fire_due_schedule
from fbsa_db.services.plan.make import make_plan
from fbsa_db.services.run.store import Made
from fbsa_db.settings import PlanSettings, RebalanceSettings, RollSettings, requested

MAX_ATTEMPTS = 3
POLL_SECONDS = 1.0
# After each passing fault a run waits twice as long, up to an hour. So many of them take a day,
# and a fault that lasts so long is not a passing one.
LONGEST_PAUSE_SECONDS = 3600
MAX_SETBACKS = 36
# With --drain, how long a server that cannot serve, or a run that was put off, is waited for.
DRAIN_PATIENCE_SECONDS = 30


class _TakenOver(Exception):
    """Another worker has the run now."""


@dataclass(frozen=True)
class _Mishap:
    """An attempt that ended without a result."""

    claim: dict[str, int]
    cause: str
    is_passing: bool
    earlier_setbacks: int


@dataclass
class Worker:
    log: Callable[..., None]  # Takes an event's name, and its details by keyword.
    lease: timedelta = timedelta(seconds=60)
    name: str = field(default_factory=lambda: f"{socket.gethostname()}:{os.getpid()}")
    is_stopping: bool = False  # Set it to stop once the current run is done.

    def work(self, *, drain: bool = False) -> None:
        self.log("started", worker=self.name)
        while not self.is_stopping:
            if job := self._patiently(self._next_job, drain):
                if mishap := self._attempt(job):
                    self._patiently(partial(self._record, mishap), drain)
            elif drain and not self._patiently(_is_one_soon_due, drain):
                break
            else:
                time.sleep(POLL_SECONDS)
        self.log("stopped", worker=self.name)

    def _patiently(self, step: Callable[[], Any], drain: bool) -> Any:
        """Tries until the server can serve. Gives None if the worker is stopped first."""
        since, recovery = time.monotonic(), None
        while True:
            try:
                outcome = step()
            except PassingFault as error:
                if recovery is None:
                    is_away = isinstance(error, ConnectionLost)
                    recovery = "reconnected" if is_away else "resumed"
                    self.log("disconnected" if is_away else "waiting", error=str(error))
                if drain and time.monotonic() - since > DRAIN_PATIENCE_SECONDS:
                    raise
                time.sleep(POLL_SECONDS)
                if self.is_stopping:
                    return None
            else:
                if recovery:
                    self.log(recovery)
                return outcome

    def _next_job(self) -> Any:
        while fired := fire_due_schedule():
            self.log("schedule_failed" if "error" in fired else "schedule_fired", **fired)
        with transaction() as connection:
            run(connection, "jobs.limit_idling", lease=self.lease)
            abandoned = run(connection, "jobs.give_up", attempts=MAX_ATTEMPTS).fetchall()
            job = one(
                connection, "jobs.claim", worker=self.name, lease=self.lease, attempts=MAX_ATTEMPTS
            )
        for row in abandoned:
            self.log("run_failed", run_id=row.id, error="Its worker was lost on every attempt.")
        return job

    def _attempt(self, job: Any) -> _Mishap | None:
        claim = {"run_id": job.id, "attempt": job.attempts}
        self.log("run_started", market=job.market, **claim)
        faults: list[PassingFault] = []
        try:
            with self._renewing(claim, faults):
                outcome = self._carry_out(job, claim)
        except _TakenOver:
            if faults:  # The lease ran out because the server could not renew it.
                return _Mishap(claim, str(faults[-1]), True, job.setbacks)
            self.log("run_taken_over", **claim)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, FbsaError) else f"{type(error).__name__}: {error}"
            )
            return _Mishap(claim, cause, isinstance(error, PassingFault), job.setbacks)
        else:
            self.log("run_succeeded", **outcome, **claim)
        return None

    def _record(self, mishap: _Mishap) -> None:
        """Fails the run, or puts it off."""
        claim, cause, status = mishap.claim, mishap.cause, "failed"
        if mishap.is_passing and mishap.earlier_setbacks + 1 < MAX_SETBACKS:
            status = "queued"
        elif mishap.is_passing:
            cause = f"Given up after {MAX_SETBACKS} tries. {cause}"
        seconds = min(POLL_SECONDS * 2**mishap.earlier_setbacks, LONGEST_PAUSE_SECONDS)
        ending = {"status": status, "error": cause, "pause": timedelta(seconds=seconds)}
        with transaction() as connection:
            run(connection, "jobs.limit_idling", lease=self.lease)
            if mishap.is_passing:
                run(connection, "jobs.excuse", **claim)
            released = one(connection, "jobs.release", **ending, **claim)
        when = {"retry_at": released.retry_at} if released and released.retry_at else {}
        self.log(f"run_{status}" if released else "run_taken_over", error=cause, **claim, **when)

    def _carry_out(self, job: Any, claim: dict[str, int]) -> dict[str, Any]:
        settings = requested(**job.request)
        made: Made
        if isinstance(settings, RebalanceSettings):
            made = make_rebalance(job.market, settings, silent)
        elif isinstance(settings, RollSettings):
            made = make_roll(job.market, settings, silent)
        elif isinstance(settings, PlanSettings):
            made = make_plan(job.market, settings, silent, job.schedule_id)
        else:
            made = make_allocation(job.market, settings, silent, job.schedule_id)
        with transaction() as connection:
            run(connection, "jobs.limit_idling", lease=self.lease)
            if not one(connection, "jobs.renew", lease=self.lease, **claim):
                raise _TakenOver
            made.write(connection, job.id)
            return publish_if_good(connection, job.id)

    @contextmanager
    def _renewing(self, claim: dict[str, int], faults: list[PassingFault]) -> Iterator[None]:
        done = threading.Event()

        def renew() -> None:
            while not done.wait(self.lease.total_seconds() / 4):
                try:
                    with transaction() as connection:
                        run(connection, "jobs.limit_idling", lease=self.lease)
                        run(connection, "jobs.renew", lease=self.lease, **claim)
                except FbsaError as error:
                    if isinstance(error, PassingFault):
                        faults.append(error)

        thread = threading.Thread(target=renew, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _is_one_soon_due() -> bool:
    with transaction() as connection:
        within = timedelta(seconds=DRAIN_PATIENCE_SECONDS)
        return bool(one(connection, "jobs.soon_due", within=within).is_soon)
