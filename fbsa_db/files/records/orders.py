"""A file of orders and their targeting."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from fbsa_db.errors import InputError
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import plain
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.demands import AMOUNTS, read_demands
from fbsa_db.files.records.furniture import without_furniture, without_sums
from fbsa_db.files.records.keyed import (
    LISTED_TWICE,
    KeyedRecords,
    find_by_values,
    read_each,
    read_ids,
    records_of,
    with_none,
)
from fbsa_db.files.records.leftovers import note_columns, role_hint
from fbsa_db.files.records.order_names import OrderRow
from fbsa_db.files.roles import Columns, Mapper, Roles
from fbsa_db.files.values import targeting, terms
from fbsa_db.files.values.numbers import Numbers, reject_errors
from fbsa_db.files.values.periods import DayOrder
from fbsa_db.files.values.times import DAY, SECOND, read_times

ADVERTISER = r"(?:advertiser|client|customer|brand|company)(?:name)?"
_ORDER_NUMBER = (
    r"(?:order|io|insertionorder|contract|booking|campaign|line)(?:id|no|nr|num|number|ref)"
    r"|io|contract"
)
ROLES: Roles = {
    "name": (
        rf"name|{ADVERTISER}",
        r"(?:campaign|order)(?:name)?",
        r"(?:advertiser|client|order)?id",
        _ORDER_NUMBER,
    ),
    "demand": (
        r"(?:influence)?demand(?:people|visits)?",
        r"(?:target)?(?:reach|audience|influence)|goal",
        r"(?:reach|audience)(?:goal|target)|(?:goal|target)(?:amount|value)?|quantity|qty",
    ),
    **{
        unit: (rf"(?:target|total|booked)?(?:{terms.UNITS[unit]})(?:goal|target|demand|booked)?",)
        for unit in ("impressions", "plays")
    },
    "share": (terms.SHARE,),
    "budget": (
        r"(?:total)?budget\w{0,3}",
        r"(?:payment|price|spend)\w{0,3}",
        r"(?:net|gross|total|media|order|contract)?(?:cost|price|revenue|amount|investment)\w{0,3}"
        r"|(?:net|gross|total|order|contract)value\w{0,3}",
    ),
    "unit_value": (r"unitvalue|valueperunit|v",),
    "category": (r"category|industry|sector",),
    "hours": (r"(?:target)?(?:hours|times|dayparts?)",),
    "days": (r"(?:target)?(?:days|weekdays)",),
    "zones": (r"(?:target)?(?:zones?|areas?)",),
    "attributes": (r"(?:billboard|target)?attributes?|requires?|required",),
    "exclude": (r"excludes?|excluded|exclusions?",),
    "segments": (r"(?:audience|target)?segments?",),
    "billboards": (
        r"(?:target)?(?:(?:billboard|screen)s?|panels|frames|faces|sites)(?:ids?|list)?",
    ),
    "start": (
        r"(?:flight|campaign|order)?(?:starts?|begins?|from|first)(?:date|day|on)?|date(?:from|start)",
    ),
    "end": (
        r"(?:flight|campaign|order)?(?:ends?|finish|to|until|thru|through|last)(?:date|day|on)?|date(?:to|end)",
    ),
    "hold_until": (
        r"(?:hold|held|option)(?:until|till|to|expires?|expiry|expiration|ends?)(?:date|on)?",
        r"expires?|expiry",
    ),
    "unit": (r"(?:goal|demand|buy)?units?|(?:goal|buy)type|metric|soldas",),
    "status": (r"(?:order|booking|campaign)?(?:status|state)",),
    "client": (r"(?:client|customer)(?:name)?", ADVERTISER),
    "number": (_ORDER_NUMBER, r"(?:campaign|order)(?:name)?", r"id|no|nr|number|ref|reference"),
    "creative": (r"(?:creative|adcopy|artwork|copy|asset|media)(?:name|file|id|url|ref)?",),
    "priority": (r"(?:order|campaign|booking|line)?(?:priority|prio)(?:level)?",),
}
_DATES = {"start": "starts_on", "end": "ends_on", "hold_until": "hold_until"}
_TARGETING: dict[str, tuple[Callable[[str], Any], str]] = {
    "hours": (targeting.parse_hours, "07:00-10:00, 22:00-02:00"),
    "days": (targeting.parse_days, "mon-fri, sun"),
    "zones": (targeting.parse_zones, "Midtown; 500 m of 40.758, -73.985"),
    "attributes": (targeting.parse_attributes, "Borough=Manhattan|Queens; Type!=Poster"),
    "exclude": (partial(targeting.parse_attributes, excluded=True), "Borough=Bronx"),
    "segments": (targeting.parse_labels, "commuters, students"),
    "billboards": (targeting.parse_labels, "A1, A2"),
}


def read_advertisers(
    source: Source, keyed: KeyedRecords[ListOptions, OrderRow], billboards: Collection[str]
) -> None:
    """Records are keyed by name and number, until `order_names.py` says which orders they are."""
    table = open_table(source, ROLES, keyed.options)
    mapper = Mapper(table, ROLES, keyed.options)
    columns, numbers = mapper.columns, Numbers(table, keyed.options)
    _map_names(mapper)
    day_first = DayOrder(keyed.options, lambda: iter([(table, columns)]), _DATES)
    for number, chunk in enumerate(keyed.chunks(table)):
        if number == 0:
            _map_terms(mapper, chunk, billboards)
        amount = next(columns[role] for role in AMOUNTS if role in columns)
        chunk = without_sums(chunk, columns["name"], numbers.parse(chunk, amount))
        if sum(role in columns for role in AMOUNTS) == 1:
            chunk = without_furniture(chunk, amount)
        if not len(chunk.lines):
            continue
        reject_errors(chunk, columns.values())
        names = read_ids(chunk, columns["name"]).to_pylist()
        fields = read_demands(chunk, columns, numbers)
        for role in ("budget", "unit_value"):
            if column := columns.get(role):
                values = numbers.read(chunk, column, required=False)
                chunk.reject((values < 0) | (values > 1e18), column, "negative or too large")
                fields[role] = with_none(np.nan_to_num(values) if role == "budget" else values)
        for role in ("category", "client", "number", "creative"):
            if role in columns:
                fields[role] = chunk.text(columns[role]).to_pylist()
        if "number" in fields:  # As a spreadsheet may write it.
            fields["number"] = [
                one and re.sub(r"^(\d+)\.0$", r"\1", one) for one in fields["number"]
            ]
        if column := columns.get("status"):
            statuses = read_each(chunk, column, _parse_status, terms.STATUS_LIKE)
            fields["status"] = [status or "booked" for status in statuses]
        if column := columns.get("priority"):
            priorities = read_each(chunk, column, _parse_priority, "2, 0 or -1")
            fields["priority"] = [priority or 0 for priority in priorities]
            if any(priorities):
                chunk.findings.note(f"By {column!r}, higher numbers go first: 2 before 1.")
        fields |= _dates(chunk, columns, day_first, keyed.market.timezone or "UTC")
        fields |= _targeting(chunk, columns)
        # A column headed just `id` may be no more than a row number.
        is_firm = not re.fullmatch(ROLES["number"][-1], plain(columns.get("number", "id")))
        for row, order in records_of(Order, chunk, fields):
            listed = OrderRow(names[row], is_firm, order)
            if keyed.records.setdefault(repr((names[row], order.number)), listed) != listed:
                chunk.reject_row(row, columns["name"], LISTED_TWICE)


def _map_names(mapper: Mapper) -> None:
    """Of `advertiser` and `client`, or `name` and `advertiser`, the second is the client."""
    clients = mapper.candidates("client")
    if len(mapper.candidates("name")) > 1 and len(clients) == 1:
        mapper.columns["client"] = clients[0]
    mapper.require("name")
    mapper.find("client")
    if len(references := mapper.candidates("number")) > 0:
        mapper.columns["number"] = references[0]


def _map_terms(mapper: Mapper, chunk: Chunk, billboards: Collection[str]) -> None:
    def ids(heading: str, text: str) -> bool | None:
        """`Screens: 12` says how many, not which."""
        return not (billboards and text.isdecimal() and text not in billboards) or None

    judged: dict[str, Callable[[str, str], Any]] = {
        "unit": lambda heading, text: terms.parse_unit(text),
        "status": lambda heading, text: _parse_status(text),
        "priority": lambda heading, text: _parse_priority(text),
        "billboards": ids,
        **dict.fromkeys(
            _DATES, lambda heading, text: re.search(r"\d{4}|\d[-/. ]\w+[-/. ,]+\d", text)
        ),
    }
    has_demand = mapper.find("demand") and chunk.text(mapper.columns["demand"]).null_count == 0
    for role in ROLES:
        if role in judged:
            find_by_values(mapper, chunk, role, judged[role])
        # Beside a demand in every row, these are only remarks.
        elif not (has_demand and role in AMOUNTS) and role != "number":
            mapper.find(role)
    if not mapper.columns.keys() & AMOUNTS:
        mapper.require("demand")
    money = r"\D{0,3}\d[\d.,\s]*\D{0,4}"
    hints = [
        role_hint(
            mapper, "budget", r".*(cost|price|value|fee|amount|total).*", money, "the budget"
        ),
        role_hint(mapper, "budget", r".*", r".*[$€£].*", "the budget"),
    ]
    note_columns(mapper, chunk.findings, hints)
    if "budget" not in mapper.columns:
        chunk.findings.note("No budget column: new orders bring no revenue.")


def _parse_status(text: str) -> str:
    if (status := terms.parse_status(text)) == "vacant":
        raise ValueError(text)
    return status


def _parse_priority(text: str) -> int:
    """Spreadsheets write -1 as −1, and 2 as 2.0."""
    if not (
        found := re.fullmatch(r"([-+]?) ?([0-9]{1,9})(?:[.,]0{1,2})?", re.sub("[−–]", "-", text))
    ):
        raise ValueError(text)
    return int(found[1] + found[2])


def _dates(chunk: Chunk, columns: Columns, day_first: DayOrder, zone: str) -> dict[str, list[Any]]:
    days = {}
    for role in filter(columns.get, _DATES):
        times = read_times(chunk, columns[role], None, day_first, required=False)
        # An instant is on the market's calendar, but exports stamp dates with 00:00Z or 23:59Z.
        is_stamped = (times.micros + 60 * SECOND) % DAY <= 60 * SECOND
        moments = np.where(is_stamped, times.micros, times.on_clock(zone)[0]).astype("M8[us]")
        days[role] = np.where(times.known, moments, np.datetime64("NaT")).astype("M8[D]")
    if "start" in days and "end" in days:
        chunk.reject(days["end"] < days["start"], columns["end"], "the end is before the start")
    return {
        _DATES[role]: [day and day.isoformat() for day in found.tolist()]
        for role, found in days.items()
    }


def targeting_in(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a record that flags give, each written as its column would be."""
    parsed = {}
    for role, (parse, like) in _TARGETING.items():
        try:
            parsed[role] = parse(flags[role].strip()) if flags.get(role) else None
        except ValueError:
            raise InputError(f"--{role} {flags[role]!r} is not like {like}.") from None
    try:
        return _joined(parsed)
    except ValueError as error:
        raise InputError(f"--exclude: a value is {error}.") from None


def _targeting(chunk: Chunk, columns: Columns) -> dict[str, list[Any]]:
    parsed = {
        role: read_each(chunk, columns[role], parse, like)
        for role, (parse, like) in _TARGETING.items()
        if role in columns
    }
    records = [_joined(dict.fromkeys(parsed))] * len(chunk.lines)
    for row in range(len(records)):
        try:
            records[row] = _joined({role: values[row] for role, values in parsed.items()})
        except ValueError as error:
            chunk.reject_row(row, columns["exclude"], str(error))
    return {part: [record[part] for record in records] for part in records[0]}


def _joined(parsed: dict[str, Any]) -> dict[str, Any]:
    record = {role: value or [] for role, value in parsed.items()}
    if "zones" in record:
        record["zones"], record["circles"] = record["zones"] or ([], [])
    if "exclude" in record:
        wishes = sorted({*map(tuple, record.get("attributes", []) + record.pop("exclude"))})
        if len({wish[:2] for wish in wishes}) < len(wishes):
            raise ValueError("both required and excluded")
        record["attributes"] = [list(wish) for wish in wishes]
    return record
