"""Whether runs and studies rest on people's own weights, or on those of groups."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"

_WEIGHTED = "SELECT market_id FROM fbsa.trajectory WHERE weight IS NOT NULL"


def upgrade() -> None:
    for table in ("run", "delivery", "backtest", "experiment"):
        op.add_column(table, sa.Column("group_size", sa.Integer()), schema="fbsa")
    # Only a run that still has its inputs tells. Of the rest, the market does.
    op.execute(
        "UPDATE fbsa.run AS r SET group_size = 1 WHERE status = 'succeeded' AND CASE"
        " WHEN incidence_id IS NULL"
        f" THEN heaviest_weight > default_weight OR market_id IN ({_WEIGHTED})"
        " ELSE EXISTS (SELECT FROM fbsa.run_valuation AS v"
        " WHERE v.run_id = r.id AND NOT v.weights <@ ARRAY[0, r.default_weight]) END"
    )
    op.execute(
        "UPDATE fbsa.delivery SET group_size = 1 FROM fbsa.run AS r"
        f" WHERE r.id = run_id AND (r.group_size = 1 OR r.market_id IN ({_WEIGHTED}))"
    )
    for table in ("backtest", "experiment"):
        op.execute(f"UPDATE fbsa.{table} SET group_size = 1 WHERE market_id IN ({_WEIGHTED})")
