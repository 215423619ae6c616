"""Tells whether a database holds this release's schema, and upgrades it."""

import enum
import re
from importlib.metadata import version

from sqlalchemy import Connection

from fbsa_db.db import resources
from fbsa_db.db.programs import OLDEST_MAJOR, install_command
from fbsa_db.db.resources import query
from fbsa_db.errors import FbsaError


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
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option(
        "script_location", str(resources.folder("migrations")).replace("%", "%%")
    )
    command.upgrade(config, revision)


def prepare(connection: Connection) -> None:
    """Wait for any other upgrade, then make sure of PostGIS and our two schemas."""
    server = connection.exec_driver_sql(query("schema.lock_and_inspect")).one()
    if server.major < OLDEST_MAJOR:
        raise FbsaError(f"fbsa needs PostgreSQL {OLDEST_MAJOR} or later; this is {server.major}.")
    if not server.has_postgis:
        raise FbsaError(
            "The server does not have PostGIS. On its machine, run"
            f" `{install_command(server.major)}`, then `fbsa db upgrade` again."
        )
    if state(connection) is State.NEWER:
        raise _too_new()
    _run_script(connection, query("schema.create"))
    connection.exec_driver_sql(query("schema.prepare_transaction"))


def apply_definitions(connection: Connection) -> None:
    """Create or replace every function and view, which leaves users' own views on them alone."""
    for text in resources.definitions().values():
        _run_script(connection, text)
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
