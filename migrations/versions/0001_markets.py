"""Markets, their inventory and their loads."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "installed_sql",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("release", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name=op.f("installed_sql_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "market",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=True),
        sa.Column("default_weight", sa.Double(), server_default="1", nullable=False),
        sa.Column("max_gap_seconds", sa.Double(), server_default="120", nullable=False),
        sa.Column("max_speed_kmh", sa.Double(), server_default="200", nullable=False),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.CheckConstraint(
            "default_weight > 0 AND default_weight < 'Infinity'", name="default_weight_is_positive"
        ),
        sa.CheckConstraint(
            "max_gap_seconds > 0 AND max_gap_seconds < 'Infinity'",
            name="max_gap_seconds_is_positive",
        ),
        sa.CheckConstraint(
            "max_speed_kmh > 0 AND max_speed_kmh < 'Infinity'", name="max_speed_kmh_is_positive"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("market_pkey")),
        sa.UniqueConstraint("name", name=op.f("market_name_key")),
        schema="fbsa",
    )
    op.create_table(
        "billboard",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column(
            "location",
            Geometry(geometry_type="POINT", srid=4326, spatial_index=False),
            nullable=False,
        ),
        sa.Column("size", sa.Double(), nullable=True),
        sa.Column("size_is_m2", sa.Boolean(), server_default="true", nullable=False),
        sa.Column("probability", sa.Double(), nullable=True),
        sa.Column("cost_per_hour", sa.Double(), nullable=True),
        sa.Column(
            "attributes", postgresql.JSONB(none_as_null=True), server_default="{}", nullable=False
        ),
        sa.Column("retired", sa.Boolean(), server_default="false", nullable=False),
        sa.CheckConstraint("btrim(code) <> ''", name="code_is_not_blank"),
        sa.CheckConstraint(
            "cost_per_hour >= 0 AND cost_per_hour < 'Infinity'",
            name="cost_per_hour_is_not_negative",
        ),
        sa.CheckConstraint("jsonb_typeof(attributes) = 'object'", name="attributes_is_an_object"),
        sa.CheckConstraint("size > 0 AND size < 'Infinity'", name="size_is_positive"),
        sa.CheckConstraint(
            "location IS NULL OR (abs(ST_X(location)) <= 180 AND abs(ST_Y(location)) <= 90)"
            " IS TRUE",
            name="location_is_longitude_latitude",
        ),
        sa.CheckConstraint("probability BETWEEN 0 AND 1", name="probability_is_0_to_1"),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("billboard_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("billboard_pkey")),
        sa.UniqueConstraint("market_id", "code", name=op.f("billboard_market_id_code_key")),
        schema="fbsa",
    )
    op.create_table(
        "opening_hours",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("weekday", sa.SmallInteger(), nullable=True),
        sa.Column("start_time", sa.Time(), nullable=False),
        sa.Column("end_time", sa.Time(), nullable=False),
        sa.CheckConstraint("weekday BETWEEN 1 AND 7", name="weekday_is_monday_1_to_sunday_7"),
        sa.ForeignKeyConstraint(
            ["billboard_id"],
            ["fbsa.billboard.id"],
            name=op.f("opening_hours_billboard_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("opening_hours_pkey")),
        schema="fbsa",
    )
    op.create_index(
        op.f("opening_hours_billboard_id_idx"), "opening_hours", ["billboard_id"], schema="fbsa"
    )
    op.create_table(
        "banned_category",
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("category", sa.Text(), nullable=False),
        sa.CheckConstraint("btrim(category) <> ''", name="category_is_not_blank"),
        sa.ForeignKeyConstraint(
            ["billboard_id"],
            ["fbsa.billboard.id"],
            name=op.f("banned_category_billboard_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("billboard_id", "category", name=op.f("banned_category_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "zone",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column(
            "area",
            Geometry(geometry_type="MULTIPOLYGON", srid=4326, spatial_index=False),
            nullable=False,
        ),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.CheckConstraint("ST_IsValid(area) AND NOT ST_IsEmpty(area)", name="area_is_valid"),
        sa.CheckConstraint(
            "ST_XMin(area) >= -180 AND ST_XMax(area) <= 180 AND ST_YMin(area) >= -90 AND"
            " ST_YMax(area) <= 90",
            name="area_is_longitude_latitude",
        ),
        sa.ForeignKeyConstraint(
            ["market_id"], ["fbsa.market.id"], name=op.f("zone_market_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("zone_pkey")),
        sa.UniqueConstraint("market_id", "name", name=op.f("zone_market_id_name_key")),
        schema="fbsa",
    )
    op.create_table(
        "load",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("files", sa.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.Column("rows_read", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("rows_added", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("rows_rejected", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("near_m", sa.Double(), nullable=True),
        sa.Column(
            "near_to",
            Geometry(geometry_type="MULTIPOINT", srid=4326, spatial_index=False),
            nullable=True,
        ),
        sa.Column("longest_leg_m", sa.Double(), nullable=True),
        sa.Column(
            "loaded_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("undone_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("undo", postgresql.JSONB(none_as_null=True), nullable=True),
        sa.CheckConstraint(
            "kind IN ('billboards', 'trajectories', 'advertisers', 'zones', 'bookings')",
            name="kind_is_known",
        ),
        sa.CheckConstraint("near_m > 0 AND near_m < 'Infinity'", name="near_m_is_positive"),
        sa.ForeignKeyConstraint(
            ["market_id"], ["fbsa.market.id"], name=op.f("load_market_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("load_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("load_market_id_idx"), "load", ["market_id"], schema="fbsa")
    op.create_table(
        "rejected_row",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("line", sa.BigInteger(), nullable=False),
        sa.Column("column_name", sa.Text(), nullable=True),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=True),
        sa.Column("trajectory", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["load_id"],
            ["fbsa.load.id"],
            name=op.f("rejected_row_load_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("rejected_row_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("rejected_row_load_id_idx"), "rejected_row", ["load_id"], schema="fbsa")
