"""A worker is also asked for the later ends that make short orders good."""

from alembic import op

revision = "0032"
down_revision = "0031"


def upgrade() -> None:
    op.drop_constraint("kind_is_known", "request", type_="check", schema="fbsa")
    known = "kind IN ('avails', 'save_order', 'later_ends')"
    op.create_check_constraint("kind_is_known", "request", known, schema="fbsa")
