"""What kept advertisers from slots, and how many demands of an experiment could be met."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    for name in ("closed_slots", "booked_slots", "bans", "untargeted_by"):
        op.add_column("run_billboard", sa.Column(name, sa.LargeBinary()), schema="fbsa")
    op.add_column("run_advertiser", sa.Column("untargeted_slots", sa.LargeBinary()), schema="fbsa")
    op.add_column("experiment_cell", sa.Column("attainable", sa.Integer()), schema="fbsa")
