"""A file of orders and their targeting."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.headings import has_word, is_named
from fbsa_db.files.kinds.order import AMOUNTS, TARGETING, Order, targeting_of
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.demands import read_demands
from fbsa_db.files.records.furniture import without_furniture, without_sums
from fbsa_db.files.records.keyed import (
    LISTED_TWICE,
    KeyedRecords,
    note_blanks,
    read_cells,
    read_fields,
    read_ids,
    records_of,
    unread_cells,
    without_unsold,
)
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.order_dates import DATES, read_dates
from fbsa_db.files.records.order_names import Numbering, OrderRow
from fbsa_db.files.records.prices import note_price_columns, note_unpriced, read_cpms, take_cpm
from fbsa_db.files.records.spots import ask_about_spot, check_spots, take_spot
from fbsa_db.files.roles import column_flag
from fbsa_db.files.samples import Sample
from fbsa_db.files.values.numbers import Numbers, is_blank, reject_errors
from fbsa_db.files.values.periods import DayOrder
from fbsa_db.files.values.targeting import parse_labels
from fbsa_db.files.values.terms import UNSOLD

# By the tier of the number's heading.
_NUMBERINGS: tuple[Numbering, ...] = ("order", "campaign", "row", "campaign")


def read_advertisers(
    source: Source,
    keyed: KeyedRecords[ListOptions, OrderRow],
    billboards: Collection[str],
    *,
    takes_proposals: bool = False,
    with_cpm: Collection[str] = (),
) -> None:
    """Rows are keyed by name and number, until `order_names.py` says which orders they are."""
    options = keyed.options
    table = open_table(source, Order.roles(), options)
    mapper = _map(table, options, billboards)
    check_columns(mapper, keyed.findings)
    columns, numbers = mapper.columns, Numbers(table, options)
    note_price_columns(mapper, keyed.findings)
    day_first = DayOrder(options, lambda: iter([(table, columns)]), (*DATES, "flight"))
    score = mapper.scores[columns["number"]].get("number") if "number" in columns else None
    numbering = _NUMBERINGS[score.tier if score else 0]
    for chunk in keyed.chunks(table):
        amount = next(columns[role] for role in AMOUNTS if role in columns)
        chunk = without_sums(chunk, columns["name"], numbers.parse(chunk, amount))
        if sum(role in columns for role in AMOUNTS) == 1:
            chunk = without_furniture(chunk, amount)
        if not takes_proposals:
            chunk = without_unsold(mapper, chunk, "name")
        if not len(chunk.lines):
            continue
        reject_errors(chunk, [name for role, name in columns.items() if role != "cpm"])
        check_spots(mapper, chunk)
        names = read_ids(chunk, columns["name"]).to_pylist()
        fields = read_demands(mapper, chunk, numbers)
        fields |= read_fields(Order, mapper, chunk, numbers, besides=("unit", "cpm", *TARGETING))
        fields |= read_cpms(mapper, chunk, options)
        if "status" in fields and takes_proposals:
            fields["status"] = ["booked" if one in UNSOLD else one for one in fields["status"]]
        if any(fields.get("priority", [])):
            chunk.findings.note(f"By {columns['priority']!r}, higher numbers go first: 2 before 1.")
        zone = keyed.market.timezone or "UTC"
        dates, hours = read_dates(mapper, chunk, day_first, zone, options.times_in)
        fields |= dates | _targeting(mapper, chunk)
        if any(hours) and "hours" in fields:
            has_both = [
                bool(one and other and one != other)
                for one, other in zip(hours, fields["hours"], strict=True)
            ]
            chunk.reject(np.array(has_both), columns["hours"], "its start and end have other hours")
        note_unpriced(mapper, chunk, names, fields.get("cpm"), with_cpm)
        note_blanks(mapper, chunk, "status", "no status, and so count as booked", "name")
        unread = unread_cells(mapper, chunk)
        for row, order in records_of(Order, chunk, fields):
            order = order.saying(hours=hours[row]) if hours[row] else order
            key = _key(names[row], order, keyed.records)
            earlier = keyed.records.setdefault(key, OrderRow(names[row], numbering, order))
            if earlier.order != order:
                chunk.reject_row(row, columns["name"], LISTED_TWICE)
            elif keyed.adds_to(key, chunk, row, unread[row]):
                keyed.records[key] = earlier._replace(times=earlier.times + 1)


def _key(name: str, order: Order, rows: dict[str, OrderRow]) -> str:
    """One name's rows without numbers are several orders if they have no day in common."""
    keys = (repr((name, order.number, place)) for place in count())
    return next(
        one for one in keys if one not in rows or order.number or rows[one].order.overlaps(order)
    )


def _map(table: Table, options: ListOptions, billboards: Collection[str]) -> Mapper:
    roles, known = Order.roles(), {code.casefold() for code in billboards}
    screens = knowing(
        roles["billboards"], lambda text: {one.casefold() for one in parse_labels(text)} & known
    )

    def holds_screens(sample: Sample) -> float:
        """`Screens: 12` says how many, not which. Those that are not loaded yet need that name."""
        is_sure = is_named(sample.heading, screens.names[0])
        return screens.fit(sample) or (is_sure and not (known and sample.share_like(r"\d+") == 1))

    roles["billboards"] = replace(screens, holds=holds_screens)
    mapper = Mapper(table, roles, options, Order.SUBJECT)
    mapper.require("name")
    take_spot(mapper)
    take_cpm(mapper)
    _map_amounts(mapper)
    if "demand" not in mapper.columns and "unit" not in mapper.columns:
        mapper.release("unit")
    ask_about_spot(mapper)
    return mapper


def _map_amounts(mapper: Mapper) -> None:
    """Several are for rows of several units. Beside a demand in every row, they may be remarks."""
    columns = mapper.columns
    if given := [role for role in AMOUNTS[1:] if mapper.given.get(role)]:
        mapper.release(*["demand"] * ("demand" not in mapper.given and _is_full(mapper, given[0])))
    if not columns.keys() & AMOUNTS:
        if not mapper.headed("demand"):
            for role in filter(mapper.headed, AMOUNTS):
                mapper.require(role)
                return
        mapper.require("demand")
    if "demand" not in columns or not _is_full(mapper, "demand"):
        if "share" not in columns and "demand" not in mapper.given:
            mapper.ask(
                "share",
                [one for one in mapper.lookalikes("share") if has_word(one, "sov|sot|share")],
            )
        return
    others = [role for role in AMOUNTS[1:] if role in columns and mapper.sample(role).cells]
    is_plain = "demand" in mapper.given or mapper.scores[columns["demand"]]["demand"].tier == 0
    if "share" in others and not is_plain and "unit" not in columns:
        names = [columns["demand"], columns["share"]]
        raise OpenDoubt(
            f"{mapper.table.name}: {mapper.shown(names, ' and ')} could each be what is sold."
            f" Choose with {' or '.join(column_flag('demand', one) for one in names)}.",
            column={"demand": names[0]},
        )
    mapper.release(*(role for role in AMOUNTS[1:] if not mapper.given.get(role)))


def _is_full(mapper: Mapper, role: str) -> bool:
    """Whether every row that has an amount has this one."""
    rows, columns = mapper.first_rows(), mapper.columns
    has_any = np.any([~is_blank(rows, columns[one]) for one in AMOUNTS if one in columns], axis=0)
    return not (has_any & is_blank(rows, columns[role])).any()


def _targeting(mapper: Mapper, chunk: Chunk) -> dict[str, list[Any]]:
    parsed = {role: read_cells(mapper, chunk, role) for role in TARGETING if role in mapper.columns}
    found = [targeting_of(dict.fromkeys(parsed))] * len(chunk.lines)
    for row in range(len(found)):
        try:
            found[row] = targeting_of({role: values[row] for role, values in parsed.items()})
        except ValueError as error:
            chunk.reject_row(row, mapper.columns["exclude"], str(error))
    return {part: [one[part] for one in found] for part in found[0]}
