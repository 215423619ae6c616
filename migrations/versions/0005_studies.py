"""Backtests, deliveries and experiments."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "backtest",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("settings", postgresql.JSONB(none_as_null=True), nullable=False),
        sa.Column("radius", sa.Double(), nullable=False),
        sa.Column("slot_seconds", sa.Integer(), nullable=False),
        sa.Column("cycle", sa.Text(), nullable=False),
        sa.Column("count", sa.Text(), nullable=False),
        sa.Column("cutoff", sa.Date(), nullable=True),
        sa.Column("days_planned", sa.Integer(), nullable=False),
        sa.Column("days_scored", sa.Integer(), nullable=False),
        sa.Column("smoothing_seconds", sa.Double(), nullable=False),
        sa.Column(
            "finished_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("backtest_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("backtest_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("backtest_market_id_idx"), "backtest", ["market_id"], schema="fbsa")
    op.create_table(
        "backtest_plan",
        sa.Column("backtest_id", sa.Integer(), nullable=False),
        sa.Column("plan", sa.Text(), nullable=False),
        sa.Column("worst_delivered", sa.Double(), nullable=False),
        sa.Column("worst_to_best", sa.Double(), nullable=True),
        sa.Column("worst_fill", sa.Double(), nullable=False),
        sa.Column("promised_to_delivered", sa.Double(), nullable=True),
        sa.Column("gain_over_chance", sa.Double(), nullable=True),
        sa.Column("beat_chance", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["backtest_id"],
            ["fbsa.backtest.id"],
            name=op.f("backtest_plan_backtest_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("backtest_id", "plan", name=op.f("backtest_plan_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "backtest_advertiser",
        sa.Column("backtest_id", sa.Integer(), nullable=False),
        sa.Column("plan", sa.Text(), nullable=False),
        sa.Column("advertiser", sa.Text(), nullable=False),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("promised", sa.Double(), nullable=False),
        sa.Column("delivered", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["backtest_id", "plan"],
            ["fbsa.backtest_plan.backtest_id", "fbsa.backtest_plan.plan"],
            name=op.f("backtest_advertiser_backtest_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "backtest_id", "plan", "advertiser", name=op.f("backtest_advertiser_pkey")
        ),
        schema="fbsa",
    )
    op.create_table(
        "delivery",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("position", sa.SmallInteger(), nullable=False),
        sa.Column("delivered", sa.Double(), nullable=False),
        sa.Column("days_scored", sa.Integer(), nullable=False),
        sa.Column(
            "scored_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("delivery_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "position", name=op.f("delivery_pkey")),
        schema="fbsa",
    )
    op.create_table(
        "experiment",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("settings", postgresql.JSONB(none_as_null=True), nullable=False),
        sa.Column(
            "started_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("experiment_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("experiment_pkey")),
        sa.UniqueConstraint("market_id", "digest", name=op.f("experiment_market_id_digest_key")),
        schema="fbsa",
    )
    op.create_table(
        "experiment_cell",
        sa.Column("experiment_id", sa.Integer(), nullable=False),
        sa.Column("sweep", sa.Text(), nullable=False),
        sa.Column("alpha", sa.Double(), nullable=False),
        sa.Column("advertisers", sa.Integer(), nullable=False),
        sa.Column("gamma", sa.Double(), nullable=False),
        sa.Column("epsilon", sa.Double(), nullable=False),
        sa.Column("radius", sa.Double(), nullable=False),
        sa.Column("floor", sa.Double(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("seed", sa.BigInteger(), nullable=False),
        sa.Column("beta", sa.Double(), nullable=False),
        sa.Column("influence", sa.Double(), nullable=False),
        sa.Column("utility_published", sa.Double(), nullable=False),
        sa.Column("utility_penalty", sa.Double(), nullable=False),
        sa.Column("satisfied", sa.Integer(), nullable=False),
        sa.Column("left_with_nothing", sa.Integer(), nullable=False),
        sa.Column("min_fill", sa.Double(), nullable=False),
        sa.Column("min_fairness", sa.Double(), nullable=False),
        sa.Column("revenue", sa.Double(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["experiment_id"],
            ["fbsa.experiment.id"],
            name=op.f("experiment_cell_experiment_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint(
            "experiment_id",
            "sweep",
            "alpha",
            "advertisers",
            "gamma",
            "epsilon",
            "radius",
            "floor",
            "method",
            "seed",
            name=op.f("experiment_cell_pkey"),
        ),
        schema="fbsa",
    )
