"""What a plan stores beside its run: positions, packed by screen and day, and their sums."""

from datetime import date

from sqlalchemy import ARRAY, REAL, BigInteger, Double, Integer, SmallInteger
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of
from fbsa_db.db.models.runs import part_of_run_advertiser, part_of_run_billboard


class PlanBillboard(Base):
    """A screen's loop and audience, and what each order holds on it: element i + 1 is order i."""

    __tablename__ = "plan_billboard"
    __table_args__ = (part_of_run_billboard(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    positions: Mapped[int]
    spot_seconds: Mapped[float]
    # That a pass meets one given position.
    chance: Mapped[float]
    # For ads of other lengths. A loop of 0 is none.
    loop_seconds: Mapped[float | None]
    dwell_seconds: Mapped[float | None]
    # Per target audience and then daypart: a typical slot's impressions at a chance of 1.
    audience: Mapped[list[float]] = mapped_column(ARRAY(Double))
    stretches: Mapped[int]  # How many dayparts.
    # Per order for reach and then daypart: the typical slots in which it is seen; 0 for others.
    seen: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    slots: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    hours: Mapped[list[float]] = mapped_column(ARRAY(Double))
    impressions: Mapped[list[float]] = mapped_column(ARRAY(Double))


class PlanDay(Base):
    """One screen's day. A slot has a holder for each position of the loop, in playing order.

    -1 is nobody, and -2 a screen that is closed or blocked.
    A position is one element of one row, so the key makes it impossible to give it away twice.
    """

    __tablename__ = "plan_day"
    __table_args__ = (part_of_run_billboard(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    holders: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    # Per position: where an ad begins, its subscript in the run's `ad_seconds`; 0 where it goes
    # on; else -1. Null if every ad is its holder's own, and as long as its screen's spot.
    ads: Mapped[list[int] | None] = mapped_column(ARRAY(SmallInteger))
    # Per slot: its audience ÷ that of a typical day at that time.
    factors: Mapped[list[float]] = mapped_column(ARRAY(REAL))


class PlanOrder(Base):
    """What an order holds over all screens: element i + 1 is slot index i."""

    __tablename__ = "plan_order"
    __table_args__ = (part_of_run_advertiser(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    slots: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    hours: Mapped[list[float]] = mapped_column(ARRAY(Double))
    impressions: Mapped[list[float]] = mapped_column(ARRAY(Double))
    plays: Mapped[list[float]] = mapped_column(ARRAY(Double))
    # For a share: the hours that it is a share of.
    open_hours: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    # Not by slot: the screens on which it holds anything, so that a filter need read no others.
    billboard_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))


class PlanOrderDay(Base):
    """A day on which an order holds anything."""

    __tablename__ = "plan_order_day"
    __table_args__ = (part_of_run_advertiser(),)

    run_id: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    plays: Mapped[float]
    # For an order for reach that had met nobody: who is new on this day, if all goes as planned.
    reach: Mapped[float | None]


class RunStage(Base):
    """How one of the planner's stages went."""

    __tablename__ = "run_stage"

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    name: Mapped[str]
    seconds: Mapped[float]
    steps: Mapped[int] = mapped_column(BigInteger)
    status: Mapped[str]
