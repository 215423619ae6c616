"""Visits that are inserted by hand say when, so that they only add to stored incidence."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    # The default comes afterwards, so that the rows there are have no such time.
    op.add_column("visit", sa.Column("inserted_at", sa.DateTime(timezone=True)), schema="fbsa")
    op.alter_column(
        "visit", "inserted_at", server_default=sa.text("statement_timestamp()"), schema="fbsa"
    )
    op.add_column(
        "visit_change", sa.Column("first_inserted_at", sa.DateTime(timezone=True)), schema="fbsa"
    )
    op.drop_index(op.f("visit_market_id_load_id_starts_at_idx"), "visit", schema="fbsa")
    op.create_index(
        op.f("visit_market_id_load_id_starts_at_inserted_at_idx"),
        "visit",
        ["market_id", "load_id", "starts_at", "inserted_at"],
        schema="fbsa",
        postgresql_using="brin",
        postgresql_with={"autosummarize": "on"},
    )
    # Their arguments change, which replacing them in place cannot do.
    op.execute("DROP FUNCTION IF EXISTS fbsa.visits_within, fbsa.parts_for")
