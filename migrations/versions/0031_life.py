"""An order's plays by screen and by file, its frequency, and the file of a logged play."""

import sqlalchemy as sa
from alembic import op

revision = "0031"
down_revision = "0030"

_DETAILS = {
    "billboards": sa.Integer,
    "billboard_plays": sa.Double,
    "billboard_seconds": sa.Double,
    "billboard_impressions": sa.Double,
    "logged_plays": sa.Double,
    "creatives": sa.Text,
    "named_plays": sa.Double,
    "rotation_plays": sa.Double,
}


def upgrade() -> None:
    op.add_column("play", sa.Column("creative", sa.Text()), schema="fbsa")
    for name, kind in (_DETAILS | {"frequency": sa.Double, "frequency_people": sa.Integer}).items():
        op.add_column("order_day", sa.Column(name, sa.ARRAY(kind())), schema="fbsa")
    op.add_column("order_day", sa.Column("universe", sa.Double()), schema="fbsa")
    summed = _DETAILS | {"places": sa.BigInteger, "seen": sa.Double}
    op.create_table(
        "order_total",
        sa.Column(
            "order_id",
            sa.Integer(),
            sa.ForeignKey("fbsa.advertiser.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("dayparts", sa.Integer(), primary_key=True),
        *(sa.Column(name, sa.ARRAY(kind())) for name, kind in summed.items()),
        schema="fbsa",
    )
    # They are defined anew, with other columns or arguments.
    op.execute(
        "DROP FUNCTION IF EXISTS fbsa.roll_ups(integer, timestamptz, timestamptz),"
        " fbsa.logged_plays(integer, fbsa.run, date, timestamptz[], integer),"
        " fbsa.store_reach(integer[], date[], boolean[], float8[], boolean)"
    )
    # sql/ledger.sql stores these days anew, once it has replaced what the trigger would call.
    op.execute("DROP TRIGGER IF EXISTS committing ON fbsa.stale_days")
    op.execute(
        "INSERT INTO fbsa.stale_days (market_id, first_day, last_day)"
        " SELECT market_id, day, day FROM fbsa.ledger_day"
    )
