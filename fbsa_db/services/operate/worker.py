"""Carries out queued runs and fires schedules. Any number of workers can share a database.

A worker holds a run by a lease that it keeps renewing. Its attempt number fences it: once another
worker has taken the run over, nothing that the first one writes can commit.
"""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import psycopg
from sqlalchemy import Connection

from fbsa_db.db.connection import ConnectionLost, Overtaken, one, run, transaction
from fbsa_db.db.views import run_row
from fbsa_db.errors import FbsaError
from fbsa_db.progress import silent
from fbsa_db.services.operate.schedules import fire_due_schedule
from fbsa_db.services.plan.make import make_plan
from fbsa_db.services.plan.rebalance import make_rebalance
from fbsa_db.services.run.allocate import make_allocation
from fbsa_db.services.run.store import Made
from fbsa_db.settings import PlanSettings, RebalanceSettings, requested

MAX_ATTEMPTS = 3
POLL_SECONDS = 1.0
# With --drain, how long an unreachable server is waited for.
DRAIN_PATIENCE_SECONDS = 30


class _TakenOver(Exception):
    """Another worker has the run now."""


@dataclass
class Worker:
    log: Callable[..., None]  # Takes an event's name, and its details by keyword.
    lease: timedelta = timedelta(seconds=60)
    name: str = field(default_factory=lambda: f"{socket.gethostname()}:{os.getpid()}")
    is_stopping: bool = False  # Set it to stop once the current run is done.

    def work(self, *, drain: bool = False) -> None:
        self.log("started", worker=self.name)
        lost_at = None
        while not self.is_stopping:
            try:
                job = self._next_job()
                if lost_at is not None:
                    lost_at = None
                    self.log("reconnected")
                if job:
                    self._attempt(job)
            except ConnectionLost as error:
                if lost_at is None:
                    lost_at = time.monotonic()
                    self.log("disconnected", error=str(error))
                if drain and time.monotonic() - lost_at > DRAIN_PATIENCE_SECONDS:
                    raise
                time.sleep(POLL_SECONDS)
                continue
            if not job:
                if drain:
                    break
                time.sleep(POLL_SECONDS)
        self.log("stopped", worker=self.name)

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

    def _attempt(self, job: Any) -> None:
        claim = {"run_id": job.id, "attempt": job.attempts}
        self.log("run_started", market=job.market, **claim)
        try:
            with self._renewing(claim):
                outcome = self._carry_out(job, claim)
        except _TakenOver:
            self.log("run_taken_over", **claim)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, FbsaError) else f"{type(error).__name__}: {error}"
            )
            may_pass = isinstance(error, ConnectionLost | Overtaken) and job.attempts < MAX_ATTEMPTS
            # If the server is still away this fails too, and the lease runs out instead.
            with transaction() as connection:
                status = "queued" if may_pass else "failed"
                is_mine = one(connection, "jobs.release", status=status, error=cause, **claim)
            self.log(f"run_{status}" if is_mine else "run_taken_over", error=cause, **claim)
        else:
            self.log("run_succeeded", **outcome, **claim)

    def _carry_out(self, job: Any, claim: dict[str, int]) -> dict[str, Any]:
        settings = requested(**job.request)
        made: Made
        if isinstance(settings, RebalanceSettings):
            made = make_rebalance(job.market, settings, silent)
        elif isinstance(settings, PlanSettings):
            made = make_plan(job.market, settings, silent)
        else:
            made = make_allocation(job.market, settings, silent)
        with transaction() as connection:
            run(connection, "jobs.limit_idling", lease=self.lease)
            if not one(connection, "jobs.renew", lease=self.lease, **claim):
                raise _TakenOver
            made.write(connection, job.id)
            fairness = run_row(connection, job.id)["min_fairness"]
            return {
                "min_fairness": fairness,
                "published": _publish_if_fair(connection, job.id, fairness),
            }

    @contextmanager
    def _renewing(self, claim: dict[str, int]) -> Iterator[None]:
        done = threading.Event()

        def renew() -> None:
            while not done.wait(self.lease.total_seconds() / 4):
                with suppress(FbsaError), transaction() as connection:
                    run(connection, "jobs.limit_idling", lease=self.lease)
                    run(connection, "jobs.renew", lease=self.lease, **claim)

        thread = threading.Thread(target=renew, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _publish_if_fair(connection: Connection, run_id: int, fairness: float) -> bool:
    """A schedule replaces its own earlier plans, or the one that it rebalances, and no other."""
    wish = one(connection, "jobs.to_publish", run_id=run_id)
    if wish is None:
        return False
    cause: str | None = f"Its fairness, {fairness:.4f}, is under {wish.publish_at_fairness:g}."
    if fairness >= wish.publish_at_fairness:
        try:
            with connection.begin_nested():
                run(connection, "results.publish", run_id=run_id, replaces=wish.replaces)
            return True
        except psycopg.errors.InvalidParameterValue as error:
            cause = error.diag.message_primary
    run(connection, "jobs.add_note", run_id=run_id, note=f"Not published. {cause}")
    return False
