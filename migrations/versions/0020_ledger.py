"""The ledger, with the logs and published plans that there are; and rolls."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0020"
down_revision = "0019"

_NEW_COLUMNS: dict[str, dict[str, Any]] = {
    "billboard": {"retired_on": sa.Date()},
    "run": {"marks": JSONB(), "dealt_from": sa.Date(), "schedule_id": sa.Integer()},
    "run_advertiser": dict.fromkeys(
        ("dealt_scale", "reach_rate", "had", "dealt", "lost_plays", "projected_fill"), sa.Double()
    ),
    "plan_order": {"open_hours": sa.ARRAY(sa.Double())},
    "firing": {"outcome": sa.Text()},
}
_NEW_FLAGS = (
    ("run", "is_roll"),
    ("run", "is_trimmed"),
    ("run_billboard", "is_retired"),
    ("publication", "is_study"),
)
_AMOUNTS = "plays", "seconds", "reach", "open_seconds", "owed_seconds"
_FLAGS = "is_valued", "is_measured", "has_exact_weights"


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind), schema="fbsa")
    for table, name in _NEW_FLAGS:
        op.add_column(table, _flag(name), schema="fbsa")
    op.create_index(
        "play_long_idx",
        "play",
        ["market_id", "ends_at"],
        schema="fbsa",
        postgresql_where=sa.text("ends_at - starts_at > interval '26 hours'"),
    )
    op.execute(
        "DROP FUNCTION IF EXISTS fbsa.roll_ups(fbsa.run), fbsa.logged_slots(fbsa.run),"
        " fbsa.played(fbsa.run)"
    )
    _create_tables()
    _carry_over()


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), server_default="false", nullable=False)


def _key(name: str, table: str) -> sa.Column[int]:
    reference = sa.ForeignKey(f"fbsa.{table}.id", ondelete="CASCADE")
    return sa.Column(name, sa.Integer(), reference, primary_key=True)


def _create_tables() -> None:
    run = sa.ForeignKey("fbsa.run.id", deferrable=True, initially="DEFERRED")
    op.create_table(
        "ledger_day",
        _key("market_id", "market"),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("run_id", sa.Integer(), run, index=True),
        _flag("is_study"),
        sa.Column("logged_until", sa.DateTime(timezone=True)),
        schema="fbsa",
    )
    partly = {
        "unmeasured": "NOT is_measured",
        "unvalued": "NOT is_valued",
        "exact": "has_exact_weights",
    }
    op.create_table(
        "order_day",
        _key("order_id", "advertiser"),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("is_planned", sa.Boolean(), primary_key=True),
        *(sa.Column(name, sa.Double(), nullable=False) for name in _AMOUNTS),
        *(sa.Column(name, sa.Double()) for name in ("impressions", "planned_plays", "planned")),
        *(
            sa.Column(f"total_{name}", sa.Double(), server_default="0", nullable=False)
            for name in (*_AMOUNTS, "impressions")
        ),
        sa.Column("total_open_days", sa.Integer(), server_default="0", nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("dayparts", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Boolean(), nullable=False) for name in _FLAGS),
        sa.Column("places", sa.ARRAY(sa.BigInteger())),
        sa.Column("seen", sa.ARRAY(sa.Double())),
        *(
            sa.Index(f"order_day_{name}_idx", "order_id", postgresql_where=sa.text(condition))
            for name, condition in partly.items()
        ),
        schema="fbsa",
    )
    op.create_table(
        "stale_days",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("order_id", sa.Integer()),
        schema="fbsa",
    )


def _carry_over() -> None:
    """sql/ledger.sql records the days that are left stale here."""
    op.execute("UPDATE fbsa.publication SET is_study = ends_at <= published_at")
    op.execute("UPDATE fbsa.billboard SET retired_on = current_date WHERE retired")
    op.execute(
        """WITH RECURSIVE origin AS (
            SELECT r.id, f.schedule_id FROM fbsa.run AS r JOIN fbsa.firing AS f ON f.run_id = r.id
            WHERE r.rebalanced_from IS NULL
            UNION ALL
            SELECT r.id, o.schedule_id FROM origin AS o JOIN fbsa.run AS r ON r.keep_run_id = o.id
            WHERE r.rebalanced_from IS NOT NULL
        )
        UPDATE fbsa.run AS r SET schedule_id = o.schedule_id FROM origin AS o WHERE o.id = r.id"""
    )
    # A day goes to the plan that was on air at its noon, or else to the one that is published.
    op.execute(
        """INSERT INTO fbsa.ledger_day (market_id, day, run_id, is_study)
        SELECT DISTINCT ON (p.market_id, day) p.market_id, day, p.run_id, p.is_study
        FROM fbsa.publication AS p
        JOIN fbsa.run AS r ON r.id = p.run_id AND r.kind = 'plan'
        JOIN fbsa.slot_grid AS g ON g.id = r.grid_id
        CROSS JOIN generate_series(0, r.flight_last - r.flight_first) AS n
        CROSS JOIN LATERAL (SELECT r.flight_first + n AS day) AS d
        CROSS JOIN timezone(g.timezone, day + time '12:00') AS noon
        CROSS JOIN LATERAL (
            SELECT noon BETWEEN p.published_at AND coalesce(p.withdrawn_at, now()) AS was_on_air
        ) AS w
        WHERE was_on_air OR p.withdrawn_at IS NULL
        ORDER BY p.market_id, day, was_on_air DESC"""
    )
    op.execute(
        """INSERT INTO fbsa.stale_days (market_id, first_day, last_day)
        SELECT market_id, day, day FROM fbsa.ledger_day
        UNION
        SELECT p.market_id, timezone(m.timezone, p.starts_at)::date,
            timezone(m.timezone, p.ends_at)::date
        FROM fbsa.play AS p JOIN fbsa.market AS m ON m.id = p.market_id
        WHERE m.timezone IS NOT NULL"""
    )
    # No table with checks still to come may be altered by a later revision.
    op.execute("SET CONSTRAINTS ALL IMMEDIATE")
