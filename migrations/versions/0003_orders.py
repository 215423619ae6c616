"""Advertisers, their targeting, and bookings."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "advertiser",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=True),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("budget", sa.Double(), nullable=False),
        sa.Column("unit_value", sa.Double(), nullable=True),
        sa.Column("category", sa.Text(), nullable=True),
        sa.Column("retired", sa.Boolean(), server_default="false", nullable=False),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.CheckConstraint("budget >= 0 AND budget < 'Infinity'", name="budget_is_not_negative"),
        sa.CheckConstraint("demand > 0 AND demand < 'Infinity'", name="demand_is_positive"),
        sa.CheckConstraint(
            "unit_value >= 0 AND unit_value < 'Infinity'", name="unit_value_is_not_negative"
        ),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("advertiser_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("advertiser_pkey")),
        sa.UniqueConstraint("market_id", "name", name=op.f("advertiser_market_id_name_key")),
        schema="fbsa",
    )
    op.create_table(
        "target_hours",
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("start_time", sa.Time(), nullable=False),
        sa.Column("end_time", sa.Time(), nullable=False),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("target_hours_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "advertiser_id", "start_time", "end_time", name=op.f("target_hours_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "target_day",
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("weekday", sa.SmallInteger(), nullable=False),
        sa.CheckConstraint("weekday BETWEEN 1 AND 7", name="weekday_is_monday_1_to_sunday_7"),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("target_day_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("advertiser_id", "weekday", name=op.f("target_day_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "target_zone",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("zone", sa.Text(), nullable=True),
        sa.Column(
            "location",
            Geometry(geometry_type="POINT", srid=4326, spatial_index=False),
            nullable=True,
        ),
        sa.Column("distance_m", sa.Double(), nullable=True),
        sa.CheckConstraint(
            "distance_m > 0 AND distance_m < 'Infinity'", name="distance_m_is_positive"
        ),
        sa.CheckConstraint(
            "location IS NULL OR (abs(ST_X(location)) <= 180 AND abs(ST_Y(location)) <= 90)"
            " IS TRUE",
            name="location_is_longitude_latitude",
        ),
        sa.CheckConstraint(
            "num_nonnulls(location, distance_m) = CASE WHEN zone IS NULL THEN 2 ELSE 0 END",
            name="either_a_zone_or_a_point_and_distance",
        ),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("target_zone_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("target_zone_pkey")),
        schema="fbsa",
    )
    op.create_index(
        op.f("target_zone_advertiser_id_idx"), "target_zone", ["advertiser_id"], schema="fbsa"
    )
    op.create_table(
        "target_attribute",
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("excluded", sa.Boolean(), server_default="false", nullable=False),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("target_attribute_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "advertiser_id", "name", "value", name=op.f("target_attribute_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "target_segment",
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("segment", sa.Text(), nullable=False),
        sa.CheckConstraint("btrim(segment) <> ''", name="segment_is_not_blank"),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("target_segment_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("advertiser_id", "segment", name=op.f("target_segment_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "booking",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("advertiser_id", sa.Integer(), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint(
            "starts_at >= '1900-01-01Z' AND starts_at < ends_at AND ends_at < '2200-01-01Z'",
            name="ends_after_its_start_in_1900_to_2199",
        ),
        sa.ForeignKeyConstraint(
            ["advertiser_id"],
            ["fbsa.advertiser.id"],
            name=op.f("booking_advertiser_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["billboard_id"],
            ["fbsa.billboard.id"],
            name=op.f("booking_billboard_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("booking_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("booking_advertiser_id_idx"), "booking", ["advertiser_id"], schema="fbsa")
    op.create_index(op.f("booking_billboard_id_idx"), "booking", ["billboard_id"], schema="fbsa")
