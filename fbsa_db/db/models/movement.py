"""Who went where and when."""

from datetime import datetime
from uuid import UUID

from geoalchemy2 import WKBElement
from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    Identity,
    Index,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    func,
)
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import Base, not_blank, on_earth, part_of, point, positive


class Trajectory(Base):
    __tablename__ = "trajectory"
    __table_args__ = (UniqueConstraint("market_id", "code"), not_blank("code"), positive("weight"))

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    # Checked once per statement, as for visits: a file without ids has a trajectory per row.
    market_id: Mapped[int]
    code: Mapped[str]
    weight: Mapped[float | None]


class Segment(Base):
    __tablename__ = "segment"
    __table_args__ = (not_blank("name"),)

    trajectory_id: Mapped[int] = mapped_column(part_of("trajectory"), primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)


class Visit(Base):
    """No key and no foreign keys: each would cost more than the COPY itself. The triggers in
    sql/integrity.sql check references once per statement, and readers count identical visits once.
    """

    __tablename__ = "visit"
    __table_args__ = (
        on_earth(),
        CheckConstraint(
            "starts_at >= '1900-01-01Z' AND starts_at < '2200-01-01Z'", "starts_in_1900_to_2199"
        ),
        CheckConstraint(
            "ends_at >= starts_at AND ends_at - starts_at <= interval '366 days'",
            "ends_within_366_days_of_its_start",
        ),
        CheckConstraint("NOT is_fix OR ends_at IS NULL", "a_fix_is_an_instant"),
        # Rows written together lie together, so block ranges find them, or a day, almost for free.
        Index(
            None,
            "market_id",
            "load_id",
            "starts_at",
            "inserted_at",
            postgresql_using="brin",
            postgresql_with={"autosummarize": "on"},
        ),
    )
    __mapper_args__ = {  # noqa: RUF012
        "primary_key": ["trajectory_id", "starts_at", "location"],
        "eager_defaults": False,
        "confirm_deleted_rows": False,
    }

    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    market_id: Mapped[int]
    trajectory_id: Mapped[int]
    load_id: Mapped[int | None]
    is_fix: Mapped[bool] = mapped_column(server_default="false")
    ends_track: Mapped[bool] = mapped_column(server_default="false")
    location: Mapped[WKBElement] = mapped_column(point())
    # How incidence finds the new ones among those that came with no load. Loads leave it null.
    inserted_at: Mapped[datetime | None] = mapped_column(server_default=func.statement_timestamp())


class VisitChange(Base):
    """One statement that changed a market's visits. Append-only: derived data is checked by it."""

    __tablename__ = "visit_change"

    id: Mapped[int] = mapped_column(BigInteger, Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"), index=True)
    # If the statement did nothing but add visits: their load, or else their first `inserted_at`.
    load_id: Mapped[int | None]
    first_inserted_at: Mapped[datetime | None]
    first_at: Mapped[datetime | None]
    last_at: Mapped[datetime | None]
    first_fix_at: Mapped[datetime | None]
    last_fix_at: Mapped[datetime | None]
    has_stays: Mapped[bool]


class VisitSummary(Base):
    """Counts that take long to make. They hold while the market has had `changes` changes."""

    __tablename__ = "visit_summary"

    market_id: Mapped[int] = mapped_column(part_of("market"), primary_key=True)
    changes: Mapped[int] = mapped_column(BigInteger)
    visits: Mapped[int] = mapped_column(BigInteger)
    first_visit_at: Mapped[datetime | None]
    last_visit_at: Mapped[datetime | None]


class StagedPart(Base):
    """A part of a parallel load that has arrived. The key makes a retried task add nothing."""

    __tablename__ = "staged_part"

    load_key: Mapped[UUID] = mapped_column(primary_key=True)
    part: Mapped[int] = mapped_column(primary_key=True)
    staged_at: Mapped[datetime] = mapped_column(server_default=func.now())


# Where the workers of a parallel load put visits, until one transaction moves them all to `visit`.
staged_visit = Table(
    "staged_visit",
    Base.metadata,
    Column("load_key", Uuid, nullable=False),
    Column("starts_at", DateTime(timezone=True), nullable=False),
    Column("ends_at", DateTime(timezone=True)),
    Column("longitude", Double, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("is_fix", Boolean, nullable=False),
    Column("ends_track", Boolean, nullable=False),
    Column("trajectory", Text, nullable=False),
    Column("weight", Double),
    Column("segments", Text),
)
