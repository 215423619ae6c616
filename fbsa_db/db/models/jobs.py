"""Runs that are asked for by the clock. The queue itself is the run table."""

from datetime import datetime
from typing import Any

from sqlalchemy import CheckConstraint, ForeignKey, Identity, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, not_blank, part_of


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
