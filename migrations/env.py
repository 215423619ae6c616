"""Runs the revisions and then sql/, in one transaction, for fbsa and for plain Alembic alike."""

from collections.abc import Mapping
from typing import Any

from alembic import context
from geoalchemy2 import alembic_helpers
from sqlalchemy import Connection

from fbsa_db.db import resources, schema
from fbsa_db.db.connection import database_url, unchecked_transaction
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.models.base import SCHEMA, Base
from fbsa_db.db.readers import pool_older_runs


def is_ours(name: str | None, kind: str, parents: Mapping[Any, str | None]) -> bool:
    return kind != "schema" or name == SCHEMA


def is_migrating() -> bool:
    """Commands that only look, such as `check` and `revision`, name no revision to go to."""
    try:
        return context.get_revision_argument() is not None
    except KeyError:
        return False


def migrate(connection: Connection) -> None:
    if schema.state_without_locks(connection) is not schema.State.CURRENT:
        schema.prepare(connection)
    # Asked again, since another upgrade may have gone first.
    has_work = is_migrating() and schema.state(connection) is not schema.State.CURRENT
    if has_work:
        schema.lock_everything(connection)
    # For a role named fbsa our schema is the default one, whose name Alembic would drop.
    connection.dialect.default_schema_name = "public"
    context.configure(
        connection=connection,
        target_metadata=Base.metadata,
        version_table_schema=SCHEMA,
        include_schemas=True,
        include_name=is_ours,
        include_object=alembic_helpers.include_object,
        process_revision_directives=alembic_helpers.writer,
        render_item=alembic_helpers.render_item,
    )
    context.run_migrations()
    # sql/ describes the newest tables only.
    if has_work and context.get_context().get_current_revision() == resources.revisions()[-1]:
        schema.apply_definitions(connection)
        pool_older_runs(connection)
        measure_reach(connection)


if context.is_offline_mode():
    raise SystemExit("An upgrade inspects the server, so it cannot be written out with --sql.")
if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    with unchecked_transaction(database_url()) as opened:
        migrate(opened)
