"""Whose public holidays a market keeps."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.add_column("market", sa.Column("holidays", sa.Text()), schema="fbsa")
