"""Published plans and schedules."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "publication",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column(
            "published_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("withdrawn_at", sa.DateTime(timezone=True), nullable=True),
        postgresql.ExcludeConstraint(
            (sa.literal_column("int4range(market_id, market_id, '[]')"), "&&"),
            (sa.literal_column("tstzrange(starts_at, ends_at)"), "&&"),
            where=sa.text("withdrawn_at IS NULL"),
            using="gist",
            name="one_plan_per_market_and_time",
        ),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("publication_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["fbsa.run.id"],
            name=op.f("publication_run_id_fkey"),
            initially="DEFERRED",
            deferrable=True,
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("publication_pkey")),
        schema="fbsa",
    )
    op.create_index(op.f("publication_run_id_idx"), "publication", ["run_id"], schema="fbsa")
    op.create_table(
        "schedule",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("cron", sa.Text(), nullable=False),
        sa.Column(
            "settings", postgresql.JSONB(none_as_null=True), server_default="{}", nullable=False
        ),
        sa.Column("history_days", sa.Integer(), nullable=True),
        sa.Column("rolling_flight", sa.Text(), nullable=True),
        sa.Column("publish_at_fairness", sa.Double(), nullable=True),
        sa.Column("paused", sa.Boolean(), server_default="false", nullable=False),
        sa.Column("next_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint("btrim(name) <> ''", name="name_is_not_blank"),
        sa.CheckConstraint("history_days > 0", name="history_days_is_positive"),
        sa.CheckConstraint("publish_at_fairness BETWEEN 0 AND 1", name="fairness_is_0_to_1"),
        sa.ForeignKeyConstraint(
            ["market_id"],
            ["fbsa.market.id"],
            name=op.f("schedule_market_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("schedule_pkey")),
        sa.UniqueConstraint("market_id", "name", name=op.f("schedule_market_id_name_key")),
        schema="fbsa",
    )
    op.create_table(
        "firing",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("schedule_id", sa.Integer(), nullable=True),
        sa.Column("due_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("publish_at_fairness", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(
            ["run_id"], ["fbsa.run.id"], name=op.f("firing_run_id_fkey"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["schedule_id"],
            ["fbsa.schedule.id"],
            name=op.f("firing_schedule_id_fkey"),
            ondelete="SET NULL",
        ),
        sa.PrimaryKeyConstraint("run_id", name=op.f("firing_pkey")),
        sa.UniqueConstraint("schedule_id", "due_at", name=op.f("firing_schedule_id_due_at_key")),
        schema="fbsa",
    )
