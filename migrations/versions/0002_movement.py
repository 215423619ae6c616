"""Trajectories and visits."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "trajectory",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=True),
        sa.CheckConstraint("btrim(code) <> ''", name="code_is_not_blank"),
        sa.CheckConstraint("weight > 0 AND weight < 'Infinity'", name="weight_is_positive"),
        sa.PrimaryKeyConstraint("id", name=op.f("trajectory_pkey")),
        sa.UniqueConstraint("market_id", "code", name=op.f("trajectory_market_id_code_key")),
        schema="fbsa",
    )
    op.create_table(
        "segment",
        sa.Column("trajectory_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.ForeignKeyConstraint(
            ["trajectory_id"],
            ["fbsa.trajectory.id"],
            name=op.f("segment_trajectory_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("trajectory_id", "name", name=op.f("segment_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "visit",
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("trajectory_id", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=True),
        sa.Column("is_fix", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("ends_track", sa.Boolean(), server_default="false", nullable=False),
        sa.Column(
            "location",
            Geometry(geometry_type="POINT", srid=4326, spatial_index=False),
            nullable=False,
        ),
        sa.CheckConstraint(
            "ends_at >= starts_at AND ends_at - starts_at <= interval '366 days'",
            name="ends_within_366_days_of_its_start",
        ),
        sa.CheckConstraint(
            "starts_at >= '1900-01-01Z' AND starts_at < '2200-01-01Z'",
            name="starts_in_1900_to_2199",
        ),
        sa.CheckConstraint("NOT is_fix OR ends_at IS NULL", name="a_fix_is_an_instant"),
        sa.CheckConstraint(
            "location IS NULL OR (abs(ST_X(location)) <= 180 AND abs(ST_Y(location)) <= 90)"
            " IS TRUE",
            name="location_is_longitude_latitude",
        ),
        schema="fbsa",
    )
    op.create_index(
        op.f("visit_market_id_load_id_starts_at_idx"),
        "visit",
        ["market_id", "load_id", "starts_at"],
        schema="fbsa",
        postgresql_using="brin",
        postgresql_with={"autosummarize": "on"},
    )
    op.create_table(
        "visit_change",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=True),
        sa.Column("first_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("first_fix_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_fix_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("has_stays", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("visit_change_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("visit_change_pkey")),
        schema="fbsa",
    )
    op.create_index(
        op.f("visit_change_market_id_idx"), "visit_change", ["market_id"], schema="fbsa"
    )
    op.create_table(
        "visit_summary",
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("changes", sa.BigInteger(), nullable=False),
        sa.Column("visits", sa.BigInteger(), nullable=False),
        sa.Column("first_visit_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_visit_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("visit_summary_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("market_id", name=op.f("visit_summary_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "staged_part",
        sa.Column("load_key", sa.Uuid(), nullable=False),
        sa.Column("part", sa.Integer(), nullable=False),
        sa.Column(
            "staged_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.PrimaryKeyConstraint("load_key", "part", name=op.f("staged_part_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "staged_visit",
        sa.Column("load_key", sa.Uuid(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("is_fix", sa.Boolean(), nullable=False),
        sa.Column("ends_track", sa.Boolean(), nullable=False),
        sa.Column("trajectory", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=True),
        sa.Column("segments", sa.Text(), nullable=True),
        schema="fbsa",
    )
