"""Closed months, and their bills. sql/closing.sql writes these, and refuses any change."""

from datetime import date, datetime

from sqlalchemy import (
    CheckConstraint,
    Column,
    Date,
    Double,
    ForeignKeyConstraint,
    Index,
    Integer,
    Numeric,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class ClosedMonth(Base):
    __tablename__ = "closed_month"
    __table_args__ = (CheckConstraint("extract(DAY FROM month) = 1", "month_is_its_first_day"),)

    market_id: Mapped[int] = mapped_column(part_of("market"), primary_key=True)
    month: Mapped[date] = mapped_column(primary_key=True)
    currency: Mapped[str | None]
    closed_at: Mapped[datetime]
    closed_by: Mapped[str]


# An order or a booking in a closed month, with the terms that it had at the close.
bill_line = Table(
    "bill_line",
    Base.metadata,
    Column("market_id", Integer, nullable=False),
    Column("month", Date, nullable=False),
    Column("order_id", Integer),
    Column("line_id", Integer),
    Column("advertiser", Text, nullable=False),
    Column("number", Text),
    Column("client", Text),
    Column("billboard", Text),
    Column("status", Text, nullable=False),
    Column("starts_on", Date),
    Column("ends_on", Date, nullable=False),
    Column("unit", Text, nullable=False),
    Column("demand", Double, nullable=False),
    Column("delivered_before", Double, nullable=False),
    Column("delivered_to_date", Double, nullable=False),
    Column("price", Numeric, nullable=False),
    # The month's amount is the difference of these two, so months add up exactly.
    Column("billed_before", Numeric, nullable=False),
    Column("earned", Numeric, nullable=False),
    # The same two, for a reader who is shown a rounded audience.
    Column("rounded_before", Numeric, nullable=False),
    Column("rounded_earned", Numeric, nullable=False),
    Column("logged_days", Integer, nullable=False),
    Column("planned_days", Integer, nullable=False),
    Column("assumed_days", Integer, nullable=False),
    ForeignKeyConstraint(
        ["market_id", "month"],
        [ClosedMonth.market_id, ClosedMonth.month],
        ondelete="CASCADE",
        deferrable=True,
        initially="DEFERRED",
    ),
    UniqueConstraint("order_id", "month"),
    UniqueConstraint("line_id", "month"),
    CheckConstraint("num_nonnulls(order_id, line_id) = 1", "is_of_an_order_or_a_booking"),
    Index(None, "market_id", "month"),
)
