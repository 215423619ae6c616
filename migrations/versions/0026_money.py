"""An order's CPM, and a market's currency and tolerance."""

import sqlalchemy as sa
from alembic import op

revision = "0026"
down_revision = "0025"


def upgrade() -> None:
    for table, column in (
        ("advertiser", sa.Column("cpm", sa.Double())),
        ("market", sa.Column("currency", sa.Text())),
        ("market", sa.Column("tolerance", sa.Double(), server_default="1", nullable=False)),
    ):
        op.add_column(table, column, schema="fbsa")
    for name, table, condition in (
        ("cpm_is_not_negative", "advertiser", "cpm >= 0 AND cpm < 'Infinity'"),
        ("currency_is_three_capitals", "market", "currency ~ '^[A-Z]{3}$'"),
        ("tolerance_is_over_0_to_1", "market", "tolerance > 0 AND tolerance <= 1"),
    ):
        op.create_check_constraint(name, table, condition, schema="fbsa")
