"""Gives the worker of docker-compose.yml a role with the rights `operate`, and its password.

It runs as the schema's owner at every start. The password is random, and kept in the file that is
named as the argument, in the format of ~/.pgpass.
"""

import os
import secrets
import sys
from pathlib import Path

import psycopg
from psycopg import sql

from fbsa_db.db.connection import database_url
from fbsa_db.services.operate.upkeep import grant

ROLE = "fbsa_worker"


def password_in(path: Path) -> str:
    if not path.exists():
        draft = path.with_suffix(".new")
        draft.write_text(f"*:*:*:{ROLE}:{secrets.token_hex(24)}\n")
        draft.replace(path)
    return path.read_text().strip().rpartition(":")[2]


def main() -> None:
    os.umask(0o077)  # libpq ignores a password file that others can read.
    password = password_in(Path(sys.argv[1]))
    with psycopg.connect(database_url()) as connection:
        exists = connection.execute("SELECT FROM pg_roles WHERE rolname = %s", [ROLE]).rowcount
        # Hashed here, so that the server's log cannot get the password.
        hashed = connection.pgconn.encrypt_password(password.encode(), ROLE.encode()).decode()
        verb = sql.SQL("ALTER" if exists else "CREATE")
        statement = sql.SQL("{} ROLE {} LOGIN PASSWORD {}")
        connection.execute(statement.format(verb, sql.Identifier(ROLE), hashed))
    if missing := grant(ROLE, "operate"):
        sys.exit("\n".join(missing))


if __name__ == "__main__":
    main()
