"""What plans promised, and what movement they had not seen would have given them.

`people` is how many of the panel a delivered figure rests on, at least; null if it is from counts.
`group_size` is as a run's.
"""

from datetime import date, datetime
from typing import Any

from sqlalchemy import ForeignKeyConstraint, Identity, SmallInteger, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class Backtest(Base):
    __tablename__ = "backtest"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"), index=True)
    settings: Mapped[dict[str, Any]]
    radius: Mapped[float]
    slot_seconds: Mapped[int]
    cycle: Mapped[str]
    count: Mapped[str]
    # The first day scored; none for alternate weeks.
    cutoff: Mapped[date | None]
    days_planned: Mapped[int]
    days_scored: Mapped[int]
    smoothing_seconds: Mapped[float]
    # Only in a backtest of plans.
    flights: Mapped[int | None]
    flight_days: Mapped[int | None]
    group_size: Mapped[int | None]
    finished_at: Mapped[datetime] = mapped_column(server_default=func.now())


class BacktestPlan(Base):
    """A method, or a yardstick: slots in rotation, or the mean of many random deals."""

    __tablename__ = "backtest_plan"

    backtest_id: Mapped[int] = mapped_column(part_of("backtest"), primary_key=True)
    plan: Mapped[str] = mapped_column(primary_key=True)
    worst_delivered: Mapped[float]
    worst_to_best: Mapped[float | None]
    worst_fill: Mapped[float]
    promised_to_delivered: Mapped[float | None]
    gain_over_chance: Mapped[float | None]
    beat_chance: Mapped[bool]
    # Only in a backtest of plans.
    mean_gain_over_chance: Mapped[float | None]
    promise_miss: Mapped[float | None]
    same_again_miss: Mapped[float | None]
    range_held: Mapped[float | None]
    range_width: Mapped[float | None]


class BacktestAdvertiser(Base):
    __tablename__ = "backtest_advertiser"
    __table_args__ = (
        ForeignKeyConstraint(
            ["backtest_id", "plan"],
            ["fbsa.backtest_plan.backtest_id", "fbsa.backtest_plan.plan"],
            ondelete="CASCADE",
        ),
    )

    backtest_id: Mapped[int] = mapped_column(primary_key=True)
    plan: Mapped[str] = mapped_column(primary_key=True)
    advertiser: Mapped[str] = mapped_column(primary_key=True)
    demand: Mapped[float]
    promised: Mapped[float]
    delivered: Mapped[float]
    people: Mapped[float | None]


class BacktestFlight(Base):
    """One order in one flight of a backtest of plans, over the days that could be scored."""

    __tablename__ = "backtest_flight"

    backtest_id: Mapped[int] = mapped_column(part_of("backtest"), primary_key=True)
    plan: Mapped[str] = mapped_column(primary_key=True)
    flight_first: Mapped[date] = mapped_column(primary_key=True)
    advertiser: Mapped[str] = mapped_column(primary_key=True)
    days_scored: Mapped[int]
    promised: Mapped[float]
    promised_low: Mapped[float]
    promised_high: Mapped[float]
    delivered: Mapped[float]
    people: Mapped[float | None]


class Delivery(Base):
    """A run's slots, scored on the movement of its own flight."""

    __tablename__ = "delivery"

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    delivered: Mapped[float]
    people: Mapped[float | None]
    group_size: Mapped[int | None]
    days_scored: Mapped[int]
    scored_at: Mapped[datetime] = mapped_column(server_default=func.now())
