"""Runs that only try a change to the book, and labels."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column(
        "run",
        sa.Column("trial", sa.Boolean(), server_default="false", nullable=False),
        schema="fbsa",
    )
    op.add_column("run", sa.Column("label", sa.Text()), schema="fbsa")
    # Orders now come to these as arguments.
    op.execute("DROP FUNCTION IF EXISTS fbsa.barred_billboards, fbsa.booked_slots")
    op.execute("DROP VIEW IF EXISTS fbsa.live_order, fbsa.advertiser_times, fbsa.live_booking")
