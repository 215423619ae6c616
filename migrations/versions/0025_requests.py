"""The queue of sellers' questions and orders."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0025"
down_revision = "0024"


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "request",
        sa.Column("id", sa.Uuid(), server_default=sa.func.gen_random_uuid(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("flags", JSONB(), nullable=False),
        sa.Column("today", sa.Text(), nullable=False),
        sa.Column("asked_by", sa.Text(), nullable=False),
        sa.Column("is_reader", sa.Boolean(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("asked_at", moment, server_default=sa.func.clock_timestamp(), nullable=False),
        sa.Column("seen_at", moment),
        sa.Column("is_taken", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("answer", JSONB()),
        sa.Column("error", sa.Text()),
        sa.Column("error_code", sa.Text()),
        sa.CheckConstraint("kind IN ('avails', 'save_order')", name="kind_is_known"),
        sa.PrimaryKeyConstraint("id", name=op.f("request_pkey")),
        schema="fbsa",
        prefixes=["UNLOGGED"],
    )
