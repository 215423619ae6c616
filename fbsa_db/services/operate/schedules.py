"""Cron schedules: keeping them, and turning each firing into a queued run."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, Unpack
from zoneinfo import ZoneInfo

from psycopg.types.json import Jsonb
from sqlalchemy import Connection, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.db import views
from fbsa_db.db.clocks import HORIZON, disagreement, rules_of
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.markets import get_market, today_in
from fbsa_db.db.models.jobs import Firing, Schedule
from fbsa_db.db.models.runs import Run
from fbsa_db.errors import FbsaError, InputError
from fbsa_db.keywords import RequestKeywords
from fbsa_db.services.operate.cron import doubts_about, next_firing, next_firings
from fbsa_db.settings import (
    FAIR_METHODS,
    RebalanceSettings,
    Request,
    RollSettings,
    RunSettings,
    as_request,
    requested,
    seconds_in,
)

SHOWN_FIRINGS = 3


@dataclass(frozen=True)
class Added:
    schedule: views.Row
    timezone: str
    firings: list[datetime]  # The next few, on the market's clock.
    warnings: list[str]
    advice: list[str]


def request_run(market: str = "default", **settings: Unpack[RequestKeywords]) -> int:
    """Queue a run for `fbsa worker`, and give its id. With `kind="plan"` it is a plan.

    Args:
        market: The market's name.
        **settings: The command's flags. `keywords.RequestKeywords` says what each is.
    """
    from fbsa_db.files.formats.frames import frame_of, frames_of_rows  # Arrow is slow to import.

    if frame := frame_of(settings.get("with_")):
        settings["with_"] = frame.json_rows()
    asked = requested(**settings)
    request = as_request(asked)
    if rows := getattr(asked, "with_", None):
        request["with"] = [
            row for one in frames_of_rows(rows, apart=True) for row in one.json_rows()
        ]
    with transaction() as connection:
        return int(one(connection, "jobs.request", market=market, settings=Jsonb(request)).run_id)


def add_schedule(
    name: str,
    cron: str,
    market: str,
    *,
    history: str | None = None,
    publish_at_fairness: float | None = None,
    publish_at_fill: float | None = None,
    **settings: Any,
) -> Added:
    """`flight` may roll: next-week, next-month, or so many days from tomorrow, such as next-14d."""
    flight = settings.get("flight")
    rolling = flight if flight and ".." not in flight else None
    history_days = _whole_days(history, "--history") if history else None
    if history and (settings.get("since") or settings.get("until")):
        raise InputError("--history takes the place of --since and --until.")
    example = requested(**settings | _windows(history_days, rolling, datetime.now(UTC).date()))
    has_dates = flight or not isinstance(example, RunSettings)
    for flag, least in (("fairness", publish_at_fairness), ("fill", publish_at_fill)):
        if least is not None and not (has_dates and 0 <= least <= 1):
            raise InputError(f"--publish-at-{flag} needs a number from 0 to 1, and a --flight.")
    moving = _windows(history_days, rolling, datetime.now(UTC).date())
    with transaction() as connection:
        found = get_market(connection, market)
        if not isinstance(example, RebalanceSettings):
            cycle = getattr(example, "cycle", None) or "week"
            one(connection, "inventory.periods", slot_seconds=example.slot_seconds, cycle=cycle)
        firings = next_firings(cron, _now(connection), found.zone, SHOWN_FIRINGS)
        statement = insert(Schedule).values(
            market_id=found.id,
            name=name,
            cron=cron,
            settings={
                key: value for key, value in as_request(example).items() if key not in moving
            },
            history_days=history_days,
            rolling_flight=rolling,
            publish_at_fairness=publish_at_fairness,
            publish_at_fill=publish_at_fill,
            next_at=firings[0],
        )
        if not connection.execute(
            statement.on_conflict_do_nothing().returning(Schedule.id)
        ).first():
            raise InputError(f"Market {market!r} has a schedule {name!r} already. Remove it first.")
        shift = disagreement(connection, found.zone, firings[0], firings[0] + HORIZON)
        return Added(
            views.rows(connection, "job", market=market, job=name)[0],
            found.zone,
            [moment.astimezone(ZoneInfo(found.zone)) for moment in firings],
            doubts_about(cron) + ([shift] if shift else []),
            _advice_on(example, publish_at_fill is not None or publish_at_fairness is not None),
        )


def _advice_on(settings: Request, publishes: bool) -> list[str]:
    if isinstance(settings, RollSettings):
        drafts = "Each roll will be a draft. With --publish-at-fill 0.95 it would go on air."
        return [] if publishes else [drafts]
    can_keep = not isinstance(settings, RebalanceSettings) and settings.method in FAIR_METHODS
    if not can_keep or (keep := getattr(settings, "keep", None)) == "last":
        return []
    way = f"stay close to run {keep}" if keep else "start afresh, and may move most slots"
    return [f"Each run will {way}. With --keep last it would stay close to the one before it."]


def pause_schedule(name: str, market: str, *, paused: bool) -> None:
    """Firings that fall in a pause are not made up for."""
    with transaction() as connection:
        schedule, zone = _find(connection, name, market)
        if schedule.paused != paused:
            next_at = next_firing(schedule.cron, _now(connection), zone)
            connection.execute(
                update(Schedule).filter_by(id=schedule.id).values(paused=paused, next_at=next_at)
            )


def remove_schedule(name: str, market: str) -> None:
    with transaction() as connection:
        connection.execute(delete(Schedule).filter_by(id=_find(connection, name, market)[0].id))


def fire_due_schedule() -> dict[str, Any] | None:
    """Queue the run of one schedule that is due, however many firings it has missed."""
    with transaction() as connection:
        due = one(connection, "jobs.due_schedule")
        if due is None:
            return None
        this, outcome = (
            update(Schedule).filter_by(id=due.id),
            {"job": due.name, "market": due.market},
        )
        try:
            today = today_in(connection, rules_of(due.timezone).key)
            request = due.settings | _windows(due.history_days, due.rolling_flight, today)
            requested(**request)
            next_at = next_firing(due.cron, due.now, due.timezone)
        except (FbsaError, TypeError, OverflowError) as error:
            # It was edited by hand, or its zone is unknown here; it must not hold up the others.
            connection.execute(this.values(paused=True))
            return outcome | {"error": f"Paused: {error}"}
        connection.execute(this.values(next_at=next_at))
        fired = select(Firing.run_id).filter_by(schedule_id=due.id, due_at=due.next_at)
        if connection.execute(fired).first():
            return outcome | {"error": "This firing has had its run already."}
        run_id = one(connection, "jobs.request", market=due.market, settings=Jsonb(request)).run_id
        firing = {
            "schedule_id": due.id,
            "due_at": due.next_at,
            "publish_at_fairness": due.publish_at_fairness,
            "publish_at_fill": due.publish_at_fill,
        }
        connection.execute(update(Run).filter_by(id=run_id).values(schedule_id=due.id))
        connection.execute(insert(Firing).values(run_id=run_id, **firing))
        if shift := disagreement(connection, due.timezone, due.now, next_at):
            outcome["warning"] = shift
        return outcome | {"run_id": run_id}


def rolling_flight(rule: str, today: date) -> tuple[date, date]:
    if rule == "next-week":
        first = today + timedelta(days=7 - today.weekday())
        return first, first + timedelta(days=6)
    if rule == "next-month":
        first = (today.replace(day=1) + timedelta(days=31)).replace(day=1)
        return first, (first + timedelta(days=31)).replace(day=1) - timedelta(days=1)
    days = _whole_days(rule.removeprefix("next-"), "--flight (next-week, next-month or next-14d)")
    return today + timedelta(days=1), today + timedelta(days=days)


def _windows(history_days: int | None, flight: str | None, today: date) -> dict[str, str]:
    windows = {}
    if history_days:
        windows = {"since": str(today - timedelta(days=history_days)), "until": str(today)}
    if flight:
        windows["flight"] = "{}..{}".format(*rolling_flight(flight, today))
    return windows


def _whole_days(text: str, flag: str) -> int:
    try:
        days, rest = divmod(seconds_in(text), 86_400)
    except InputError:
        days = rest = 0
    if rest or not days:
        raise InputError(f"{flag} needs whole days or weeks, such as 14d or 8w, not {text!r}.")
    return days


def _now(connection: Connection) -> datetime:
    """The server's clock, which every worker shares."""
    return connection.execute(select(func.now())).scalar_one()


def _find(connection: Connection, name: str, market: str) -> tuple[Any, str]:
    found = get_market(connection, market)
    schedule = connection.execute(select(Schedule).filter_by(market_id=found.id, name=name)).first()
    if schedule is None:
        raise InputError(f"Market {market!r} has no schedule {name!r}. See `fbsa schedule list`.")
    return schedule, rules_of(found.timezone or "UTC").key
