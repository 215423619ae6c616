"""Runs and their results. A run keeps its own copy of what it read, so edits never change it."""

from datetime import date, datetime
from typing import Any

from geoalchemy2 import WKBElement
from sqlalchemy import (
    ARRAY,
    BigInteger,
    CheckConstraint,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    SmallInteger,
    Text,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, one_of, part_of, point


def part_of_run_billboard() -> ForeignKeyConstraint:
    columns = ["run_id", "billboard_id"]
    parents = [f"fbsa.run_billboard.{name}" for name in columns]
    return ForeignKeyConstraint(columns, parents, ondelete="CASCADE")


def part_of_run_advertiser() -> ForeignKeyConstraint:
    columns = ["run_id", "position"]
    parents = [f"fbsa.run_advertiser.{name}" for name in columns]
    return ForeignKeyConstraint(columns, parents, ondelete="CASCADE")


class Run(Base):
    """A run, and its place in the queue."""

    __tablename__ = "run"
    __table_args__ = (
        one_of("status", "queued", "running", "succeeded", "failed"),
        one_of("kind", "allocation", "plan"),
        Index("run_unfinished_idx", "id", postgresql_where=text("status IN ('queued', 'running')")),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"), index=True)
    status: Mapped[str] = mapped_column(server_default="queued")
    kind: Mapped[str] = mapped_column(server_default="allocation")
    # It had a book of its own, by --with or --without.
    trial: Mapped[bool] = mapped_column(server_default="false")
    label: Mapped[str | None]

    # The settings as a queued run was asked for; the columns below hold what they came to.
    request: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    requested_at: Mapped[datetime] = mapped_column(server_default=func.now())
    attempts: Mapped[int] = mapped_column(server_default="0")
    # The attempts that a passing fault ended, and when the next is due.
    setbacks: Mapped[int] = mapped_column(server_default="0")
    retry_at: Mapped[datetime | None]
    worker: Mapped[str | None]
    lease_ends_at: Mapped[datetime | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    error: Mapped[str | None]

    method: Mapped[str | None]
    radius: Mapped[float | None]
    slot_seconds: Mapped[int | None]
    cycle: Mapped[str | None]
    since: Mapped[datetime | None]
    until: Mapped[datetime | None]
    count: Mapped[str | None]
    payment: Mapped[str | None]
    gamma: Mapped[float | None]
    epsilon: Mapped[float | None]
    lambda_: Mapped[float | None] = mapped_column("lambda")
    leftover: Mapped[str | None]
    floor: Mapped[float | None]
    seed: Mapped[int | None] = mapped_column(BigInteger)
    flight_first: Mapped[date | None]
    flight_last: Mapped[date | None]
    smoothing_seconds: Mapped[float | None]
    within_budget: Mapped[bool | None]
    keep_run_id: Mapped[int | None]

    grid_id: Mapped[int | None] = mapped_column(ForeignKey("fbsa.slot_grid.id"), index=True)
    incidence_id: Mapped[int | None] = mapped_column(
        ForeignKey("fbsa.incidence.id", ondelete="SET NULL"), index=True
    )
    default_weight: Mapped[float | None]
    # Once the incidence has gone, reach ÷ this is how many people it rests on at least.
    heaviest_weight: Mapped[float | None]
    # So many people at least share each of its weights: 1 if they are exact, null without any.
    group_size: Mapped[int | None]
    # The least audience that its rows in the pooled_* tables are for.
    pooled_for: Mapped[int | None]
    # Per slot index: on how many billboards it was open and not held back.
    billboards_offered: Mapped[list[int] | None] = mapped_column(ARRAY(Integer))
    fill_upper_bound: Mapped[float | None]
    floor_reached: Mapped[float | None]
    category_clashes: Mapped[int | None]
    # Before this, its rows are those of the plan `keep_run_id`.
    rebalanced_from: Mapped[datetime | None]
    notes: Mapped[list[str]] = mapped_column(ARRAY(Text), server_default="{}")
    # The state of the market that it read. See sql/drafts.sql.
    marks: Mapped[dict[str, Any] | None]
    # Before this day it has only carried the rows of other plans, whose figures stand.
    dealt_from: Mapped[date | None]
    # The schedule that made it, or the plan that it rebalances.
    schedule_id: Mapped[int | None]
    is_roll: Mapped[bool] = mapped_column(server_default="false")
    # It has lost the days that were taken over from it.
    is_trimmed: Mapped[bool] = mapped_column(server_default="false")
    # What plan_day.ads points into. A null element stands for the screen's spot, or for the
    # holder's own creative.
    ad_seconds: Mapped[list[float | None] | None] = mapped_column(ARRAY(Double))
    ad_creatives: Mapped[list[str | None] | None] = mapped_column(ARRAY(Text))


class RunAdvertiser(Base):
    """An order as the run saw it, and what it got."""

    __tablename__ = "run_advertiser"
    __table_args__ = (
        UniqueConstraint("run_id", "name"),
        Index(None, "order_id", "run_id"),
        one_of(
            "shortfall",
            "targeting",
            "length",
            "outage",
            "blocked",
            "bookings",
            "contracts",
            "budget",
            "competition",
        ),
    )

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    # From 0; what assignment.owners holds.
    position: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    name: Mapped[str]
    category: Mapped[str | None]
    demand: Mapped[float]
    budget: Mapped[float]
    unit_value: Mapped[float]
    segments: Mapped[list[str]] = mapped_column(ARRAY(Text))
    valuation: Mapped[int] = mapped_column(SmallInteger)

    slots: Mapped[int]
    influence: Mapped[float]
    impressions: Mapped[float]
    fill: Mapped[float]
    satisfied: Mapped[bool]
    slot_cost: Mapped[float]
    payment: Mapped[float]
    # What a hold would pay. Null for others, and in older runs, where that is its payment.
    held_payment: Mapped[float | None]
    utility: Mapped[float]
    mms_upper_bound: Mapped[float]
    fairness: Mapped[float]
    reachable: Mapped[float]
    shortfall: Mapped[str | None]
    # Whether anything narrows what it may hold or whom it counts.
    targeted: Mapped[bool | None]
    unit: Mapped[str] = mapped_column(server_default="reach")
    starts_on: Mapped[date | None]
    ends_on: Mapped[date | None]
    promised: Mapped[float | None]
    promised_low: Mapped[float | None]
    promised_high: Mapped[float | None]
    plays: Mapped[float | None]
    # False for one that only holds bookings or the past of a plan. It has no result of its own.
    is_order: Mapped[bool] = mapped_column(server_default="true")
    status: Mapped[str] = mapped_column(server_default="booked")
    client: Mapped[str | None]
    creative: Mapped[str | None]
    spot_seconds: Mapped[float | None]
    # If it is short: those who hold most of the time that is open to it.
    contending: Mapped[str | None]
    # In a plan: the promise for each unit of the forecast; for a share, for each hour of a screen.
    unit_scale: Mapped[float | None]
    # In an allocation: a bitmap of the slot indexes outside its hours and days.
    untargeted_slots: Mapped[bytes | None]
    priority: Mapped[int] = mapped_column(server_default="0")
    least_pace: Mapped[float | None]
    # Null for a buyer that has no order, and for an order that only a trial had.
    order_id: Mapped[int | None]
    number: Mapped[str | None]
    # In a plan, in the ledger's units: what it had before `dealt_from`, and is promised after.
    had: Mapped[float | None]
    dealt: Mapped[float | None]
    # That promise for each unit of its forecast; and for reach, for each impression.
    dealt_scale: Mapped[float | None]
    reach_rate: Mapped[float | None]
    lost_plays: Mapped[float | None]  # Planned and not played in its life, as the run knew it.
    projected_fill: Mapped[float | None]  # In a roll: where it will end.


class RunBillboard(Base):
    __tablename__ = "run_billboard"
    __table_args__ = (
        Index(None, "run_id", "code"),
        Index("run_billboard_map_id_idx", text("((run_id::bigint << 32) + billboard_id)")),
    )

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    code: Mapped[str]
    location: Mapped[WKBElement] = mapped_column(point())
    probability: Mapped[float]
    cost_per_hour: Mapped[float | None]
    # Screen time that was open and not blocked, and the impressions of all its slots.
    hours_offered: Mapped[float]
    impressions_offered: Mapped[float]
    # Only in a plan, like the rest. Without a source, the audience came from movement.
    facing: Mapped[float | None]
    # It has only carried rows, whose audience is that of an earlier forecast.
    is_retired: Mapped[bool] = mapped_column(server_default="false")
    audience_source: Mapped[str | None]
    # Its audience ÷ what movement alone would have given.
    panel_ratio: Mapped[float | None]
    # Only in an allocation: two bitmaps of slot indexes, and two of the advertisers' positions.
    closed_slots: Mapped[bytes | None]
    booked_slots: Mapped[bytes | None]
    bans: Mapped[bytes | None]
    untargeted_by: Mapped[bytes | None]


class RunValuation(Base):
    """What people were worth to the advertisers of one valuation; those not listed, nothing.

    A run without segments or trajectory weights has no such row: all are worth its default weight.
    """

    __tablename__ = "run_valuation"

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    valuation: Mapped[int] = mapped_column(SmallInteger, primary_key=True)
    trajectory_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    weights: Mapped[list[float]] = mapped_column(ARRAY(Double))


class RunBooking(Base):
    """Time that had been sold before an allocation, cut to the run's dates."""

    __tablename__ = "run_booking"

    run_id: Mapped[int] = mapped_column(part_of("run"), primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    advertiser: Mapped[str] = mapped_column(primary_key=True)
    starts_at: Mapped[datetime] = mapped_column(primary_key=True)
    ends_at: Mapped[datetime]
    share: Mapped[float] = mapped_column(server_default="1")


class Assignment(Base):
    """Who holds each slot of a billboard: element i + 1 is slot index i, and -1 is nobody.

    A slot is one element of one row, so the key makes it impossible to give it away twice.
    """

    __tablename__ = "assignment"
    __table_args__ = (
        part_of_run_billboard(),
        CheckConstraint(
            "array_ndims(owners) = 1 AND cardinality(owners) = cardinality(slot_influences)",
            "one_owner_per_slot",
        ),
    )

    run_id: Mapped[int] = mapped_column(primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    owners: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    slot_influences: Mapped[list[float]] = mapped_column(ARRAY(Double))
    # Only where they differ from the influences: in a forecast, where people come again and again.
    slot_impressions: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
