"""A file of advertisers and their targeting."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import KeyedRecords, read_each, read_ids, with_none
from fbsa_db.files.roles import Columns, Mapper, Roles
from fbsa_db.files.values import targeting
from fbsa_db.files.values.numbers import Numbers

ADVERTISER = r"(?:advertiser|client|customer|brand|company)(?:name)?"
ROLES: Roles = {
    "name": (
        rf"name|{ADVERTISER}",
        r"(?:campaign|order)(?:name)?",
        r"(?:advertiser|client|order)?id",
    ),
    "demand": (
        r"(?:influence)?demand(?:people|visits)?",
        r"(?:target)?(?:reach|audience|influence)|goal",
    ),
    "budget": (r"(?:total)?budget\w{0,3}", r"(?:payment|price|spend)\w{0,3}"),
    "unit_value": (r"unitvalue|valueperunit|v",),
    "category": (r"category|industry|sector",),
    "hours": (r"(?:target)?(?:hours|times|dayparts?)",),
    "days": (r"(?:target)?(?:days|weekdays)",),
    "zones": (r"(?:target)?(?:zones?|areas?)",),
    "attributes": (r"(?:billboard|target)?attributes?|requires?|required",),
    "exclude": (r"excludes?|excluded|exclusions?",),
    "segments": (r"(?:audience|target)?segments?",),
}
_TARGETING: dict[str, tuple[Callable[[str], Any], str]] = {
    "hours": (targeting.parse_hours, "07:00-10:00, 22:00-02:00"),
    "days": (targeting.parse_days, "mon-fri, sun"),
    "zones": (targeting.parse_zones, "Midtown; 500 m of 40.758, -73.985"),
    "attributes": (targeting.parse_attributes, "Borough=Manhattan|Queens; Type!=Poster"),
    "exclude": (partial(targeting.parse_attributes, excluded=True), "Borough=Bronx"),
    "segments": (targeting.parse_labels, "commuters, students"),
}


def read_advertisers(source: Source, keyed: KeyedRecords[ListOptions]) -> None:
    table = open_table(source, ROLES, keyed.options)
    mapper = Mapper(table, ROLES, keyed.options)
    for role in ROLES:
        (mapper.require if role in ("name", "demand", "budget") else mapper.find)(role)
    keyed.findings.note(mapper.description())
    if unused := mapper.unused():
        keyed.findings.note(f"Not used: {', '.join(unused)}. --column ROLE=NAME gives one a role.")
    columns, numbers = mapper.columns, Numbers(table, keyed.options)
    for chunk in keyed.chunks(table):
        names = read_ids(chunk, columns["name"]).to_pylist()
        fields: dict[str, list[Any]] = {}
        for role in ("demand", "budget", "unit_value"):
            if column := columns.get(role):
                values = numbers.read(chunk, column, required=role != "unit_value")
                chunk.reject((values < 1e-9) & (role == "demand"), column, "not more than zero")
                chunk.reject((values < 0) | (values > 1e18), column, "negative or too large")
                fields[role] = with_none(values)
        _leave_out_total(chunk, names, fields["demand"])
        if "category" in columns:
            fields["category"] = chunk.text(columns["category"]).to_pylist()
        keyed.add(chunk, columns["name"], names, fields | _targeting(chunk, columns))


def _leave_out_total(chunk: Chunk, names: list[str], demands: list[float | None]) -> None:
    """A spreadsheet's last row of sums is no order. An advertiser may be called Total, though."""
    is_named_so = re.fullmatch(r"(grand )?(totals?|sum|summe|gesamt):?", (names[-1] or "").lower())
    if is_named_so and math.isclose(demands[-1] or -1, sum(filter(None, demands[:-1]))):
        chunk.good[-1] = False
        chunk.findings.note(f"Line {chunk.lines[-1]} adds up the others, and was left out.")


def _targeting(chunk: Chunk, columns: Columns) -> dict[str, list[Any]]:
    fields = {
        role: [one or [] for one in read_each(chunk, columns[role], parse, like)]
        for role, (parse, like) in _TARGETING.items()
        if role in columns
    }
    if zones := fields.get("zones"):
        fields["zones"], fields["circles"] = ([one and one[at] for one in zones] for at in (0, 1))
    if excluded := fields.pop("exclude", None):
        required = fields.get("attributes", excluded)
        fields["attributes"] = []
        for row, parts in enumerate(zip(required, excluded, strict=True)):
            wishes = sorted({tuple(wish) for part in parts for wish in part})
            if len({wish[:2] for wish in wishes}) < len(wishes):
                chunk.reject_row(row, columns["exclude"], "both required and excluded")
            fields["attributes"].append([list(wish) for wish in wishes])
    return fields
