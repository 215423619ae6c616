"""Priorities, what a plan says of its pace, causes and stages, and publishing by fill."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    for table in ("advertiser", "run_advertiser"):
        priority = sa.Column("priority", sa.Integer(), server_default="0", nullable=False)
        op.add_column(table, priority, schema="fbsa")
    op.add_column("run_advertiser", sa.Column("least_pace", sa.Double()), schema="fbsa")
    op.drop_constraint("shortfall_is_known", "run_advertiser", type_="check", schema="fbsa")
    op.create_check_constraint(
        "shortfall_is_known",
        "run_advertiser",
        "shortfall IN"
        " ('targeting', 'outage', 'blocked', 'bookings', 'contracts', 'budget', 'competition')",
        schema="fbsa",
    )
    for table in ("schedule", "firing"):
        op.add_column(table, sa.Column("publish_at_fill", sa.Double()), schema="fbsa")
    op.create_check_constraint(
        "fill_is_0_to_1", "schedule", "publish_at_fill BETWEEN 0 AND 1", schema="fbsa"
    )
    op.create_table(
        "run_stage",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.SmallInteger(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("steps", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["fbsa.run.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("run_id", "position"),
        schema="fbsa",
    )
