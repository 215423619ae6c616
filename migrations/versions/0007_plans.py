"""Plans: loops, dated slots, packed positions, promises, and backtests of plans."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def _add(table: str, kind: Any, *names: str, default: str | None = None) -> None:
    for name in names:
        column = sa.Column(name, kind, server_default=default, nullable=default is None)
        op.add_column(table, column, schema="fbsa")


def upgrade() -> None:
    op.create_table(
        "backtest_flight",
        sa.Column("backtest_id", sa.Integer(), nullable=False),
        sa.Column("plan", sa.Text(), nullable=False),
        sa.Column("flight_first", sa.Date(), nullable=False),
        sa.Column("advertiser", sa.Text(), nullable=False),
        sa.Column("days_scored", sa.Integer(), nullable=False),
        sa.Column("promised", sa.Double(), nullable=False),
        sa.Column("promised_low", sa.Double(), nullable=False),
        sa.Column("promised_high", sa.Double(), nullable=False),
        sa.Column("delivered", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["backtest_id"],
            ["fbsa.backtest.id"],
            name=op.f("backtest_flight_backtest_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "backtest_id", "plan", "flight_first", "advertiser", name=op.f("backtest_flight_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "plan_billboard",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("positions", sa.Integer(), nullable=False),
        sa.Column("spot_seconds", sa.Double(), nullable=False),
        sa.Column("chance", sa.Double(), nullable=False),
        sa.Column("audience", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("stretches", sa.Integer(), nullable=False),
        sa.Column("slots", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("hours", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("impressions", sa.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id", "billboard_id"],
            ["fbsa.run_billboard.run_id", "fbsa.run_billboard.billboard_id"],
            name=op.f("plan_billboard_run_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("run_id", "billboard_id", name=op.f("plan_billboard_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "plan_day",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("billboard_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("holders", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.Column("factors", sa.ARRAY(sa.REAL()), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id", "billboard_id"],
            ["fbsa.run_billboard.run_id", "fbsa.run_billboard.billboard_id"],
            name=op.f("plan_day_run_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("run_id", "billboard_id", "day", name=op.f("plan_day_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "plan_order",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.SmallInteger(), nullable=False),
        sa.Column("slots", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("hours", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("impressions", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("plays", sa.ARRAY(sa.Double()), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id", "position"],
            ["fbsa.run_advertiser.run_id", "fbsa.run_advertiser.position"],
            name=op.f("plan_order_run_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("run_id", "position", name=op.f("plan_order_pkey")),
        schema="fbsa",
    )
    _add("assignment", sa.ARRAY(sa.Double()), "slot_impressions")
    _add("incidence_billboard", sa.ARRAY(sa.Double()), "rates")
    _add("backtest", sa.Integer(), "flights", "flight_days")
    _add("backtest_plan", sa.Double(), "mean_gain_over_chance", "promise_miss", "same_again_miss")
    _add("backtest_plan", sa.Double(), "range_held", "range_width")
    _add("run", sa.Text(), "kind", default="allocation")
    op.create_check_constraint(
        "kind_is_known", "run", "kind IN ('allocation', 'plan')", schema="fbsa"
    )
    _add("run_advertiser", sa.Boolean(), "targeted")
    _add("run_advertiser", sa.Text(), "unit", default="reach")
    _add("run_advertiser", sa.Date(), "starts_on", "ends_on")
    _add("run_advertiser", sa.Double(), "promised", "promised_low", "promised_high", "plays")

    for name, default, check, least in (
        ("loop_seconds", "0", "not_negative", ">="),
        ("spot_seconds", "10", "positive", ">"),
        ("dwell_seconds", "10", "not_negative", ">="),
    ):
        _add("market", sa.Double(), name, default=default)
        _add("billboard", sa.Double(), name)
        for table in ("market", "billboard"):
            condition = f"{name} {least} 0 AND {name} < 'Infinity'"
            op.create_check_constraint(f"{name}_is_{check}", table, condition, schema="fbsa")
        # A column of that name was loaded as an attribute, and stays one too.
        op.execute(
            f"UPDATE fbsa.billboard SET {name} = (attributes ->> '{name}')::float8"
            f" WHERE attributes ->> '{name}' ~ '^[1-9][0-9]{{0,3}}([.][0-9]{{1,2}})?$'"
        )

    op.drop_constraint("cycle_is_known", "slot_grid", schema="fbsa")
    cycles = "cycle IN ('day', 'week', 'none', 'dated')"
    op.create_check_constraint("cycle_is_known", "slot_grid", cycles, schema="fbsa")
    _add("slot", sa.Date(), "day")
    _add("slot", sa.Integer(), "place_in_day")
    op.create_index(
        op.f("slot_grid_id_day_idx"),
        "slot",
        ["grid_id", "day"],
        unique=False,
        schema="fbsa",
        postgresql_where=sa.text("day IS NOT NULL"),
    )
