"""Works out which column plays which role."""

import re
import shlex
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Doubt, Findings
from fbsa_db.files.formats.table import Chunk, Recogniser, Table, as_text, first_filled
from fbsa_db.files.headings import in_english, plain
from fbsa_db.files.options import LoadOptions

# Per role, patterns for its usual names, the most telling first. They match a `plain` name.
Roles = Mapping[str, tuple[str, ...]]
Columns = dict[str, str]


def recogniser(roles: Roles, options: LoadOptions) -> Recogniser:
    pattern = re.compile("|".join(f"(?:{one})" for patterns in roles.values() for one in patterns))
    named = {plain(name) for name in options.column.values()} - {""}
    return lambda cell: (
        len(cell) < 200
        and (plain(cell) in named or any(map(pattern.fullmatch, (plain(cell), *in_english(cell)))))
    )


def find_column(table: Table, name: str, flag: str) -> str:
    """A column by its name, in any case and spacing, or by its position from 1."""
    if name in table.columns:
        return name
    alike = [column for column in table.columns if plain(column) == plain(name)]
    if len(alike) == 1:
        return alike[0]
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    raise InputError(f"{flag}: {table.name} has no column {name!r}. {_choices(table)}")


class Mapper:
    """Gives roles their columns, one by one. A column plays one role at most."""

    def __init__(self, table: Table, roles: Roles, options: LoadOptions) -> None:
        self.table, self.roles = table, roles
        self.columns: Columns = {}
        self.remarks: list[str] = []  # On columns that were taken for their values.
        self.given = {role.replace("-", "_").lower(): name for role, name in options.column.items()}
        for role, name in self.given.items():
            if role not in roles:
                raise InputError(f"--column: no role {role!r}. The roles are {', '.join(roles)}.")
            if name:
                self.columns[role] = find_column(table, name, f"--column {role}")

    @cached_property
    def sample(self) -> Chunk:
        """The first rows, to judge columns by. Nothing that is found in them is kept."""
        empty = pa.table({name: pa.array([], pa.string()) for name in self.table.columns})
        nothing = Chunk(self.table.name, empty, np.zeros(0, np.int64), Findings())
        return next(self.table.read(Findings(), self.table.columns), nothing)

    def cells(self, column: str, most: int = 1000) -> list[str]:
        """A column's first values that are not empty."""
        return list(as_text(first_filled(self.sample[column], most)).to_pylist())

    def candidates(self, role: str) -> list[str]:
        if role in self.columns or role in self.given:
            return [self.columns[role]] if role in self.columns else []
        free = self.unused()
        if role == "geometry" and self.table.geometry in free:
            return [str(self.table.geometry)]
        for spelled in (lambda name: (plain(name),), in_english):
            for pattern in map(re.compile, self.roles[role]):
                if found := [one for one in free if any(map(pattern.fullmatch, spelled(one)))]:
                    return found
        return []

    def find(self, role: str) -> str | None:
        return self.choose(role, self.candidates(role))

    def find_by(self, role: str, fits: Callable[[str], bool]) -> str | None:
        """Where no heading names a role: the one column whose values can play it."""
        if role in self.given or role in self.columns or self.has_no_header:
            return self.columns.get(role)
        if column := self.choose(role, [name for name in self.unused() if fits(name)]):
            self.remarks.append(f"{column!r} was taken for the {role}, by its values.")
        return column

    def is_guessed(self, role: str) -> bool:
        """Whether a role has its column by values or translation, and not by name or a flag."""
        name = plain(self.columns[role])
        return role not in self.given and not any(re.fullmatch(p, name) for p in self.roles[role])

    def choose(self, role: str, found: list[str]) -> str | None:
        if len(found) > 1:
            raise Doubt(
                f"{self.table.name}: {' and '.join(map(repr, found))} could each be the {role}."
                f" Choose with {' or '.join(column_flag(role, one) for one in found)}.",
                column={role: found[0]},
            )
        if found:
            self.columns[role] = found[0]
        return self.columns.get(role)

    @property
    def has_no_header(self) -> bool:
        return any(re.fullmatch(r"[-+\d.,]+( \(\d\))?", name) for name in self.table.columns)

    def require(self, role: str) -> str:
        if column := self.find(role):
            return column
        way_out = (
            "If the file has no header, name all its columns in order with --header a,b,c."
            if self.has_no_header
            else f"Name it with --column {role}=NAME."
        )
        raise InputError(
            f"{self.table.name}: found no column for the {role}. {_choices(self.table)} {way_out}"
        )

    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.columns.values()]

    def description(self) -> str:
        pairs = ", ".join(f"{role} = {name}" for role, name in self.columns.items())
        return ". ".join([f"Columns: {pairs}", *(one.rstrip(".") for one in self.remarks)])


def column_flag(role: str, name: str) -> str:
    return f"--column {shlex.quote(f'{role}={name}')}"


def _choices(table: Table) -> str:
    return f"Its columns are {', '.join(repr(name[:60]) for name in table.columns[:60])}."
