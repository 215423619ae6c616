"""Works out which column plays which role."""

import re
import shlex
import unicodedata
from collections.abc import Mapping

from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Recogniser, Table
from fbsa_db.files.options import LoadOptions

# Per role, patterns for its usual names, the most telling first. They match a `plain` name.
Roles = Mapping[str, tuple[str, ...]]
Columns = dict[str, str]


def plain(name: str) -> str:
    """Lower-case letters and digits only, without the mark of a repeated name."""
    name = unicodedata.normalize("NFKD", re.sub(r" \(\d\)$", "", name)).casefold()
    return "".join(letter for letter in name if letter.isalnum())


def recogniser(roles: Roles, options: LoadOptions) -> Recogniser:
    pattern = re.compile("|".join(f"(?:{one})" for patterns in roles.values() for one in patterns))
    named = {plain(name) for name in options.column.values()} - {""}
    return lambda cell: (
        len(cell) < 200 and bool(pattern.fullmatch(name := plain(cell)) or name in named)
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
        self.given = {role.replace("-", "_").lower(): name for role, name in options.column.items()}
        for role, name in self.given.items():
            if role not in roles:
                raise InputError(f"--column: no role {role!r}. The roles are {', '.join(roles)}.")
            if name:
                self.columns[role] = find_column(table, name, f"--column {role}")

    def candidates(self, role: str) -> list[str]:
        if role in self.columns or role in self.given:
            return [self.columns[role]] if role in self.columns else []
        free = [column for column in self.table.columns if column not in self.columns.values()]
        for pattern in self.roles[role]:
            if found := [column for column in free if re.fullmatch(pattern, plain(column))]:
                return found
        return []

    def find(self, role: str) -> str | None:
        found = self.candidates(role)
        if len(found) > 1:
            flags = " or ".join(f"--column {shlex.quote(f'{role}={one}')}" for one in found)
            raise InputError(
                f"{self.table.name}: {' and '.join(map(repr, found))} could each be the {role}."
                f" Choose with {flags}."
            )
        if found:
            self.columns[role] = found[0]
        return self.columns.get(role)

    def require(self, role: str) -> str:
        if column := self.find(role):
            return column
        is_data = any(re.fullmatch(r"[-+\d.,]+( \(\d\))?", name) for name in self.table.columns)
        way_out = (
            "If the file has no header, name all its columns in order with --header a,b,c."
            if is_data
            else f"Name it with --column {role}=NAME."
        )
        raise InputError(
            f"{self.table.name}: found no column for the {role}. {_choices(self.table)} {way_out}"
        )

    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.columns.values()]

    def description(self) -> str:
        return "Columns: " + ", ".join(f"{role} = {name}" for role, name in self.columns.items())


def _choices(table: Table) -> str:
    return f"Its columns are {', '.join(repr(name[:60]) for name in table.columns[:60])}."
