"""What an hour of screen time gives each order."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.create_table(
        "order_yield",
        sa.Column(
            "order_id",
            sa.Integer(),
            sa.ForeignKey("fbsa.advertiser.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("per_hour", sa.Double(), nullable=False),
        sa.Column("rests_on_people", sa.Boolean(), server_default="true", nullable=False),
        sa.Column(
            "saved_at", sa.DateTime(timezone=True), server_default=sa.func.now(), nullable=False
        ),
        sa.CheckConstraint("per_hour >= 0 AND per_hour < 'Infinity'", "per_hour_is_not_negative"),
        schema="fbsa",
    )
    op.create_index(
        "run_advertiser_order_id_run_id_idx",
        "run_advertiser",
        ["order_id", "run_id"],
        schema="fbsa",
    )
