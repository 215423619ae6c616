"""What a column can be to a load, and how such a column is recognised and read."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from fbsa_db.files.headings import plain, readings
from fbsa_db.files.options import LoadOptions

if TYPE_CHECKING:
    from fbsa_db.files.samples import Sample

# Reads a cell, given with its heading, which may hold its unit. Bad text raises ValueError.
Parser = Callable[[str, str], Any]
Test = Callable[["Sample"], float]
Columns = dict[str, str]


@dataclass(frozen=True)
class Role:
    """Patterns match a `plain` heading, or for `words` and `unless` one word of it."""

    # Its usual headings, in tiers: the most telling first.
    names: tuple[str, ...] = ()
    # A heading with one of these words looks like it, but not with one of the others.
    words: str = ""
    unless: str = ""
    # The part of a column's values that could be its. By default, those that `parse` reads.
    holds: Test | None = None
    # Whether the values look like it, whatever the heading.
    tells: Test | None = None
    # What a column leads to that only looks like it, while it has none.
    lookalike: Literal["question", "warning"] | None = "question"
    # Whether a column with a name of the first tier is never passed over, whatever it holds.
    is_strict: bool = False
    # Cells that change nothing, or that show another meaning. They are never a question.
    harmless: str = ""
    # Whether the first of equally good columns will do.
    takes_first: bool = False
    # Roles that say the same in another way. See `either`.
    rivals: tuple[str, ...] = ()

    # A field is read from the column of its own name by one of these two.
    parse: Parser | None = None
    bounds: tuple[float, float] | None = None
    like: str = ""  # For errors.
    examples: tuple[str, ...] = ()  # The two rows of a template.

    def fit(self, sample: "Sample") -> float:
        if self.holds:
            return self.holds(sample)
        if parse := self.parse:
            return sample.share(lambda text: parse(text, sample.heading) is not None)
        return 1


Roles = Mapping[str, Role]


def either(*choices: Roles) -> dict[str, Role]:
    """Ways to say one thing, the preferred first. Once one has a column, the others get none."""
    names = [name for choice in choices for name in choice]
    return {
        name: replace(role, rivals=(*role.rivals, *(one for one in names if one not in choice)))
        for choice in choices
        for name, role in choice.items()
    }


def plainly(parse: Callable[[str], Any]) -> Parser:
    return lambda text, heading: parse(text)


def cells_like(pattern: str, least: float = 0) -> Test:
    """The part of the cells that match, or 0 if that is under `least`."""
    return lambda sample: share if (share := sample.share_like(pattern)) >= least else 0


def recogniser(roles: Roles, options: LoadOptions) -> Callable[[str], bool]:
    """Tells a header from the rows above and below it."""
    pattern = re.compile("|".join(f"(?:{one})" for role in roles.values() for one in role.names))
    named = {plain(name) for name in options.column.values()} - {""}
    return lambda cell: (
        len(cell) < 200 and (plain(cell) in named or any(map(pattern.fullmatch, readings(cell))))
    )


def column_flag(role: str, name: str) -> str:
    return f"--column {shlex.quote(f'{role}={name}')}"
