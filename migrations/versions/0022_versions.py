"""A version for each market, in place of stored answers of `avails`."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.create_table(
        "market_change",
        sa.Column("market_id", sa.Integer(), nullable=False),
        sa.Column("part", sa.Text(), nullable=False),
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("token", sa.Uuid(), server_default=sa.func.gen_random_uuid(), nullable=False),
        sa.PrimaryKeyConstraint("market_id", "part", "id", name=op.f("market_change_pkey")),
        schema="fbsa",
    )
    op.drop_table("avails_answer", schema="fbsa")
    op.execute("DROP FUNCTION IF EXISTS fbsa.book_state(integer)")
    # It is defined anew, with another argument.
    op.execute("DROP PROCEDURE IF EXISTS fbsa.watch(regclass, regproc)")
