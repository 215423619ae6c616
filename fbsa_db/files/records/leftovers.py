"""Says which columns a load did not use, and how to use those that look as if they matter."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable

from fbsa_db.errors import listed
from fbsa_db.files.findings import Findings
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.roles import Mapper, column_flag

# Gives advice on a column from its name and its first values, or None.
Hint = Callable[[str, list[str]], str | None]

_GONE = (
    r"removed\w*|retired|inactive|decommissioned|dismantled|demolished|deleted|disabled|offline|closed"
    r"|broken|outof\w+|not\w+|no|false|0|planned|proposed|under\w+|cancel+ed|void|failed|error|test"
    r"|baja|inactiv[oa]|retirad[oa]|inativ[oa]|removid[oa]|inactif|depose|inaktiv|abgebaut|rimosso"
    r"|dismesso|inattivo|verwijderd|inactief"
)


def note_columns(
    mapper: Mapper, findings: Findings, hints: Iterable[Hint] = (), fate: str = "Not used"
) -> None:
    findings.note(mapper.description())
    if not (unused := mapper.unused()):
        return
    findings.note(f"{fate}: {listed([repr(name) for name in unused], 60)}.")
    hints = [*hints, _status, *[_zone] * ("timezone" in mapper.roles)]
    for name in unused[:200]:
        cells = mapper.cells(name, 100_000 if is_named(name, ".*(status|active|state)") else 1000)
        if advice := next(filter(None, (hint(name, cells) for hint in hints if cells)), None):
            findings.note(advice)


def role_hint(mapper: Mapper, role: str, heading: str, values: str, what: str) -> Hint:
    """For a role that has no column: any whose name and most of whose values fit the patterns."""

    def hint(name: str, cells: list[str]) -> str | None:
        fitting = sum(bool(re.fullmatch(values, cell, re.IGNORECASE)) for cell in cells)
        if role in mapper.columns or not is_named(name, heading) or fitting < 0.9 * len(cells):
            return None
        return f"If {name!r} is {what}, add {column_flag(role, name)}."

    return hint


def _status(name: str, cells: list[str]) -> str | None:
    counts = Counter(cell[:40] for cell in cells).most_common()
    gone = [value for value, _ in counts if re.fullmatch(_GONE, plain(value))]
    is_status = is_named(name, ".*status") or (gone and is_named(name, "(is)?active|state|live"))
    if not is_status or len(counts) > 12 or (len(counts) == 1 and not gone):
        return None
    shown = ", ".join(f"{value} {count:,}" for value, count in counts)
    flag = shlex.quote(f"{name}!={'|'.join(gone or [counts[-1][0]])}")
    return (
        f"{'Warning: ' * bool(gone)}Rows of every {name!r} were loaded: {shown}. To leave some out,"
        f" add --where {flag}."
    )


def _zone(name: str, cells: list[str]) -> str | None:
    if not is_named(name, r"(local)?(timezone|tz)\w*|(utc|gmt)offset\w*"):
        return None
    return (
        f"The zones in {name!r}, such as {cells[0][:40]!r}, were not used. Times that name none are"
        " the market's, or those of --times-in ZONE."
    )
