"""What orders pay: a budget, or else a CPM. Files have always loaded with anything under `CPM`."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from fbsa_db.errors import listed
from fbsa_db.files.findings import Doubt, Findings
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import has_word
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.records.keyed import note_blanks, with_none
from fbsa_db.files.roles import column_flag
from fbsa_db.files.values.numbers import Numbers, is_undecided

# A CPM that is worked out from a budget is written to the cent.
_ROUNDING = 0.005 + 1e-9


def take_cpm(mapper: Mapper) -> None:
    """Of several, the net one. Otherwise none, since a question would stop a nightly load."""
    if len(tied := mapper.ties.get("cpm", [])) < 2:
        return
    if len(net := [name for name in tied if has_word(name, "net|netto")]) == 1:
        mapper.take("cpm", *net)
        return
    mapper.release("cpm")
    flags = " or ".join(column_flag("cpm", name) for name in tied)
    mapper.notes.append(
        f"Warning: {mapper.shown(tied, ' and ')} could each be the cpm. Choose with {flags}."
    )


def note_price_columns(mapper: Mapper, findings: Findings) -> None:
    if "budget" in mapper.columns:
        return
    if "cpm" not in mapper.columns:
        findings.note("No budget column: new orders bring no revenue.")
    for name in (one for one in mapper.unused() if has_word(one, "budget|price|cpm")):
        findings.note(f"Warning: {name!r} is not what a whole order pays, and is not used.")


def read_cpms(mapper: Mapper, chunk: Chunk, options: LoadOptions) -> dict[str, list[Any]]:
    if (column := mapper.columns.get("cpm")) is None:
        return {}
    # The thousand of `Price per 1'000` is no scale.
    numbers = Numbers(mapper.table, options, scaled="000" not in column)
    try:
        cpms = numbers.parse(chunk, column)
    except Doubt as doubt:
        chunk.findings.note(f"Warning: no cpm was read. {doubt}")
        return {}
    is_good = (cpms >= 0) & (cpms <= 1e18)
    if (is_odd := chunk.good & ~is_good & ~is_undecided(chunk, column)).any():
        chunk.findings.note(
            f"Warning: {is_odd.sum():,} cells of {column!r} are not like 12.50, and set no cpm. The"
            f" first is on line {chunk.lines[is_odd][0]}."
        )
    return {"cpm": with_none(np.where(is_good, cpms, np.nan))}


def note_unpriced(
    mapper: Mapper,
    chunk: Chunk,
    names: list[str],
    cpms: list[float | None] | None,
    with_cpm: Collection[str],
) -> None:
    """Without `cpms` of its own, a file leaves those of the stored orders `with_cpm`."""
    has_cpm = (
        [name in with_cpm for name in names] if cpms is None else [c is not None for c in cpms]
    )
    rest = ~np.array(has_cpm, bool)
    if "budget" in mapper.columns:
        note_blanks(mapper, chunk, "budget", "no budget, and so no revenue", "name", rest)
    elif cpms is not None:
        note_blanks(mapper, chunk, "cpm", "no cpm, so a new one brings no revenue", "name")


def notes_on_prices(orders: Mapping[str, Order]) -> Iterator[str]:
    """Of orders as they will be stored."""
    differing, shares, others = [], [], []
    for name, order in orders.items():
        if order.cpm is None:
            continue
        if order.unit == "share":
            shares += [repr(name)] * (not order.budget)
        elif not order.budget:
            others += [f"{name!r} ({order.unit})"] * (order.unit != "impressions")
        elif abs(1000 * order.budget / order.demand - order.cpm) > _ROUNDING:
            by_cpm = order.cpm * order.demand / 1000
            differing.append(f"{name!r} ({order.budget:,.2f}, not {by_cpm:,.2f})")
    for said, names in (
        ("the budget is not what the cpm comes to, and is the price, for", differing),
        ("a share has no thousands, so a cpm is no price for it. Give a budget to", shares),
        ("the cpm is for a thousand of the order's unit, which is not impressions, for", others),
    ):
        if names:
            yield f"Warning: {said} {listed(names, 10)}."
