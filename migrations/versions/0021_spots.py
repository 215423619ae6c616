"""Ads of any length, the creatives of bookings, and the seconds that logs record."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"

_NEW_COLUMNS: dict[str, dict[str, Any]] = {
    "advertiser": {"spot_seconds": sa.Double()},
    "booking": {"spot_seconds": sa.Double(), "creative": sa.Text()},
    "play": {"seconds": sa.Double()},
    "run": {"ad_seconds": sa.ARRAY(sa.Double()), "ad_creatives": sa.ARRAY(sa.Text())},
    "run_advertiser": {"spot_seconds": sa.Double()},
    "plan_billboard": {"loop_seconds": sa.Double(), "dwell_seconds": sa.Double()},
    "plan_day": {"ads": sa.ARRAY(sa.SmallInteger())},
}


def upgrade() -> None:
    for table, columns in _NEW_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind), schema="fbsa")
    for table in ("advertiser", "booking"):
        op.create_check_constraint(
            "spot_is_over_0_to_an_hour",
            table,
            "spot_seconds > 0 AND spot_seconds <= 3600",
            schema="fbsa",
        )
    op.drop_constraint("shortfall_is_known", "run_advertiser", type_="check", schema="fbsa")
    op.create_check_constraint(
        "shortfall_is_known",
        "run_advertiser",
        "shortfall IN ('targeting', 'length', 'outage', 'blocked', 'bookings', 'contracts',"
        " 'budget', 'competition')",
        schema="fbsa",
    )
    # They are defined anew, with more columns.
    op.execute("DROP FUNCTION IF EXISTS fbsa.roll_ups(integer, timestamptz, timestamptz)")
    op.execute(
        "DROP FUNCTION IF EXISTS fbsa.logged_plays(integer, fbsa.run, date, timestamptz[], integer)"
    )
