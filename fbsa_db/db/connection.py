"""Opens transactions on the right server, and runs the named queries of sql/queries/."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from datetime import date
from functools import cache
from typing import Any, cast
from urllib.parse import quote, urlencode
from uuid import UUID

import psycopg
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import namedtuple_row
from sqlalchemy import URL, Connection, Engine
from sqlalchemy.pool import NullPool

from fbsa_db.db import schema
from fbsa_db.db.resources import query
from fbsa_db.db.server import PrivateServer
from fbsa_db.errors import FbsaError, InputError

# A server that has vanished is noticed in two minutes; the system's defaults take two hours.
_DEFAULTS: dict[str, Any] = {
    "application_name": "fbsa",
    "connect_timeout": 20,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 6,
    "tcp_user_timeout": 120_000,
}
# Read-only, as in a failover; a limit on time; out of disk, memory or connections.
_PASSING_CODES = ("25006", "25P03", "25P04", "55P03", "57014", "53")
OUT_OF_IDS = "Ids have 32 bits and are never used again, so later loads need a new database."


class PassingFault(FbsaError):
    """The server cannot do this now. Trying again later may work."""


class ConnectionLost(PassingFault):
    """The server cannot be reached, or went away."""


class Overtaken(PassingFault):
    """Another transaction changed what this one was reading. Trying again at once works."""


@dataclass(frozen=True)
class Caller:
    """Whom a worker is answering. sql/requests.sql found out these."""

    today: str  # Empty for the real day.
    is_reader: bool
    request_id: UUID | None


_caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def named_url() -> str | None:
    """FBSA_DATABASE_URL as libpq takes it, if set."""
    return _without_driver(os.environ.get("FBSA_DATABASE_URL", "")) or None


def database_url() -> str:
    """The named server's URL, else that of the private server, which is started if need be."""
    if url := named_url():
        return url
    server = PrivateServer.from_environment()
    server.start()
    return server.url()


def public_url() -> str:
    """A URL for other programs. It has no password, since it ends up in their arguments."""
    url = database_url()
    if named_url() is None:
        with transaction():  # Makes the schema, so that the views are there to query.
            return url
    return without_password(url)


def without_password(url: str, setting: str = "FBSA_DATABASE_URL") -> str:
    given = _url_parts(url, setting)
    parts = {name: str(value) for name, value in given.items() if "password" not in name}
    user, database = (quote(parts.pop(name, ""), safe="") for name in ("user", "dbname"))
    place = ""
    if re.fullmatch(r"[\w.-]+", parts.get("host", "")):
        place = ":".join(parts.pop(name) for name in ("host", "port") if name in parts)
    query_text = urlencode(parts, quote_via=quote, safe="/")
    return f"postgresql://{user}{'@' * bool(user)}{place}/{database}{'?' * bool(parts)}{query_text}"


def engine() -> Engine:
    """A SQLAlchemy engine on fbsa's database, for a program's own statements."""
    with transaction():  # Makes the private server's schema, and checks any other's.
        parts = {name: str(value) for name, value in _url_parts(database_url()).items()}
    user, password, database = (parts.pop(name, None) for name in ("user", "password", "dbname"))
    url = URL.create("postgresql+psycopg", user, password, database=database, query=parts)
    made = sqlalchemy.create_engine(
        url, poolclass=NullPool, connect_args={"prepare_threshold": None}
    )
    made.dialect.use_insertmanyvalues_wo_returning = True  # Visits are checked once per statement.
    sqlalchemy.event.listen(made, "begin", lambda opened: run(opened, "schema.find_postgis"))
    sqlalchemy.event.listen(made, "begin", _rehearse)
    return made


def scrubbed(message: str, url: str) -> str:
    password = _url_parts(url).get("password")
    return message.replace(str(password), "***") if password else message


@contextmanager
def transaction(*, snapshot: bool = False, url: str | None = None) -> Iterator[Connection]:
    """One transaction on an up-to-date schema: committed at the end, rolled back on any error.

    With `snapshot`, every statement sees the same state of the data. All settings are local to
    the transaction and nothing is prepared, so this works behind a pooler in transaction mode.
    """
    private = url is None and named_url() is None
    url = url or database_url()
    if private:
        with unchecked_transaction(url) as connection:
            if schema.state_without_locks(connection) is schema.State.OLDER:
                schema.upgrade(connection)
    with unchecked_transaction(url, snapshot=snapshot) as connection:
        schema.require_current(connection)
        yield connection


@contextmanager
def unchecked_transaction(url: str, *, snapshot: bool = False) -> Iterator[Connection]:
    """A transaction on whatever the database holds, for upgrading and inspecting it."""
    level = "REPEATABLE READ" if snapshot else "READ COMMITTED"
    isolated = engine_of(url).execution_options(isolation_level=level)
    with _explaining(url), isolated.begin() as connection:
        run(connection, "schema.prepare_transaction")
        if caller := _caller.get():
            run(connection, "requests.act_for", **asdict(caller))
        else:
            _rehearse(connection)
        try:
            yield connection
        except psycopg.OperationalError as error:
            # If it was cut off in a COPY, a ROLLBACK would fail and hide the cause.
            if error.sqlstate is None:
                connection.invalidate()
            raise
        request_id = caller and caller.request_id
        if request_id and not one(connection, "requests.awaited", request_id=request_id):
            raise FbsaError("The caller has gone, so nothing was saved.")


@contextmanager
def acting_for(caller: Caller) -> Iterator[None]:
    """Transactions have the caller's day, privacy and name, and commit only while it waits."""
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


@contextmanager
def session() -> Iterator[Connection]:
    """A connection on which each statement commits, as a CALL or a LISTEN needs."""
    url = database_url()
    committing = engine_of(url).execution_options(isolation_level="AUTOCOMMIT")
    with _explaining(url), committing.connect() as connection:
        try:
            yield connection
        finally:
            connection.invalidate()  # There is nothing to roll back, and it may be lost.


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, in the same transaction: for COPY and binary results."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def run(connection: Connection, name: str, /, **parameters: Any) -> psycopg.Cursor[Any]:
    """Run the query `subject.query`. Its rows come as named tuples."""
    cursor = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    return cursor.execute(query(name), parameters or None)


def one(connection: Connection, name: str, /, **parameters: Any) -> Any:
    """The first row of the query `subject.query`, or None."""
    return run(connection, name, **parameters).fetchone()


def rehearsed_day() -> str | None:
    """FBSA_TODAY, if set."""
    if not (given := os.environ.get("FBSA_TODAY", "").strip()):
        return None
    try:
        today = date.fromisoformat(given)
    except ValueError:
        today = date.min
    if not 1900 <= today.year < 2199:
        raise InputError(f"FBSA_TODAY must be a date such as 2027-03-08, not {given!r}.")
    return str(today)


def _rehearse(connection: Connection) -> None:
    if today := rehearsed_day():
        run(connection, "schema.rehearse", today=today)


@contextmanager
def _explaining(url: str) -> Iterator[None]:
    try:
        yield
    except sqlalchemy.exc.DBAPIError as error:
        raise _explained(cast(psycopg.Error, error.orig), url) from None
    except psycopg.Error as error:
        raise _explained(error, url) from None


def _without_driver(url: str) -> str:
    return re.sub(r"^postgres(ql)?\+\w+:", "postgresql:", url.strip())


def _url_parts(url: str, setting: str = "FBSA_DATABASE_URL") -> dict[str, Any]:
    try:
        parts = conninfo_to_dict(_without_driver(url))
    except (psycopg.Error, UnicodeError):
        parts = None
    # libpq's own message would quote the password; a bare @ or / leaves part of it in the host.
    if (
        parts is None
        or "@" in f"{parts.get('host')}{parts.get('dbname')}"
        or not re.fullmatch(r"[\d,]*", str(parts.get("port", "")))
    ):
        raise InputError(
            f"{setting} is not a URL like postgresql://user:password@host:5432/database."
            " In a password, write @ as %40, / as %2F and % as %25."
        )
    return parts


@cache
def engine_of(url: str) -> Engine:
    parts = _DEFAULTS | _url_parts(url)
    return sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: psycopg.connect(
            **{**parts, "client_encoding": "UTF8"}, prepare_threshold=None
        ),
        poolclass=NullPool,
        use_native_hstore=False,
        hide_parameters=True,
    )


def _explained(error: psycopg.Error, url: str) -> FbsaError:
    diagnosis, code = error.diag, error.sqlstate or ""
    message = diagnosis.message_primary or str(error).strip()
    if diagnosis.message_hint and diagnosis.source_function == "exec_stmt_raise":
        message = f"{message} {diagnosis.message_hint}"
    if isinstance(error, psycopg.OperationalError) and re.match("$|08|57P", code):
        return ConnectionLost(f"Cannot reach the database: {scrubbed(message, url)}")
    if code in ("40001", "40P01"):
        return Overtaken(f"The data changed meanwhile ({message}). Try again.")
    if code.startswith(_PASSING_CODES):
        return PassingFault(f"The database reported an error: {message}")
    if code in ("0A000", "22P05") and re.search(
        "UTF8|SQL_ASCII", f"{message} {diagnosis.message_detail}"
    ):
        return FbsaError(
            f"For text like this the database's encoding must be UTF8 ({message})."
            " Move it to one that is, with pg_dump and pg_restore."
        )
    if code == "2200H":
        return FbsaError(f"The database has run out of ids ({message}). {OUT_OF_IDS}")
    if code.startswith(("22", "23")):  # A bad value, or one that breaks a constraint.
        return InputError(message)
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        return FbsaError(f"The database refused: {message}. See `fbsa db grant --help`.")
    if code == "55000" and diagnosis.source_function == "exec_stmt_raise":  # No worker.
        return FbsaError(message)
    if code in ("42704", "42883"):  # So it looks when PostGIS's schema is closed to this role.
        message = f"{message}. `fbsa db status` checks this role's rights."
    return FbsaError(f"The database reported an error: {message}")
