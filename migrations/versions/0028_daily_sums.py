"""What plans and logs come to by the day, and the screens that each order of a plan is on."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import INT4MULTIRANGE

revision = "0028"
down_revision = "0027"


def upgrade() -> None:
    op.add_column("plan_order", sa.Column("billboard_ids", sa.ARRAY(sa.Integer())), schema="fbsa")
    op.create_table(
        "plan_order_day",
        sa.Column("run_id", sa.Integer(), primary_key=True),
        sa.Column("position", sa.SmallInteger(), primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("plays", sa.Double(), nullable=False),
        sa.Column("reach", sa.Double()),
        _part_of("run_advertiser", "run_id", "position"),
        schema="fbsa",
    )
    # sql/logged.sql fills these two.
    op.create_table(
        "logged_day",
        sa.Column("market_id", sa.Integer(), primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("reporting", INT4MULTIRANGE(), nullable=False),
        _part_of("ledger_day", "market_id", "day"),
        schema="fbsa",
    )
    op.create_table(
        "logged_ad",
        sa.Column("market_id", sa.Integer(), primary_key=True),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("order_id", sa.Integer(), primary_key=True),
        sa.Column("buyer", sa.Text(), primary_key=True),
        sa.Column("plays", sa.Double(), nullable=False),
        sa.Column("billboards", sa.Integer(), nullable=False),
        _part_of("logged_day", "market_id", "day"),
        schema="fbsa",
    )
    _sum_up_plans()
    op.alter_column("plan_order", "billboard_ids", nullable=False, schema="fbsa")


def _part_of(table: str, *columns: str) -> sa.ForeignKeyConstraint:
    parents = [f"fbsa.{table}.{name}" for name in columns]
    return sa.ForeignKeyConstraint(columns, parents, ondelete="CASCADE")


def _sum_up_plans() -> None:
    op.execute(
        """DO $$
        DECLARE
            plan record;
        BEGIN
            FOR plan IN SELECT id, grid_id FROM fbsa.run WHERE kind = 'plan' LOOP
                UPDATE fbsa.plan_order AS o SET billboard_ids = ARRAY(
                    WITH screen AS MATERIALIZED (
                        SELECT billboard_id, slots[:] FROM fbsa.plan_billboard
                        WHERE run_id = plan.id
                    )
                    SELECT billboard_id FROM screen WHERE slots[o.position + 1] > 0 ORDER BY 1
                )
                WHERE o.run_id = plan.id;
                INSERT INTO fbsa.plan_order_day (run_id, position, day, plays)
                SELECT o.run_id, o.position, e.day, sum(e.plays)
                FROM fbsa.plan_order AS o, unnest(o.slots, o.plays, ARRAY(
                    SELECT day FROM fbsa.slot WHERE grid_id = plan.grid_id ORDER BY slot_index
                )) AS e (slots, plays, day)
                WHERE o.run_id = plan.id AND o.billboard_ids <> '{}' AND e.slots > 0
                GROUP BY 1, 2, 3;
            END LOOP;
        END
        $$"""
    )
