"""Tells whether a database holds this release's schema, and upgrades it."""

import enum
import re
import time
from importlib.metadata import version

from psycopg.errors import DeadlockDetected, LockNotAvailable
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from fbsa_db.db import resources
from fbsa_db.db.programs import OLDEST_MAJOR, install_command
from fbsa_db.db.resources import query
from fbsa_db.errors import FbsaError, listed

# How long an upgrade tries for its locks, and how long it lets others work between two tries.
LOCK_PATIENCE_SECONDS = 60.0
LOCK_PAUSE_SECONDS = 1.0


class State(enum.Enum):
    CURRENT = enum.auto()
    OLDER = enum.auto()
    NEWER = enum.auto()


def release() -> str:
    return version("fbsa-db")


def state(connection: Connection) -> State:
    if not connection.exec_driver_sql(query("schema.is_installed")).scalar():
        return State.OLDER
    found = connection.exec_driver_sql(query("schema.version")).one()
    known = resources.revisions()
    if found.revision not in known or _numbers(found.release) > _numbers(release()):
        return State.NEWER
    if found.revision == known[-1] and found.sql_digest == resources.definitions_digest():
        return State.CURRENT
    return State.OLDER


def state_without_locks(connection: Connection) -> State:
    """Lets go of the version at once, since another upgrade may be waiting to replace it."""
    with connection.begin_nested() as savepoint:
        found = state(connection)
        savepoint.rollback()
    return found


def encoding_problem(encoding: str) -> str | None:
    """SQL_ASCII serves for as long as the data is ASCII, and a release has accepted it."""
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    return (
        f"The database's encoding is {encoding}, and fbsa needs UTF8. Make one with"
        " CREATE DATABASE name ENCODING 'UTF8' LOCALE 'C.UTF-8' TEMPLATE template0."
    )


def require_current(connection: Connection) -> None:
    found = state(connection)
    if found is State.NEWER:
        raise _too_new()
    if found is State.OLDER:
        raise FbsaError(
            "The database's schema is missing or older than this fbsa. Run `fbsa db upgrade`."
        )


def upgrade(connection: Connection, revision: str = "head") -> None:
    """Run the revisions and apply sql/, in the caller's transaction."""
    if state_without_locks(connection) is State.CURRENT:
        return
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option(
        "script_location", str(resources.folder("migrations")).replace("%", "%%")
    )
    command.upgrade(config, revision)


def prepare(connection: Connection) -> None:
    """Wait for any other upgrade, then make sure of PostGIS and our schemas."""
    server = connection.exec_driver_sql(query("schema.lock_and_inspect")).one()
    if server.major < OLDEST_MAJOR:
        raise FbsaError(f"fbsa needs PostgreSQL {OLDEST_MAJOR} or later; this is {server.major}.")
    if not server.has_postgis:
        raise FbsaError(
            "The server does not have PostGIS. On its machine, run"
            f" `{install_command(server.major)}`, then `fbsa db upgrade` again."
        )
    if server.closed_schema:
        raise FbsaError(
            "PostGIS is in a schema that this role cannot use. Ask the database's administrator to"
            f" run GRANT USAGE ON SCHEMA {server.closed_schema} TO {server.role}."
        )
    is_installed = connection.exec_driver_sql(query("schema.is_installed")).scalar()
    if not is_installed and (problem := encoding_problem(server.encoding)):
        raise FbsaError(problem)
    if state(connection) is State.NEWER:
        raise _too_new()
    _run_script(connection, query("schema.create"))
    connection.exec_driver_sql(query("schema.prepare_transaction"))


def lock_everything(connection: Connection) -> None:
    """Gives way to whoever is using the schema, and tries again."""
    deadline = time.monotonic() + LOCK_PATIENCE_SECONDS
    while True:
        try:
            with connection.begin_nested():
                _run_script(connection, query("schema.lock_all"))
            return
        except DBAPIError as error:
            if not isinstance(error.orig, LockNotAvailable | DeadlockDetected):
                raise
        if time.monotonic() > deadline:
            holders = list(connection.exec_driver_sql(query("schema.lock_holders")).scalars())
            raise FbsaError(
                f"The upgrade gave way to other sessions for {LOCK_PATIENCE_SECONDS:g} s, and"
                f" changed nothing. Processes with locks now: {listed(holders, 5) or 'none'}."
                " Let their transactions end, then run `fbsa db upgrade` again."
            )
        time.sleep(LOCK_PAUSE_SECONDS)


def apply_definitions(connection: Connection) -> None:
    """Create or replace every function and view, which leaves users' own views on them alone."""
    for text in resources.definitions().values():
        _run_script(connection, text)
    _run_script(connection, query("schema.renew_grants"))
    connection.exec_driver_sql(
        query("schema.record_definitions"),
        {"digest": resources.definitions_digest(), "release": release()},
    )


def _run_script(connection: Connection, text: str) -> None:
    connection.exec_driver_sql(text, execution_options={"no_parameters": True})


def _numbers(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", release)[:3]]


def _too_new() -> FbsaError:
    return FbsaError(
        f"The database was upgraded by a newer fbsa than this one ({release()})."
        " Install the newer release; the data is untouched."
    )
