"""Asks about the columns that a load did not use, and names them."""

import re
import shlex
from collections import Counter

from fbsa_db.errors import listed
from fbsa_db.files.findings import Findings
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.matching import Mapper

_GONE = (
    r"removed\w*|retired|inactive|decommissioned|dismantled|demolished|deleted|disabled|offline|closed"
    r"|broken|outof\w+|not\w+|no|false|0|planned|proposed|under\w+|cancel+ed|void|failed|error|test"
    r"|baja|inactiv[oa]|retirad[oa]|inativ[oa]|removid[oa]|inactif|depose|inaktiv|abgebaut|rimosso"
    r"|dismesso|inattivo|verwijderd|inactief"
)


def check_columns(mapper: Mapper, findings: Findings, fate: str = "Not used") -> None:
    mapper.check()
    findings.note(mapper.description())
    for role, name in mapper.columns.items():
        if (
            mapper.roles[role].is_strict
            and role != "time"
            and not mapper.roles[role].fit(mapper.sample(role))
        ):
            findings.ways_out[name] = (
                f"If {name!r} is not the {role}, add --column {role}= with no name."
            )
    if unused := mapper.unused():
        findings.note(f"{fate}: {listed([repr(name) for name in unused], 60)}.")
    statuses = (_status(mapper, name) for name in unused if "status" not in mapper.roles)
    for note in [*mapper.notes, *filter(None, statuses)]:
        findings.note(note)


def _status(mapper: Mapper, name: str) -> str | None:
    """Of billboards or visits, which have no role for one."""
    if not is_named(name, ".*status|(is)?active|state|live"):
        return None
    cells = mapper.first_rows().text(name).drop_null()[:100_000].to_pylist()
    counts = Counter(cell[:40] for cell in cells).most_common()
    gone = [value for value, _ in counts if re.fullmatch(_GONE, plain(value))]
    if len(counts) > 12 or not (gone or (len(counts) > 1 and is_named(name, ".*status"))):
        return None
    shown = ", ".join(f"{value} {count:,}" for value, count in counts)
    flag = shlex.quote(f"{name}!={'|'.join(gone) or 'VALUE'}")
    return (
        f"{'Warning: ' * bool(gone)}Rows of every {name!r} were loaded: {shown}. To leave some out,"
        f" add --where {flag}."
    )
