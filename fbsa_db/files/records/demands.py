"""What an order asks for, and in which unit."""

from typing import Any

import numpy as np

from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.kinds.order import AMOUNTS
from fbsa_db.files.matching import Mapper
from fbsa_db.files.records.keyed import read_cells, with_none
from fbsa_db.files.values import terms
from fbsa_db.files.values.numbers import Numbers, is_blank, matches, read_shares


def read_demands(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> dict[str, list[Any]]:
    """Each row's demand, and its unit if a column, a heading or a percent sign names it."""
    columns = mapper.columns
    roles, count = [role for role in AMOUNTS if role in columns], len(chunk.lines)
    units = np.full(count, None, object)
    units[:] = read_cells(mapper, chunk, "unit")
    filled = {role: ~is_blank(chunk, columns[role]) for role in roles}
    is_open, demands = np.ones(count, bool), np.full(count, np.nan)
    for role in roles:
        column = columns[role]
        is_named = np.array([unit == role for unit in units])
        others = [filled[other] for other in roles if other not in ("demand", role)]
        is_only = ~np.any(others, axis=0) if others else True
        rows = is_open & filled[role] & (is_named | is_only | (role == "demand"))
        is_open &= ~rows
        heading = role if role != "demand" else terms.unit_in(column)
        by_sign = np.where(matches(chunk.text(column), "%$"), "share", np.full(count, heading))
        units = np.where(rows & ((role != "demand") | ~units.astype(bool)), by_sign, units)
        is_share = rows & (units == "share")
        if (rows & ~is_share).any():
            demands = np.where(rows, numbers.parse(chunk, column), demands)
            chunk.reject(rows & ~is_share & ~np.isfinite(demands), column, "not a number")
        if is_share.any():
            demands = np.where(is_share, read_shares(chunk, column, numbers, is_share), demands)
        chunk.reject(rows & (demands < 1e-9), column, "not more than zero")
        chunk.reject(rows & (demands > 1e18), column, "negative or too large")
    chunk.reject(~np.any(list(filled.values()), axis=0), columns[roles[0]], "the value is missing")
    chunk.reject(is_open, columns[roles[0]], "it has goals in several units; a unit column chooses")
    fields: dict[str, list[Any]] = {"demand": with_none(demands)}
    if "unit" in columns or units.astype(bool).any():
        fields["unit"] = [unit or "reach" for unit in units.tolist()]
    return fields
