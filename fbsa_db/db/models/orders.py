"""Advertisers, what they target, and time that is already taken.

An advertiser with no row in a target table is not limited in that way. Rows of one table are
alternatives; the tables apply together.
"""

from datetime import date, datetime, time
from typing import Any

from geoalchemy2 import WKBElement
from sqlalchemy import CheckConstraint, Identity, SmallInteger, UniqueConstraint, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import (
    Base,
    iso_weekday,
    not_blank,
    not_negative,
    on_earth,
    one_of,
    part_of,
    point,
    positive,
)


def _spot_check() -> CheckConstraint:
    return CheckConstraint("spot_seconds > 0 AND spot_seconds <= 3600", "spot_is_over_0_to_an_hour")


class Advertiser(Base):
    """An order."""

    __tablename__ = "advertiser"
    __table_args__ = (
        UniqueConstraint("market_id", "name"),
        not_blank("name"),
        positive("demand"),
        not_negative("budget"),
        not_negative("cpm"),
        not_negative("unit_value"),
        one_of("unit", "reach", "impressions", "plays", "share"),
        one_of("status", "booked", "held", "cancelled"),
        CheckConstraint("unit <> 'share' OR demand <= 1", "share_is_at_most_1"),
        CheckConstraint("starts_on <= ends_on", "ends_on_or_after_its_start"),
        _spot_check(),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    name: Mapped[str]
    # The place in the file. Baselines serve advertisers in this order, those without one last.
    position: Mapped[int | None]
    demand: Mapped[float]
    budget: Mapped[float] = mapped_column(server_default="0")
    cpm: Mapped[float | None]  # It gives the price of an order whose budget is 0.
    unit_value: Mapped[float | None]
    category: Mapped[str | None]
    retired: Mapped[bool] = mapped_column(server_default="false")
    unit: Mapped[str] = mapped_column(server_default="reach")
    # Local dates, all three included. Without its own, an order has those of the flight.
    starts_on: Mapped[date | None]
    ends_on: Mapped[date | None]
    status: Mapped[str] = mapped_column(server_default="booked")
    hold_until: Mapped[date | None]
    client: Mapped[str | None]
    # The owner's reference. With the client, it tells a later load which order this is.
    number: Mapped[str | None]
    creative: Mapped[str | None]  # Several files are parted by semicolons.
    spot_seconds: Mapped[float | None]  # The length of its ad, if not each screen's spot.
    # The higher goes first. Below 0, an order is preemptible.
    priority: Mapped[int] = mapped_column(server_default="0")
    # Time that is blocked later does not lessen what a share is owed.
    saved_at: Mapped[datetime] = mapped_column(server_default=func.now())
    # What a load may not revert unasked. fbsa writes it; see files/records/amendments.py.
    by_sellers: Mapped[dict[str, Any]] = mapped_column(server_default="{}")


class OrderYield(Base):
    """What an order gets for each hour that its ads play, by the forecast when it was saved."""

    __tablename__ = "order_yield"
    __table_args__ = (not_negative("per_hour"),)

    order_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    unit: Mapped[str]
    per_hour: Mapped[float]  # 0 if it is not known.
    # Its market had movement. They may be few, so nothing that a reader sees follows from it.
    rests_on_people: Mapped[bool] = mapped_column(server_default="true")
    saved_at: Mapped[datetime] = mapped_column(server_default=func.now())


class TargetHours(Base):
    """An end at or before the start runs over midnight."""

    __tablename__ = "target_hours"

    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    start_time: Mapped[time] = mapped_column(primary_key=True)
    end_time: Mapped[time] = mapped_column(primary_key=True)


class TargetDay(Base):
    __tablename__ = "target_day"
    __table_args__ = (iso_weekday(),)

    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    weekday: Mapped[int] = mapped_column(SmallInteger, primary_key=True)


class TargetZone(Base):
    """A zone by name, so that files can be loaded in any order, or a distance from a point."""

    __tablename__ = "target_zone"
    __table_args__ = (
        CheckConstraint(
            "num_nonnulls(location, distance_m) = CASE WHEN zone IS NULL THEN 2 ELSE 0 END",
            "either_a_zone_or_a_point_and_distance",
        ),
        on_earth(),
        positive("distance_m"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), index=True)
    zone: Mapped[str | None]
    location: Mapped[WKBElement | None] = mapped_column(point(), nullable=True)
    distance_m: Mapped[float | None]


class TargetBillboard(Base):
    """By the owner's id, so that files can be loaded in any order."""

    __tablename__ = "target_billboard"

    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    billboard: Mapped[str] = mapped_column(primary_key=True)


class TargetAttribute(Base):
    """Required values of one attribute are alternatives; different attributes must all match."""

    __tablename__ = "target_attribute"
    __table_args__ = (not_blank("name"),)

    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str] = mapped_column(primary_key=True)
    excluded: Mapped[bool] = mapped_column(server_default="false")


class TargetSegment(Base):
    __tablename__ = "target_segment"
    __table_args__ = (not_blank("segment"),)

    advertiser_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    segment: Mapped[str] = mapped_column(primary_key=True)


class Booking(Base):
    """A share of a billboard's time: sold to an advertiser or a client, or else blocked."""

    __tablename__ = "booking"
    __table_args__ = (
        CheckConstraint(
            "starts_at >= '1900-01-01Z' AND starts_at < ends_at AND ends_at < '2200-01-01Z'",
            "ends_after_its_start_in_1900_to_2199",
        ),
        CheckConstraint("share > 0 AND share <= 1", "share_is_over_0_to_1"),
        not_negative("price"),
        _spot_check(),
        one_of("status", "booked", "held", "cancelled"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    billboard_id: Mapped[int] = mapped_column(part_of("billboard"), index=True)
    advertiser_id: Mapped[int | None] = mapped_column(part_of("advertiser"), index=True)
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    share: Mapped[float] = mapped_column(server_default="1")
    status: Mapped[str] = mapped_column(server_default="booked")
    # The name of a buyer that had no order.
    client: Mapped[str | None] = mapped_column(index=True)
    # Such a buyer's pieces from one row of a file are one line, and each has the price of all.
    line_id: Mapped[int | None] = mapped_column(index=True)
    price: Mapped[float | None]
    # If these are not its order's.
    spot_seconds: Mapped[float | None]
    creative: Mapped[str | None]
    saved_at: Mapped[datetime] = mapped_column(server_default=func.now())
