"""Markets and their inventory."""

from datetime import date, time
from typing import Any

from geoalchemy2 import Geometry, WKBElement
from sqlalchemy import ARRAY, CheckConstraint, Identity, SmallInteger, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from fbsa_db.db.models.base import (
    Base,
    iso_weekday,
    not_blank,
    not_negative,
    on_earth,
    part_of,
    point,
    positive,
)


def _loop_checks() -> list[CheckConstraint]:
    return [not_negative("loop_seconds"), positive("spot_seconds"), not_negative("dwell_seconds")]


class InstalledSql(Base):
    """One row: which state of sql/ the last upgrade applied."""

    __tablename__ = "installed_sql"

    digest: Mapped[str] = mapped_column(primary_key=True)
    release: Mapped[str]


class Market(Base):
    __tablename__ = "market"
    __table_args__ = (
        not_blank("name"),
        positive("default_weight"),
        positive("max_gap_seconds"),
        positive("max_speed_kmh"),
        CheckConstraint("min_audience > 0", "min_audience_is_positive"),
        CheckConstraint("currency ~ '^[A-Z]{3}$'", "currency_is_three_capitals"),
        CheckConstraint("tolerance > 0 AND tolerance <= 1", "tolerance_is_over_0_to_1"),
        *_loop_checks(),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    # Unknown until the first coordinates arrive; advertisers may be loaded before them.
    timezone: Mapped[str | None]
    default_weight: Mapped[float] = mapped_column(server_default="1")
    # Two GPS fixes are joined only within both limits.
    max_gap_seconds: Mapped[float] = mapped_column(server_default="120")
    max_speed_kmh: Mapped[float] = mapped_column(server_default="200")
    # For billboards that have none of their own. A loop of 0 is no loop.
    loop_seconds: Mapped[float] = mapped_column(server_default="0")
    spot_seconds: Mapped[float] = mapped_column(server_default="10")
    dwell_seconds: Mapped[float] = mapped_column(server_default="10")
    currency: Mapped[str | None]
    # An order that ends with this part of its demand has earned its whole price.
    tolerance: Mapped[float] = mapped_column(server_default="1")
    # For readers, so many people share each weight, or else make up each figure.
    min_audience: Mapped[int] = mapped_column(server_default="5")
    # Names of billboard attributes that readers do not see, in any case of letters.
    hidden_attributes: Mapped[list[str]] = mapped_column(ARRAY(Text), server_default="{}")
    # A country, a region as in DE-BY, or `none`. Null is the time zone's country.
    holidays: Mapped[str | None]


class Billboard(Base):
    __tablename__ = "billboard"
    __table_args__ = (
        UniqueConstraint("market_id", "code"),
        not_blank("code"),
        on_earth(),
        positive("size"),
        not_negative("cost_per_hour"),
        CheckConstraint("probability BETWEEN 0 AND 1", "probability_is_0_to_1"),
        CheckConstraint("jsonb_typeof(attributes) = 'object'", "attributes_is_an_object"),
        CheckConstraint("facing >= 0 AND facing < 360", "facing_is_a_bearing"),
        not_negative("weekly_impressions"),
        *_loop_checks(),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    code: Mapped[str]
    location: Mapped[WKBElement] = mapped_column(point())
    size: Mapped[float | None]
    size_is_m2: Mapped[bool] = mapped_column(server_default="true")
    probability: Mapped[float | None]
    cost_per_hour: Mapped[float | None]
    attributes: Mapped[dict[str, Any]] = mapped_column(server_default="{}")
    retired: Mapped[bool] = mapped_column(server_default="false")
    loop_seconds: Mapped[float | None]
    spot_seconds: Mapped[float | None]
    dwell_seconds: Mapped[float | None]
    # What play logs call it, if not its code.
    player_ref: Mapped[str | None]
    # The bearing that the screen points to, in degrees clockwise from north.
    facing: Mapped[float | None]
    # Of one position of its loop.
    weekly_impressions: Mapped[float | None]
    # If not, its silence is no outage, and it counts as planned. Null is yes.
    sends_logs: Mapped[bool | None]
    retired_on: Mapped[date | None]  # A trigger sets it.


class OpeningHours(Base):
    """A billboard with no such row is always open. An end at or before the start is next day's."""

    __tablename__ = "opening_hours"
    __table_args__ = (iso_weekday(),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    billboard_id: Mapped[int] = mapped_column(part_of("billboard"), index=True)
    weekday: Mapped[int | None] = mapped_column(SmallInteger)
    start_time: Mapped[time]
    end_time: Mapped[time]


class BannedCategory(Base):
    __tablename__ = "banned_category"
    __table_args__ = (not_blank("category"),)

    billboard_id: Mapped[int] = mapped_column(part_of("billboard"), primary_key=True)
    category: Mapped[str] = mapped_column(primary_key=True)


class Zone(Base):
    __tablename__ = "zone"
    __table_args__ = (
        UniqueConstraint("market_id", "name"),
        not_blank("name"),
        CheckConstraint("ST_IsValid(area) AND NOT ST_IsEmpty(area)", "area_is_valid"),
        CheckConstraint(
            "ST_XMin(area) >= -180 AND ST_XMax(area) <= 180"
            " AND ST_YMin(area) >= -90 AND ST_YMax(area) <= 90",
            "area_is_longitude_latitude",
        ),
    )

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    market_id: Mapped[int] = mapped_column(part_of("market"))
    name: Mapped[str]
    area: Mapped[WKBElement] = mapped_column(Geometry("MULTIPOLYGON", 4326, spatial_index=False))
