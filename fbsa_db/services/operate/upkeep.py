"""Keeping the database: upgrades, status, rights, pruning and erasing."""

import shutil
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from psycopg.errors import InsufficientPrivilege
from sqlalchemy import Connection

from fbsa_db.arguments import Id
from fbsa_db.db import clocks, schema, views
from fbsa_db.db.connection import (
    OUT_OF_IDS,
    database_url,
    named_url,
    one,
    run,
    transaction,
    unchecked_transaction,
)
from fbsa_db.db.server import PrivateServer
from fbsa_db.errors import FbsaError, InputError, listed
from fbsa_db.settings import seconds_in


def upgrade() -> None:
    """Bring the database to this release's schema, in one transaction."""
    with unchecked_transaction(database_url()) as connection:
        schema.upgrade(connection)


def status() -> dict[str, Any]:
    """Versions, rights, queue and disk use. `problems` lists what needs doing."""
    is_private = named_url() is None
    if is_private:
        with transaction():
            pass
    with unchecked_transaction(database_url()) as connection:
        found: dict[str, Any] = {
            "fbsa": schema.release(),
            "server": "private" if is_private else "named",
        }
        found |= one(connection, "upkeep.server")._asdict()
        problems = found["problems"] = []
        if found["rights"] == "none":
            problems.append("This role has no rights here. See `fbsa db grant --help`.")
            return found
        state = schema.state(connection)
        found["schema"] = state.name.lower()
        problems += _missing_rights(connection, None)
        if state is schema.State.OLDER:
            outdated = "The schema is missing or older than this fbsa. Run `fbsa db upgrade`."
            unfit = found["rights"] is None and schema.encoding_problem(found["encoding"])
            problems.append(unfit or outdated)
        elif state is schema.State.NEWER:
            problems.append("The schema is newer than this fbsa. Install the newer release.")
        else:
            # Without its rights, the role may be unable to read the views.
            with suppress(InsufficientPrivilege), connection.begin_nested():
                found |= one(connection, "upkeep.queue")._asdict()
                problems += _clock_problems(connection)
            found["tables"] = {row.name: row.bytes for row in run(connection, "upkeep.tables")}
            problems += [
                f"fbsa.{row.name} has only {row.ids_left:,} ids left. {OUT_OF_IDS}"
                for row in run(connection, "upkeep.scarce_ids")
            ]
    if is_private:
        folder = PrivateServer.from_environment().folder
        found |= {"folder": str(folder), "free_bytes": shutil.disk_usage(folder).free}
    return found


def _clock_problems(connection: Connection) -> list[str]:
    """For the year ahead. Each run checks its own history."""
    now, problems = datetime.now(UTC), []
    for row in run(connection, "upkeep.zones").fetchall():
        try:
            clocks.require_agreement(connection, row.timezone, now, now + clocks.HORIZON)
        except FbsaError as error:
            problems.append(str(error))
    return problems


def grant(role: str, level: str) -> list[str]:
    """Gives a sentence for each right that somebody else still has to grant."""
    with transaction() as connection:
        run(connection, "upkeep.grant", role=role, level=level)
        return [] if level == "none" else _missing_rights(connection, role)


def on_exact_weights() -> list[str]:
    """A phrase for each market's runs, backtests or experiments that rest on exact weights."""
    with transaction() as connection:
        return [
            f"{row.kind}{'s' * (len(row.ids) > 1)} {listed([*map(str, row.ids)], 30)} of market"
            f" {row.market!r}"
            for row in run(connection, "upkeep.on_exact_weights")
        ]


def _missing_rights(connection: Connection, role: str | None) -> list[str]:
    return [
        f"Role {row.role!r} cannot call fbsa's functions. As {row.owner!r}, run `fbsa db grant` for"
        " it again."
        if row.is_ours
        else f"Role {row.role!r} cannot use PostGIS. As {row.owner!r} or a superuser, run:"
        f" {row.statements}"
        for row in run(connection, "upkeep.missing_rights", role=role)
    ]


def prune(market: str | None, *, runs: str | None, visits: str | None) -> dict[str, int]:
    """Delete runs and visits older than the given ages, then what no run uses."""
    ages = {"visits": visits, "runs": runs}  # Their locks are taken in the order of a load's.
    deleted = {"runs": 0, "visits": 0, "incidences": 0}
    try:
        given = {kind: timedelta(seconds=seconds_in(age)) for kind, age in ages.items() if age}
    except InputError as error:
        raise InputError(f"Bad age: {error}.") from None
    with transaction() as connection:
        names = (
            [market]
            if market
            else [row["market"] for row in views.rows(connection, "market", "market")]
        )
        for name in names:
            for kind, age in given.items():
                deleted[kind] += one(
                    connection, f"upkeep.prune_{kind}", market=name, age=age
                ).deleted
            deleted["incidences"] += one(connection, "upkeep.prune_unused", market=name).deleted
    return deleted


def erase(trajectory: str | Id, market: str = "default") -> int:
    """Erase one person and everything derived that holds them. Gives the number of visits.

    Args:
        trajectory: The person's id, as the files had it.
        market: The market's name.
    """
    with transaction() as connection:
        return int(
            one(connection, "upkeep.erase", market=market, trajectory=str(trajectory)).visits
        )
