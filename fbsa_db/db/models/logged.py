"""What each day's play logs come to, whatever was planned. sql/logged.sql writes these."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import ForeignKeyConstraint
from sqlalchemy.dialects.postgresql import INT4MULTIRANGE, Range
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base


def _part_of_day(table: str) -> ForeignKeyConstraint:
    columns = ["market_id", "day"]
    parents = [f"fbsa.{table}.{name}" for name in columns]
    return ForeignKeyConstraint(columns, parents, ondelete="CASCADE")


class LoggedDay(Base):
    __tablename__ = "logged_day"
    __table_args__ = (_part_of_day("ledger_day"),)

    market_id: Mapped[int] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    # The ids of the screens that logged anything.
    reporting: Mapped[Sequence[Range[int]]] = mapped_column(INT4MULTIRANGE)


class LoggedAd(Base):
    """An order goes by its id, and its `buyer` is empty. Any other has a name, and the id 0."""

    __tablename__ = "logged_ad"
    __table_args__ = (_part_of_day("logged_day"),)

    market_id: Mapped[int] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    order_id: Mapped[int] = mapped_column(primary_key=True)
    buyer: Mapped[str] = mapped_column(primary_key=True)
    plays: Mapped[float]
    billboards: Mapped[int]  # On how many it played.
