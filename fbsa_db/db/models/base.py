"""What all tables share: the schema, constraint names and a few kinds of column."""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any, ClassVar

from geoalchemy2 import Geometry, WKTElement
from sqlalchemy import CheckConstraint, DateTime, Double, ForeignKey, MetaData, Text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase

SCHEMA = "fbsa"


class Base(DeclarativeBase):
    metadata = MetaData(
        schema=SCHEMA,
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        },
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
        dict[str, Any]: JSONB(none_as_null=True),
    }


def columns_among(table: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that the table has a column for, so that no writer lists them again."""
    names = _column_names(table)
    return {name: value for name, value in values.items() if name in names}


@cache
def _column_names(table: Any) -> frozenset[str]:
    return frozenset(table.__mapper__.columns.keys())


def point_at(longitude: float, latitude: float) -> WKTElement:
    return WKTElement(f"POINT({longitude!r} {latitude!r})", 4326)


def point() -> Geometry:
    """Not geography: a cast to that would turn an impossible latitude into a wrong one.

    Each column needs its own instance, because GeoAlchemy2 writes nullability into it.
    """
    return Geometry("POINT", 4326, spatial_index=False)


def part_of(table: str) -> ForeignKey:
    """A reference whose row goes when the referenced row does."""
    return ForeignKey(f"{SCHEMA}.{table}.id", ondelete="CASCADE")


def positive(column: str) -> CheckConstraint:
    # PostgreSQL sorts NaN above infinity, so the upper limit refuses both.
    return CheckConstraint(f"{column} > 0 AND {column} < 'Infinity'", f"{column}_is_positive")


def not_negative(column: str) -> CheckConstraint:
    return CheckConstraint(f"{column} >= 0 AND {column} < 'Infinity'", f"{column}_is_not_negative")


def not_blank(column: str) -> CheckConstraint:
    return CheckConstraint(f"btrim({column}) <> ''", f"{column}_is_not_blank")


def one_of(column: str, *values: str) -> CheckConstraint:
    listed = ", ".join(f"'{value}'" for value in values)
    return CheckConstraint(f"{column} IN ({listed})", f"{column}_is_known")


def on_earth(column: str = "location") -> CheckConstraint:
    return CheckConstraint(
        f"{column} IS NULL OR (abs(ST_X({column})) <= 180 AND abs(ST_Y({column})) <= 90) IS TRUE",
        f"{column}_is_longitude_latitude",
    )


def iso_weekday() -> CheckConstraint:
    return CheckConstraint("weekday BETWEEN 1 AND 7", "weekday_is_monday_1_to_sunday_7")
