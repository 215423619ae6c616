"""Counts of passers-by, weekly figures, and the way that a screen faces."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    for table, name, kind in (
        ("billboard", "facing", sa.Double()),
        ("billboard", "weekly_impressions", sa.Double()),
        ("run_billboard", "facing", sa.Double()),
        ("run_billboard", "audience_source", sa.Text()),
        ("run_billboard", "panel_ratio", sa.Double()),
    ):
        op.add_column(table, sa.Column(name, kind), schema="fbsa")
    for name, condition in (
        ("facing_is_a_bearing", "facing >= 0 AND facing < 360"),
        (
            "weekly_impressions_is_not_negative",
            "weekly_impressions >= 0 AND weekly_impressions < 'Infinity'",
        ),
    ):
        op.create_check_constraint(name, "billboard", condition, schema="fbsa")
    op.drop_constraint("kind_is_known", "load", schema="fbsa")
    kinds = "'billboards', 'trajectories', 'advertisers', 'zones', 'bookings', 'plays', 'counts'"
    op.create_check_constraint("kind_is_known", "load", f"kind IN ({kinds})", schema="fbsa")

    op.create_table(
        "count_series",
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("is_typical", sa.Boolean(), nullable=False),
        sa.Column("first_second", sa.BigInteger(), nullable=False),
        sa.Column("last_second", sa.BigInteger(), nullable=False),
        sa.Column("starts", sa.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("seconds", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("counts", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("marks", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.ForeignKeyConstraint(["billboard_id"], ["fbsa.billboard.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["load_id"], ["fbsa.load.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("billboard_id", "load_id", "is_typical"),
        schema="fbsa",
    )
    op.create_index(op.f("count_series_load_id_idx"), "count_series", ["load_id"], schema="fbsa")
