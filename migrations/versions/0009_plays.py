"""Proof of play, and what pacing and rebalancing need of a plan."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for table, name, kind in (
        ("billboard", "player_ref", sa.Text()),
        ("run", "category_clashes", sa.Integer()),
        ("run", "rebalanced_from", sa.DateTime(timezone=True)),
        ("run_advertiser", "unit_scale", sa.Double()),
        ("plan_billboard", "seen", sa.ARRAY(sa.Double())),
        ("slot", "starts_local", sa.DateTime()),
        ("slot", "ends_local", sa.DateTime()),
    ):
        op.add_column(table, sa.Column(name, kind), schema="fbsa")
    op.drop_constraint("kind_is_known", "load", schema="fbsa")
    kinds = "'billboards', 'trajectories', 'advertisers', 'zones', 'bookings', 'plays'"
    op.create_check_constraint("kind_is_known", "load", f"kind IN ({kinds})", schema="fbsa")

    op.create_table(
        "play",
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("plays", sa.Double(), nullable=False),
        sa.Column("advertiser", sa.Text()),
        schema="fbsa",
    )
    op.create_index(op.f("play_load_id_idx"), "play", ["load_id"], schema="fbsa")
    op.create_index(
        op.f("play_market_id_ends_at_idx"), "play", ["market_id", "ends_at"], schema="fbsa"
    )
