"""The columns of a billboards file that bear on its audience: its facing, and a weekly figure."""

from typing import Any

import numpy as np

from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.matching import Mapper
from fbsa_db.files.records.keyed import refuse_odd, with_none
from fbsa_db.files.values.compass import parse_bearing
from fbsa_db.files.values.numbers import Numbers, is_undecided
from fbsa_db.files.values.rates import MONTH, days_in

_DAYS = (7, 28, MONTH, 1)  # By the tier of its heading.


def read_audience(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> dict[str, list[Any]]:
    fields: dict[str, list[Any]] = {}
    for role, turn in (("traffic", 180), ("facing", 0)):
        if column := mapper.columns.get(role):
            cells = chunk.text(column).to_pylist()
            fields["facing"], is_bad = [None] * len(cells), np.zeros(len(cells), bool)
            for row, cell in enumerate(cells):
                try:
                    bearing = parse_bearing(cell, of_traffic=role == "traffic") if cell else None
                    fields["facing"][row] = None if bearing is None else (bearing + turn) % 360
                except ValueError:
                    is_bad[row] = True
            refuse_odd(mapper, chunk, role, is_bad, f"not like {mapper.roles[role].like}")
    if column := mapper.columns.get("weekly_impressions"):
        found = numbers.parse(chunk, column)
        is_bad = ~((found >= 0) & (found < 1e15)) & ~is_undecided(chunk, column)
        refuse_odd(mapper, chunk, "weekly_impressions", is_bad, "not a number of impressions")
        score = mapper.scores[column].get("weekly_impressions")
        weeks = (_DAYS[score.tier] if score else days_in(column) or 7) / 7
        fields["weekly_impressions"] = with_none(np.where(is_bad, np.nan, found / weeks))
        if weeks != 1:
            chunk.findings.note(f"{column!r} was turned into a figure for a week.")
    return fields
