"""The ledger of bookings. sql/booking_lines.sql and booking_days.sql write these."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import ARRAY, BigInteger, Identity, Integer, Text
from sqlalchemy.dialects.postgresql import INT4MULTIRANGE, TSTZMULTIRANGE
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class BookingLine(Base):
    """What a buyer with no order has bought in one row of a file. It outlasts its pieces."""

    __tablename__ = "booking_line"

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"), index=True)
    billboard_id: Mapped[int]
    buyer: Mapped[str]
    names: Mapped[list[str]] = mapped_column(ARRAY(Text))  # All that plans and logs may call it.
    status: Mapped[str]  # Or `retired`.
    price: Mapped[Decimal]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    written_on: Mapped[date]  # When it was entered.
    # Of a whole screen, over its life: those that it has bought, and those that it will have had.
    hours: Mapped[float] = mapped_column(server_default="0")
    projected: Mapped[float] = mapped_column(server_default="0")


class BookedTime(Base):
    """Some of a line's time, under the terms that it had then."""

    __tablename__ = "booked_time"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    line_id: Mapped[int] = mapped_column(part_of("booking_line"), index=True)
    billboard_id: Mapped[int] = mapped_column(index=True)
    during: Mapped[Any] = mapped_column(TSTZMULTIRANGE)
    # When the screen is open, if not always.
    week_seconds: Mapped[Any | None] = mapped_column(INT4MULTIRANGE)
    share: Mapped[float]
    spot_seconds: Mapped[float | None]
    is_on_air: Mapped[bool]  # Else it is held or cancelled, or its screen is retired.
    hours: Mapped[float]


class BookingLoss(Base):
    """Time that was to be on air and did not play. A day that lost none has no row."""

    __tablename__ = "booking_loss"

    line_id: Mapped[int] = mapped_column(part_of("booking_line"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    billboard_id: Mapped[int] = mapped_column(primary_key=True)
    hours: Mapped[float]


class WrittenBookings(Base):
    """The lines that a statement wrote, or time that it blocked or freed. Its commit removes it."""

    __tablename__ = "written_bookings"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    line_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    billboard_id: Mapped[int | None]
    during: Mapped[Any | None] = mapped_column(TSTZMULTIRANGE)
