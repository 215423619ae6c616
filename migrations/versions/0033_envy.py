"""An experiment's cells have figures of envy. Older ones get them when the experiment resumes."""

import sqlalchemy as sa
from alembic import op

revision = "0033"
down_revision = "0032"


def upgrade() -> None:
    for name in ("envious_pairs", "ef1_violations"):
        op.add_column("experiment_cell", sa.Column(name, sa.Integer()), schema="fbsa")
    for name in ("min_ef1_ratio", "min_proportionality", "nash_welfare"):
        op.add_column("experiment_cell", sa.Column(name, sa.Double()), schema="fbsa")
