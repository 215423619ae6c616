"""What a hold would pay in a run, beside its payment. Stored runs keep their figures."""

import sqlalchemy as sa
from alembic import op

revision = "0027"
down_revision = "0026"


def upgrade() -> None:
    for table in ("run_advertiser", "pooled_advertiser"):
        op.add_column(table, sa.Column("held_payment", sa.Double()), schema="fbsa")
