"""What workers are asked for, by the clock and by sellers. Runs queue in the run table."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import CheckConstraint, ForeignKey, Identity, UniqueConstraint, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, not_blank, one_of, part_of


class Schedule(Base):
    __tablename__ = "schedule"
    __table_args__ = (
        UniqueConstraint("market_id", "name"),
        not_blank("name"),
        CheckConstraint("publish_at_fairness BETWEEN 0 AND 1", "fairness_is_0_to_1"),
        CheckConstraint("publish_at_fill BETWEEN 0 AND 1", "fill_is_0_to_1"),
        CheckConstraint("history_days > 0", "history_days_is_positive"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    name: Mapped[str]
    cron: Mapped[str]
    settings: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    # Windows that move with each firing.
    history_days: Mapped[int | None]
    rolling_flight: Mapped[str | None]
    publish_at_fairness: Mapped[float | None]
    publish_at_fill: Mapped[float | None]
    paused: Mapped[bool] = mapped_column(server_default="false")
    next_at: Mapped[datetime]


class Firing(Base):
    """Why a run was queued. The unique key is what makes each firing happen once."""

    __tablename__ = "firing"
    __table_args__ = (UniqueConstraint("schedule_id", "due_at"),)

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    schedule_id: Mapped[int | None] = mapped_column(
        ForeignKey("fbsa.schedule.id", ondelete="SET NULL")
    )
    due_at: Mapped[datetime]
    outcome: Mapped[str | None]  # Whether its run was published, and why not.
    publish_at_fairness: Mapped[float | None]
    publish_at_fill: Mapped[float | None]


class Request(Base):
    """A CALL in the schema fbsa_sell. It lasts no longer than its session, so it needs no WAL."""

    __tablename__ = "request"
    __table_args__ = (
        one_of("kind", "avails", "save_order", "later_ends"),
        {"prefixes": ["UNLOGGED"]},
    )

    id: Mapped[UUID] = mapped_column(primary_key=True, server_default=func.gen_random_uuid())
    kind: Mapped[str]
    market_id: Mapped[int]
    flags: Mapped[dict[str, Any]]
    # Of its caller. An empty day is the real one.
    today: Mapped[str]
    asked_by: Mapped[str]
    is_reader: Mapped[bool]
    pid: Mapped[int]
    asked_at: Mapped[datetime] = mapped_column(server_default=func.clock_timestamp())
    seen_at: Mapped[datetime | None]  # By a worker, or once it is taken by that one.
    is_taken: Mapped[bool] = mapped_column(server_default="false")
    answer: Mapped[dict[str, Any] | None]
    error: Mapped[str | None]
    error_code: Mapped[str | None]
