"""How orders and markets have changed. See sql/changes.sql and versions.sql."""

from datetime import date, datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ARRAY, BigInteger, Identity, Index, Integer, SmallInteger, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, part_of


class OrderChange(Base):
    """It outlasts its order. Within a market, ids rise in the order of their commits."""

    __tablename__ = "order_change"
    __table_args__ = (Index(None, "market_id", "id"),)

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    order_id: Mapped[int] = mapped_column(index=True)
    name: Mapped[str]
    changed_at: Mapped[datetime]
    changed_by: Mapped[str]
    what: Mapped[str]
    was: Mapped[str | None]
    became: Mapped[str | None]


class OrderTerms(Base):
    """An order's terms from one day on, until those of its next row."""

    __tablename__ = "order_terms"

    order_id: Mapped[int] = mapped_column(part_of("advertiser"), primary_key=True)
    since: Mapped[date] = mapped_column(primary_key=True)  # The first row's is -infinity.
    written_on: Mapped[date]
    status: Mapped[str]  # Or `retired`.
    unit: Mapped[str]
    demand: Mapped[float]
    starts_on: Mapped[date | None]
    ends_on: Mapped[date | None]
    weekdays: Mapped[list[int]] = mapped_column(ARRAY(SmallInteger))
    # All of them as text, to tell what the next write changes.
    written: Mapped[dict[str, Any]]


class WrittenOrders(Base):
    """The orders that a statement wrote. Its transaction's commit looks at them and removes it."""

    __tablename__ = "written_orders"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    order_ids: Mapped[list[int]] = mapped_column(ARRAY(Integer))
    written_by: Mapped[str]


class MarketChange(Base):
    """A statement that wrote a market. It has no foreign key, which would lock the market's row."""

    __tablename__ = "market_change"

    market_id: Mapped[int] = mapped_column(primary_key=True)
    part: Mapped[str] = mapped_column(primary_key=True)  # `audience` or `book`.
    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    # Ids come again in a copy of the database.
    token: Mapped[UUID] = mapped_column(server_default=func.gen_random_uuid())
