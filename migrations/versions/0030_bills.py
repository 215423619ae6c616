"""Closed months, and their bills."""

import sqlalchemy as sa
from alembic import op

revision = "0030"
down_revision = "0029"


def upgrade() -> None:
    op.create_table(
        "closed_month",
        sa.Column(
            "market_id",
            sa.Integer(),
            sa.ForeignKey("fbsa.market.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("month", sa.Date(), primary_key=True),
        sa.Column("currency", sa.Text()),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("closed_by", sa.Text(), nullable=False),
        sa.CheckConstraint("extract(DAY FROM month) = 1", "month_is_its_first_day"),
        schema="fbsa",
    )
    op.create_table(
        "bill_line",
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("month", sa.Date(), nullable=False),
        sa.Column("order_id", sa.Integer()),
        sa.Column("line_id", sa.Integer()),
        sa.Column("advertiser", sa.Text(), nullable=False),
        sa.Column("number", sa.Text()),
        sa.Column("client", sa.Text()),
        sa.Column("billboard", sa.Text()),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("starts_on", sa.Date()),
        sa.Column("ends_on", sa.Date(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        *(
            sa.Column(name, kind(), nullable=False)
            for kind, names in (
                (sa.Double, "demand delivered_before delivered_to_date"),
                (sa.Numeric, "price billed_before earned rounded_before rounded_earned"),
                (sa.Integer, "logged_days planned_days assumed_days"),
            )
            for name in names.split()
        ),
        sa.ForeignKeyConstraint(
            ["market_id", "month"],
            ["fbsa.closed_month.market_id", "fbsa.closed_month.month"],
            ondelete="CASCADE",
            deferrable=True,
            initially="DEFERRED",
        ),
        sa.UniqueConstraint("order_id", "month"),
        sa.UniqueConstraint("line_id", "month"),
        sa.CheckConstraint("num_nonnulls(order_id, line_id) = 1", "is_of_an_order_or_a_booking"),
        sa.Index("bill_line_market_id_month_idx", "market_id", "month"),
        schema="fbsa",
    )
