"""Has a worker answer, which has the market in memory and may read what a seller may not."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from psycopg.errors import CheckViolation
from sqlalchemy import Connection

from fbsa_db.arguments import json_text
from fbsa_db.db.connection import one, rehearsed_day, session
from fbsa_db.errors import InputError


class Declined(InputError):
    """The worker refused an order. `answer` is what `--json` prints of that."""

    def __init__(self, message: str, answer: dict[str, Any]) -> None:
        super().__init__(message)
        self.answer = answer


def is_seller(connection: Connection) -> bool:
    return bool(one(connection, "requests.is_seller").is_seller)


def has_worker(connection: Connection) -> bool:
    return bool(one(connection, "requests.has_worker").has_worker)


def ask(
    procedure: Literal["avails", "save_order", "later_ends"], market: str, flags: Mapping[str, Any]
) -> dict[str, Any]:
    """Calls a procedure of the schema fbsa_sell, and gives its answer."""
    given = {"market": market, "flags": json_text(flags), "today": rehearsed_day()}
    with session() as connection:
        try:
            return dict(one(connection, f"requests.{procedure}", **given).answer)
        except CheckViolation as error:
            message, detail = error.diag.message_primary, error.diag.message_detail
            raise Declined(str(message), json.loads(str(detail))) from None
