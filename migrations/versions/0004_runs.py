"""Slots, incidence, runs and assignments."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "slot_grid",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("cycle", sa.Text(), nullable=False),
        sa.Column("slot_seconds", sa.Integer(), nullable=False),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("cycle IN ('day', 'week', 'none')", name="cycle_is_known"),
        sa.PrimaryKeyConstraint("id", name=op.f("slot_grid_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "slot",
        sa.Column("grid_id", sa.Integer(), nullable=False),
        sa.Column("slot_index", sa.Integer(), nullable=False),
        sa.Column("weekday", sa.SmallInteger(), nullable=True),
        sa.Column("start_time", sa.Time(), nullable=False),
        sa.Column("end_time", sa.Time(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.Column("occurs", postgresql.TSTZMULTIRANGE(), nullable=True),
        sa.Column("week_seconds", postgresql.INT4MULTIRANGE(), nullable=False),
        sa.ForeignKeyConstraint(
            ["grid_id"], ["fbsa.slot_grid.id"], name=op.f("slot_grid_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("grid_id", "slot_index", name=op.f("slot_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "incidence",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("base_id", sa.Integer(), nullable=True),
        sa.Column("radius", sa.Double(), nullable=False),
        sa.Column("slot_seconds", sa.Integer(), nullable=False),
        sa.Column("cycle", sa.Text(), nullable=False),
        sa.Column("since", sa.DateTime(timezone=True), nullable=True),
        sa.Column("until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("count", sa.Text(), nullable=False),
        sa.Column("market_digest", sa.Text(), nullable=False),
        sa.Column("change_ids", sa.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("flight_first", sa.Date(), nullable=True),
        sa.Column("flight_last", sa.Date(), nullable=True),
        sa.Column("forecast", postgresql.JSONB(none_as_null=True), nullable=True),
        sa.Column("slots_per_entry", sa.Integer(), server_default="1", nullable=False),
        sa.Column(
            "built_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.CheckConstraint("count IN ('people', 'visits')", name="count_is_known"),
        sa.ForeignKeyConstraint(
            ["base_id"],
            ["fbsa.incidence.id"],
            name=op.f("incidence_base_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("incidence_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("incidence_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("incidence_base_id_idx"), "incidence", ["base_id"], schema="fbsa")
    op.create_index(op.f("incidence_market_id_idx"), "incidence", ["market_id"], schema="fbsa")
    op.create_table(
        "incidence_billboard",
        sa.Column("incidence_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("slot_indexes", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("trajectory_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("visit_keys", sa.ARRAY(sa.BigInteger()), nullable=True),
        sa.Column("chances", sa.ARRAY(sa.Double()), nullable=True),
        sa.Column("scales", sa.ARRAY(sa.Double()), nullable=True),
        sa.ForeignKeyConstraint(
            ["incidence_id"],
            ["fbsa.incidence.id"],
            name=op.f("incidence_billboard_incidence_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "incidence_id", "billboard_id", name=op.f("incidence_billboard_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("status", sa.Text(), server_default="queued", nullable=False),
        sa.Column(
            "request", postgresql.JSONB(none_as_null=True), server_default="{}", nullable=False
        ),
        sa.Column(
            "requested_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("lease_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("method", sa.Text(), nullable=True),
        sa.Column("radius", sa.Double(), nullable=True),
        sa.Column("slot_seconds", sa.Integer(), nullable=True),
        sa.Column("cycle", sa.Text(), nullable=True),
        sa.Column("since", sa.DateTime(timezone=True), nullable=True),
        sa.Column("until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("count", sa.Text(), nullable=True),
        sa.Column("payment", sa.Text(), nullable=True),
        sa.Column("gamma", sa.Double(), nullable=True),
        sa.Column("epsilon", sa.Double(), nullable=True),
        sa.Column("lambda", sa.Double(), nullable=True),
        sa.Column("leftover", sa.Text(), nullable=True),
        sa.Column("floor", sa.Double(), nullable=True),
        sa.Column("seed", sa.BigInteger(), nullable=True),
        sa.Column("flight_first", sa.Date(), nullable=True),
        sa.Column("flight_last", sa.Date(), nullable=True),
        sa.Column("smoothing_seconds", sa.Double(), nullable=True),
        sa.Column("within_budget", sa.Boolean(), nullable=True),
        sa.Column("keep_run_id", sa.Integer(), nullable=True),
        sa.Column("grid_id", sa.Integer(), nullable=True),
        sa.Column("incidence_id", sa.Integer(), nullable=True),
        sa.Column("default_weight", sa.Double(), nullable=True),
        sa.Column("billboards_offered", sa.ARRAY(sa.Integer()), nullable=True),
        sa.Column("fill_upper_bound", sa.Double(), nullable=True),
        sa.Column("floor_reached", sa.Double(), nullable=True),
        sa.Column("notes", sa.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed')", name="status_is_known"
        ),
        sa.ForeignKeyConstraint(["grid_id"], ["fbsa.slot_grid.id"], name=op.f("run_grid_id_fkey")),
        sa.ForeignKeyConstraint(
            ["incidence_id"],
            ["fbsa.incidence.id"],
            name=op.f("run_incidence_id_fkey"),
            ondelete="SET NULL",
        ),
        sa.ForeignKeyConstraint(
            ["market_id"], ["fbsa.market.id"], name=op.f("run_market_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("run_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("run_grid_id_idx"), "run", ["grid_id"], schema="fbsa")
    op.create_index(op.f("run_incidence_id_idx"), "run", ["incidence_id"], schema="fbsa")
    op.create_index(op.f("run_market_id_idx"), "run", ["market_id"], schema="fbsa")
    op.create_index(
        "run_unfinished_idx",
        "run",
        ["id"],
        schema="fbsa",
        postgresql_where=sa.text("status IN ('queued', 'running')"),
    )
    op.create_table(
        "run_advertiser",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.SmallInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("category", sa.Text(), nullable=True),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("budget", sa.Double(), nullable=False),
        sa.Column("unit_value", sa.Double(), nullable=False),
        sa.Column("segments", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("valuation", sa.SmallInteger(), nullable=False),
        sa.Column("slots", sa.Integer(), nullable=False),
        sa.Column("influence", sa.Double(), nullable=False),
        sa.Column("impressions", sa.Double(), nullable=False),
        sa.Column("fill", sa.Double(), nullable=False),
        sa.Column("satisfied", sa.Boolean(), nullable=False),
        sa.Column("slot_cost", sa.Double(), nullable=False),
        sa.Column("payment", sa.Double(), nullable=False),
        sa.Column("utility", sa.Double(), nullable=False),
        sa.Column("mms_upper_bound", sa.Double(), nullable=False),
        sa.Column("fairness", sa.Double(), nullable=False),
        sa.Column("reachable", sa.Double(), nullable=False),
        sa.Column("shortfall", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "shortfall IN ('targeting', 'budget', 'competition')", name="shortfall_is_known"
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("run_advertiser_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "position", name=op.f("run_advertiser_pkey")),
        sa.UniqueConstraint("run_id", "name", name=op.f("run_advertiser_run_id_name_key")),
        schema="fbsa",
    )
    op.create_table(
        "run_billboard",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column(
            "location",
            Geometry(geometry_type="POINT", srid=4326, spatial_index=False),
            nullable=False,
        ),
        sa.Column("probability", sa.Double(), nullable=False),
        sa.Column("cost_per_hour", sa.Double(), nullable=True),
        sa.Column("hours_offered", sa.Double(), nullable=False),
        sa.Column("impressions_offered", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("run_billboard_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "billboard_id", name=op.f("run_billboard_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "run_valuation",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("valuation", sa.SmallInteger(), nullable=False),
        sa.Column("trajectory_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("weights", sa.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("run_valuation_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "valuation", name=op.f("run_valuation_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "run_booking",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("advertiser", sa.Text(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("run_booking_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint(
            "run_id", "billboard_id", "advertiser", "starts_at", name=op.f("run_booking_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "assignment",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("owners", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.Column("slot_influences", sa.ARRAY(sa.Double()), nullable=False),
        sa.CheckConstraint(
            "array_ndims(owners) = 1 AND cardinality(owners) = cardinality(slot_influences)",
            name="one_owner_per_slot",
        ),
        sa.ForeignKeyConstraint(
            ["run_id", "billboard_id"],
            ["fbsa.run_billboard.run_id", "fbsa.run_billboard.billboard_id"],
            name=op.f("assignment_run_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("run_id", "billboard_id", name=op.f("assignment_pkey")),
        schema="fbsa",
    )

    # Entries hardly compress, and trying to would take longer than building them.
    for column in ("slot_indexes", "trajectory_ids", "visit_keys", "chances", "scales"):
        op.execute(f"ALTER TABLE fbsa.incidence_billboard ALTER {column} SET STORAGE EXTERNAL")
