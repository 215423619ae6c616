"""Changes to orders are kept, and plays and runs know an order by its id."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0019"
down_revision = "0018"

_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _keep_changes()
    for table in ("advertiser", "booking"):
        op.add_column(
            table,
            sa.Column("saved_at", _MOMENT, server_default=sa.func.now(), nullable=False),
            schema="fbsa",
        )
    # A plan may have left room for a block of part of a screen, which must not count again.
    op.execute("UPDATE fbsa.booking SET saved_at = '1900-01-01Z' WHERE share < 1")
    op.add_column("billboard", sa.Column("sends_logs", sa.Boolean()), schema="fbsa")

    op.add_column("run_advertiser", sa.Column("order_id", sa.Integer()), schema="fbsa")
    op.add_column("run_advertiser", sa.Column("number", sa.Text()), schema="fbsa")
    op.execute(
        "UPDATE fbsa.run_advertiser AS o SET order_id = a.id, number = a.number"
        " FROM fbsa.run AS r, fbsa.advertiser AS a"
        " WHERE r.id = o.run_id AND a.market_id = r.market_id AND a.name = o.name"
    )
    op.add_column("play", sa.Column("order_id", sa.Integer()), schema="fbsa")
    op.execute(
        "UPDATE fbsa.play AS p SET order_id = a.id FROM fbsa.advertiser AS a"
        " WHERE a.market_id = p.market_id AND a.name = p.advertiser"
    )


def _keep_changes() -> None:
    op.create_table(
        "order_change",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column(
            "market_id",
            sa.Integer(),
            sa.ForeignKey("fbsa.market.id", ondelete="CASCADE"),
            nullable=False,
        ),
        sa.Column("order_id", sa.Integer(), nullable=False, index=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("changed_at", _MOMENT, nullable=False),
        sa.Column("changed_by", sa.Text(), nullable=False),
        sa.Column("what", sa.Text(), nullable=False),
        sa.Column("was", sa.Text()),
        sa.Column("became", sa.Text()),
        sa.Index("order_change_market_id_id_idx", "market_id", "id"),
        schema="fbsa",
    )
    op.create_table(
        "order_terms",
        sa.Column(
            "order_id",
            sa.Integer(),
            sa.ForeignKey("fbsa.advertiser.id", ondelete="CASCADE"),
            primary_key=True,
        ),
        sa.Column("since", sa.Date(), primary_key=True),
        sa.Column("written_on", sa.Date(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("unit", sa.Text(), nullable=False),
        sa.Column("demand", sa.Double(), nullable=False),
        sa.Column("starts_on", sa.Date()),
        sa.Column("ends_on", sa.Date()),
        sa.Column("weekdays", sa.ARRAY(sa.SmallInteger()), nullable=False),
        sa.Column("written", JSONB(), nullable=False),
        schema="fbsa",
    )
    op.create_table(
        "written_orders",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("order_ids", sa.ARRAY(sa.Integer()), nullable=False),
        sa.Column("written_by", sa.Text(), nullable=False),
        schema="fbsa",
    )
