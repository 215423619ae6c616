"""What sellers have entered or changed of an order, so that no file reverts it unasked."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    column = sa.Column("by_sellers", JSONB(), server_default="{}", nullable=False)
    op.add_column("advertiser", column, schema="fbsa")
