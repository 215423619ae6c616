"""A booking gets a lasting id and a price."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import INT4MULTIRANGE, TSTZMULTIRANGE

revision = "0029"
down_revision = "0028"


def _part_of(column: str, table: str, **options: Any) -> sa.Column[int]:
    key = sa.ForeignKey(f"fbsa.{table}.id", ondelete="CASCADE")
    return sa.Column(column, sa.Integer(), key, nullable=False, **options)


def upgrade() -> None:
    op.create_table(
        "booking_line",
        sa.Column("id", sa.Integer(), sa.Identity(), primary_key=True),
        _part_of("market_id", "market", index=True),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("buyer", sa.Text(), nullable=False),
        sa.Column("names", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("price", sa.Numeric(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("written_on", sa.Date(), nullable=False),
        sa.Column("hours", sa.Double(), server_default="0", nullable=False),
        sa.Column("projected", sa.Double(), server_default="0", nullable=False),
        schema="fbsa",
    )
    op.create_table(
        "booked_time",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        _part_of("line_id", "booking_line", index=True),
        sa.Column("billboard_id", sa.Integer(), nullable=False, index=True),
        sa.Column("during", TSTZMULTIRANGE(), nullable=False),
        sa.Column("week_seconds", INT4MULTIRANGE()),
        sa.Column("share", sa.Double(), nullable=False),
        sa.Column("spot_seconds", sa.Double()),
        sa.Column("is_on_air", sa.Boolean(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        schema="fbsa",
    )
    op.create_table(
        "booking_loss",
        _part_of("line_id", "booking_line", primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("billboard_id", sa.Integer(), primary_key=True),
        sa.Column("hours", sa.Double(), nullable=False),
        schema="fbsa",
    )
    op.create_table(
        "written_bookings",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("line_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("billboard_id", sa.Integer()),
        sa.Column("during", TSTZMULTIRANGE()),
        schema="fbsa",
    )
    op.add_column("booking", sa.Column("line_id", sa.Integer()), schema="fbsa")
    op.add_column("booking", sa.Column("price", sa.Double()), schema="fbsa")
    op.create_check_constraint(
        "price_is_not_negative", "booking", "price >= 0 AND price < 'Infinity'", schema="fbsa"
    )
    for column in ("line_id", "client"):
        op.create_index(f"booking_{column}_idx", "booking", [column], schema="fbsa")
    # Which pieces came from one row was not kept, so those that are alike are taken for one.
    op.execute(
        "WITH line AS MATERIALIZED ("
        " SELECT array_agg(id) AS ids,"
        " nextval(pg_get_serial_sequence('fbsa.booking_line', 'id')) AS id"
        " FROM fbsa.booking WHERE client IS NOT NULL AND advertiser_id IS NULL"
        " GROUP BY billboard_id, client, share, status"
        ") UPDATE fbsa.booking AS k SET line_id = l.id"
        " FROM line AS l, unnest(l.ids) AS piece WHERE k.id = piece"
    )
