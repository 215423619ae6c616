"""What a billboard costs, by the hour or for a longer period."""

from typing import Any

import numpy as np

from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import is_named
from fbsa_db.files.records.keyed import refuse_odd, with_none
from fbsa_db.files.records.leftovers import Hint
from fbsa_db.files.roles import Mapper, Roles, column_flag
from fbsa_db.files.values.numbers import Numbers, is_blank
from fbsa_db.files.values.targeting import hours_a_week

_PRICE = r"(?:net|gross|list|base|media|negotiated)?(?:cost|price|rate(?:card)?|rent(?:al)?|tariff)"
_PERIODS = {
    "cost_per_4_weeks": (r"(?:4|four)w(?:ee)?k(?:s|ly)?|28days?", 28),
    "cost_per_month": (r"month(?:ly)?|mo", 365.25 / 12),
    "cost_per_2_weeks": (r"(?:2|two)w(?:ee)?k(?:s|ly)?|14days?|fortnight(?:ly)?", 14),
    "cost_per_week": (r"1?w(?:ee)?k(?:ly)?|7days?", 7),
    "cost_per_day": (r"day|daily", 1),
}
RATE_ROLES: Roles = {
    "cost_per_hour": (
        r"(?:(?:cost|price|rate)(?:per)?(?:hour|hr|h)|hourly(?:cost|price|rate))\w{0,3}",
    ),
    **{
        role: (
            rf"(?:{_PRICE}(?:[a-z]{{3}})??(?:per|a)?(?:{words})|(?:{words}){_PRICE})(?:[a-z]{{3}})?",
        )
        for role, (words, _) in _PERIODS.items()
    },
}


def map_rate(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> None:
    """Of several, the first that holds numbers."""
    for role in [] if "cost_per_hour" in mapper.given else _PERIODS:
        for name in mapper.candidates(role):
            if (
                not RATE_ROLES.keys() & mapper.columns
                and np.isfinite(numbers.parse(chunk, name)).any()
            ):
                mapper.columns[role] = name


def read_rates(
    mapper: Mapper, chunk: Chunk, numbers: Numbers, opening_hours: list[Any] | None
) -> dict[str, list[Any]]:
    """A period's rate is spread over the hours that the billboard is open in it."""
    given = [role for role in RATE_ROLES if role in mapper.columns]
    role = next((one for one in given if one in mapper.given), given[0] if given else None)
    if role is None:
        return {}
    column = mapper.columns[role]
    if role == "cost_per_hour":
        costs = numbers.read(chunk, column, required=False)
    else:
        rates = numbers.parse(chunk, column)
        refuse_odd(mapper, chunk, role, np.isnan(rates) & ~is_blank(chunk, column), "not a number")
        hours = np.array([hours_a_week(one) for one in opening_hours or [[]]])
        costs = rates / (hours * _PERIODS[role][1] / 7)
        chunk.findings.note(f"{column!r} was spread over each billboard's open hours.")
    chunk.reject((costs < 0) | (costs > 1e15), column, "negative or too large")
    return {"cost_per_hour": with_none(costs)}


def rate_hint(mapper: Mapper) -> Hint:
    def hint(name: str, cells: list[str]) -> str | None:
        is_money = is_named(name, f".*{_PRICE}(?:[a-z]{{3}})?") or any(
            one in cells[0] for one in "$€£"
        )
        if not is_money or is_named(name, ".*(cpm|production|install|frame|refresh).*"):
            return None
        if roles := [role for role in _PERIODS if is_named(name, RATE_ROLES[role][0])]:
            return f"To take the cost from {name!r}, add {column_flag(roles[0], name)}."
        if RATE_ROLES.keys() & mapper.columns or not any(map(str.isdigit, cells[0])):
            return None
        return (
            f"{name!r} names no period, so it is only an attribute. If it is per hour, add"
            f" {column_flag('cost_per_hour', name)}; likewise {', '.join(reversed(_PERIODS))}."
        )

    return hint
