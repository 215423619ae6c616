"""The order book: dates, units and holds of orders, shares of bookings, and avails."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0008"
down_revision = "0007"


def _add(table: str, kind: Any, *names: str, default: str | None = None) -> None:
    for name in names:
        column = sa.Column(name, kind, server_default=default, nullable=default is None)
        op.add_column(table, column, schema="fbsa")


def _part_of(table: str, parent: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"{table}_{parent}_id_fkey")
    return sa.ForeignKeyConstraint(
        [f"{parent}_id"], [f"fbsa.{parent}.id"], name, ondelete="CASCADE"
    )


def upgrade() -> None:
    op.alter_column("advertiser", "budget", server_default="0", schema="fbsa")
    _add("advertiser", sa.Text(), "unit", default="reach")
    _add("advertiser", sa.Date(), "starts_on", "ends_on", "hold_until")
    _add("advertiser", sa.Text(), "client", "number", "creative")
    _add("booking", sa.Text(), "client")
    _add("run_advertiser", sa.Boolean(), "is_order", default="true")
    _add("run_advertiser", sa.Text(), "client", "creative", "contending")
    for table in ("advertiser", "booking", "run_advertiser"):
        _add(table, sa.Text(), "status", default="booked")
    for table in ("booking", "run_booking"):
        _add(table, sa.Double(), "share", default="1")
    statuses = "status IN ('booked', 'held', 'cancelled')"
    for name, table, condition in (
        ("unit_is_known", "advertiser", "unit IN ('reach', 'impressions', 'plays', 'share')"),
        ("status_is_known", "advertiser", statuses),
        ("share_is_at_most_1", "advertiser", "unit <> 'share' OR demand <= 1"),
        ("ends_on_or_after_its_start", "advertiser", "starts_on <= ends_on"),
        ("status_is_known", "booking", statuses),
        ("share_is_over_0_to_1", "booking", "share > 0 AND share <= 1"),
    ):
        op.create_check_constraint(name, table, condition, schema="fbsa")

    op.create_table(
        "target_billboard",
        sa.Column("advertiser_id", sa.Integer(), nullable=False),
        sa.Column("billboard", sa.Text(), nullable=False),
        _part_of("target_billboard", "advertiser"),
        sa.PrimaryKeyConstraint("advertiser_id", "billboard", name=op.f("target_billboard_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "avails_answer",
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("question", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("answer", postgresql.JSONB(none_as_null=True), nullable=False),
        _part_of("avails_answer", "market"),
        sa.PrimaryKeyConstraint("market_id", "question", name=op.f("avails_answer_pkey")),
        schema="fbsa",
    )
