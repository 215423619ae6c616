"""What a billboard costs, by the hour or for a longer period."""

from typing import Any

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Floats
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.kinds.billboard import RATE_PERIODS
from fbsa_db.files.matching import Mapper
from fbsa_db.files.records.keyed import read_cells, refuse_odd, with_none
from fbsa_db.files.values.numbers import Numbers, is_undecided
from fbsa_db.files.values.rates import days_in, split_rate
from fbsa_db.files.values.targeting import hours_a_week


def read_rates(
    mapper: Mapper, chunk: Chunk, numbers: Numbers, opening_hours: list[Any] | None
) -> dict[str, list[Any]]:
    """A period's rate is spread over the hours that the billboard is open in it."""
    role = next((one for one in (*RATE_PERIODS, "rate") if one in mapper.columns), None)
    if role is None:
        return {}
    column = mapper.columns[role]
    if role == "rate":
        rates, days = _with_periods(mapper, chunk, numbers)
    else:
        rates, days = numbers.parse(chunk, column), np.array([RATE_PERIODS[role][1]])
    is_odd = np.isnan(rates) & ~is_undecided(chunk, column)
    if role == "cost_per_hour":
        chunk.reject(is_odd, column, "not a number")
    else:
        refuse_odd(mapper, chunk, role, is_odd, "not a number")
    hours = np.array([hours_a_week(one) for one in opening_hours or [[]]])
    costs = rates / np.where(days < 1, (24 * days).round(), hours * days / 7)
    if (days >= 1).any():
        chunk.findings.note(f"{column!r} was spread over each billboard's open hours.")
    chunk.reject((costs < 0) | (costs > 1e15), column, "negative or too large")
    return {"cost_per_hour": with_none(costs)}


def _with_periods(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> tuple[Floats, Floats]:
    """The amounts, and the days that each is for: by its cell, the next column or its heading."""
    column = mapper.columns["rate"]
    amounts, own = zip(
        *(split_rate(text or "") for text in chunk.text(column).to_pylist()), strict=True
    )
    bare = chunk.with_cells(column, pa.array(amounts, pa.string())) if any(own) else chunk
    rates, usual = numbers.parse(bare, column), days_in(column)
    beside = read_cells(mapper, chunk, "rate_period")
    days = np.array([one or other or usual for one, other in zip(own, beside, strict=True)], float)
    chunk.reject(np.isnan(days) & (rates > 0), column, "the rate has no period")
    return rates, days
