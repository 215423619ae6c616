"""What was loaded, and what was left out."""

from datetime import datetime
from typing import Any

from geoalchemy2 import Geometry, WKBElement
from sqlalchemy import ARRAY, BigInteger, Identity, Text, func
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, one_of, part_of, positive

_KINDS = "billboards", "trajectories", "advertisers", "zones", "bookings", "plays", "counts"


class Load(Base):
    __tablename__ = "load"
    __table_args__ = (
        one_of("kind", *_KINDS),
        positive("near_m"),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"), index=True)
    kind: Mapped[str]
    files: Mapped[list[str]] = mapped_column(ARRAY(Text), server_default="{}")
    rows_read: Mapped[int] = mapped_column(BigInteger, server_default="0")
    rows_added: Mapped[int] = mapped_column(BigInteger, server_default="0")
    rows_rejected: Mapped[int] = mapped_column(BigInteger, server_default="0")
    # With --near: the distance, the billboards it was from, and the longest leg it allowed for.
    near_m: Mapped[float | None]
    near_to: Mapped[WKBElement | None] = mapped_column(
        Geometry("MULTIPOINT", 4326, spatial_index=False), nullable=True
    )
    longest_leg_m: Mapped[float | None]
    loaded_at: Mapped[datetime] = mapped_column(server_default=func.now())
    undone_at: Mapped[datetime | None]
    # The rows that it changed, as they were.
    undo: Mapped[dict[str, Any] | None]


class RejectedRow(Base):
    __tablename__ = "rejected_row"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    load_id: Mapped[int] = mapped_column(part_of("load"), index=True)
    file: Mapped[str]
    line: Mapped[int] = mapped_column(BigInteger)
    column_name: Mapped[str | None]
    cause: Mapped[str]
    value: Mapped[str | None]
    # Whose row it was, so that erasing a person finds it.
    trajectory: Mapped[str | None]
