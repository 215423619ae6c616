"""Scores every column against every role, gives each role the best, and asks about the rest.

A column is taken if its heading names a role and its values fit. One that only looks like a role
is a question. So are two that are equally good.
"""

import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fbsa_db.errors import InputError, listed
from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.headings import Spelling, gist, has_word, plain, readings, without_conditions
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Columns, Roles, column_flag
from fbsa_db.files.samples import Sample

# With one of these words, a column is never taken for what the rest of its heading says.
_STALE = r"old|legacy|prev(ious)?|prior|former|original|last(year|month)|notuse\w*|deprecated"


class Score(NamedTuple):
    """How well a heading names a role. The lower is the better."""

    spelling: Spelling
    tier: int
    name: str  # The heading, as it was read.


class Mapper:
    """Which column plays which role. A column plays one at most."""

    def __init__(
        self,
        table: Table,
        roles: Roles,
        options: LoadOptions,
        subject: str = "",
        reserved: Collection[str] = (),
    ) -> None:
        """Roles are served in their order. `subject` is the words for what a row is.

        The headings of `reserved` columns are data, such as hours, and name no role.
        """
        self.table, self.roles, self.reserved = table, roles, set(reserved)
        self.first_rows = cache(self._first_rows)
        self.samples = {name: Sample(name, self.first_rows) for name in table.columns}
        self.scores = {
            name: {} if name in self.reserved else self._scores(name, subject)
            for name in table.columns
        }
        self.columns: Columns = {}
        self.remarks: list[str] = []  # On columns that were taken for their values.
        self.notes: list[str] = []  # On those that were not taken.
        self.ties: dict[str, list[str]] = {}
        self._released: set[str] = set()
        self._filtered = {plain(re.split("[!<>=]", test)[0]) for test in options.where}
        self.given = {role.replace("-", "_").lower(): name for role, name in options.column.items()}
        for role, name in self.given.items():
            if role not in roles:
                raise InputError(f"--column: no role {role!r}. The roles are {', '.join(roles)}.")
            if name:
                self.columns[role] = find_column(table, name, f"--column {role}")
        if table.geometry and "geometry" in roles and self.is_open("geometry"):
            self.columns["geometry"] = table.geometry
        for role in filter(self.is_open, roles):
            self.serve(role)
        for role in filter(self.is_open, roles):
            self.take(role, *[name for name in self.headed(role) if self._will_do(name, role)][:1])

    def is_open(self, role: str) -> bool:
        rivals = self.roles[role].rivals
        is_closed = role in self.given or role in self._released
        return not is_closed and not self.columns.keys() & {role, *rivals}

    def sample(self, role: str) -> Sample:
        return self.samples[self.columns[role]]

    def named(self, role: str) -> list[str]:
        """The columns that could be taken for it, the best first. Its own is among them."""
        names = [name for name in self.headed(role) if self.roles[role].fit(self.samples[name])]
        return [name for name in names if self.samples[name].cells]

    def best(self, role: str, names: list[str]) -> list[str]:
        """Of some that are `named`, the first and those that are as good."""
        scores = [self.scores[name][role] for name in names]
        return [
            name for name, score in zip(names, scores, strict=True) if _rivals(score, scores[0])
        ]

    def lookalikes(self, role: str, among: list[str] | None = None) -> list[str]:
        """Unused columns: those with one of its words if there are any, else by their values."""
        about = self.roles[role]
        free = [
            self.samples[name]
            for name in (self.unused() if among is None else among)
            if (about.words or about.tells)
            and not has_word(gist(name), about.unless)
            and self.samples[name].cells
        ]
        worded = [
            one for one in free if has_word(one.heading, about.words) and about.fit(one) >= 0.5
        ]
        told = [] if worded else [one for one in free if about.tells and about.tells(one)]
        return [one.heading for one in worded or told]

    def take(self, role: str, *names: str) -> None:
        """Several names are a question, unless the role is released before the check."""
        if names:
            self.columns[role] = names[0]
            self.ties[role] = list(names[: 1 if self.roles[role].takes_first else None])

    def infer(self, role: str, names: list[str] | None = None) -> bool:
        """For a role that the load cannot do without: takes what looks like it."""
        if self.is_open(role) and not self.has_no_header:
            self.take(role, *(self.lookalikes(role) if names is None else names))
            if role in self.columns:
                self.remarks.append(
                    f"{self.columns[role]!r} was taken for the {role}, by its values."
                )
        return role in self.columns

    def release(self, *roles: str) -> None:
        """These have no use here, and nothing is asked about them."""
        for role in roles:
            self.columns.pop(role, None)
            self._released.add(role)

    def move(self, role: str, to: str) -> None:
        self.take(to, *self.ties.get(role) or [self.columns[role]])
        self.release(role)

    def require(self, role: str) -> str:
        """A column with the right name will do, so that the error is about its cells."""
        if role not in self.columns and role not in self.given:
            self.take(role, *self.headed(role)[:1])
        if role in self.columns:
            return self.columns[role]
        missing = f"{self.table.name}: found no column for the {role}."
        if self.has_no_header:
            raise InputError(
                f"{missing} {_choices(self.table)} If the file has no header, name all its columns"
                " in order with --header a,b,c."
            )
        way_out = f"Name it with --column {role}=NAME."
        if (alike := self.lookalikes(role)) and role not in self.given:
            text = f"{missing} It could be {self.shown(alike, ' or ')}. {way_out}"
            raise OpenDoubt(text, column={role: alike[0]})
        others = listed([str(self.samples[name]) for name in self.unused()[:30]], 30)
        raise InputError(f"{missing} {f'Not yet used are {others}. ' * bool(others)}{way_out}")

    def check(self) -> None:
        """Asks about ties, and about unused columns that could change the result."""
        for role, names in self.ties.items():
            if len(names) > 1 and role in self.columns:
                raise OpenDoubt(
                    f"{self.table.name}: {self.shown(names, ' and ')} could each be the {role}."
                    f" Choose with {' or '.join(column_flag(role, one) for one in names)}.",
                    column={role: names[0]},
                )
        for role in self.roles:
            self.ask(role)

    def ask(self, role: str, names: list[str] | None = None) -> None:
        """About `names`, or else about what the role's own rules find."""
        about = self.roles[role]
        ways = {role, *about.rivals}
        taken = (self.sample(one) for one in ways & self.columns.keys())
        if role in self._released or ways & self.given.keys() or any(one.cells for one in taken):
            return
        is_question = about.lookalike == "question" or names is not None
        if names is None:
            names = self.lookalikes(role) if about.lookalike else []
        if alike := self._mattering(role, names):
            flags = " or ".join(column_flag(role, name) for name in alike[:4])
            text = f"{self.shown(alike, ' or ')} may be the {role}. If so, add {flags}."
            if is_question:
                text = f"{self.table.name}: {text} If not, add --column {role}= with no name."
                raise OpenDoubt(text, column={role: ""})
            self.notes.append(f"Warning: {text}")
        headed = [one for one in self.headed(role) if not self.scores[one][role].tier]
        for name in self._mattering(role, [one for one in headed if one not in self.named(role)]):
            text = (
                f"{self.samples[name]} is headed as the {role}, but holds none like {about.like}."
            )
            if about.is_strict:
                way_out = f"Mend its cells, or pass it over by --column {role}= with no name."
                raise OpenDoubt(f"{self.table.name}: {text} {way_out}", column={role: ""})
            if about.like and about.lookalike:
                self.notes.append(f"Not used: {text}")

    def is_guessed(self, role: str) -> bool:
        """Whether a role has its column by more than its heading as written, or a flag."""
        score = self.scores[self.columns[role]].get(role)
        return role not in self.given and (not score or score.spelling > Spelling.AS_WRITTEN)

    @property
    def has_no_header(self) -> bool:
        names = (name for name in self.table.columns if name not in self.reserved)
        return any(re.fullmatch(r"[-+\d.,]+( \(\d\))?", name) for name in names)

    def unused(self) -> list[str]:
        used = {*self.columns.values(), *self.reserved}
        return [column for column in self.table.columns if column not in used]

    def shown(self, names: list[str], between: str) -> str:
        return between.join(str(self.samples[name]) for name in names[:8])

    def description(self) -> str:
        in_order = sorted(self.columns.items(), key=lambda pair: self.table.columns.index(pair[1]))
        pairs = ", ".join(f"{role} = {name}" for role, name in in_order)
        return ". ".join([f"Columns: {pairs}", *(one.rstrip(".") for one in self.remarks)])

    def _first_rows(self) -> Chunk:
        """Nothing that is found in them is kept."""
        empty = pa.table({name: pa.array([], pa.string()) for name in self.table.columns})
        nothing = Chunk(self.table.name, empty, np.zeros(0, np.int64), Findings())
        chunks = self.table.read(Findings(), self.table.columns)
        return next((chunk for chunk in chunks if len(chunk.lines)), nothing)

    def _scores(self, heading: str, subject: str) -> dict[str, Score]:
        """Words are left out of a heading only if the whole of it names no role."""
        scores: dict[str, Score] = {}
        for name, spelling in readings(heading, subject).items():
            is_loose = spelling > Spelling.TRANSLATED
            for role, about in self.roles.items():
                tiers = (at for at, one in enumerate(about.names) if re.fullmatch(one, name))
                if (tier := next(tiers, None)) is not None and not (
                    is_loose and has_word(without_conditions(heading), f"{_STALE}|{about.unless}")
                ):
                    score = Score(spelling, tier, name)
                    scores[role] = min(scores.get(role, score), score)
        whole = {role: one for role, one in scores.items() if one.spelling <= Spelling.TRANSLATED}
        return whole or scores

    def headed(self, role: str) -> list[str]:
        """The columns that have one of its names, whatever they hold."""
        taken = {name for other, name in self.columns.items() if other != role}
        names = [name for name, found in self.scores.items() if role in found and name not in taken]
        return sorted(names, key=lambda name: self.scores[name][role][:2])

    def serve(self, role: str) -> None:
        """Of `Advertiser` and `Client`, the second is left for the role that it names better."""
        tied = self.best(role, self.named(role))
        claims = {name: self._claim(name, role) if tied[1:] else 0 for name in tied}
        self.take(role, *(name for name in tied if claims[name] == max(claims.values())))

    def _will_do(self, name: str, role: str) -> bool:
        """Where no column fits: an empty one, or one whose cells are to be named as bad."""
        is_exact = self.scores[name][role][:2] == (Spelling.AS_WRITTEN, 0)
        is_bad = self.roles[role].is_strict and is_exact and self._mattering(role, [name])
        return bool(is_bad) or not self.samples[name].cells

    def _claim(self, name: str, besides: str) -> float:
        """The best tier in which another role that is still open has this column."""
        others = [role for role in self.scores[name] if role != besides and self.is_open(role)]
        tiers = (self.scores[name][role].tier for role in others if name in self.named(role))
        return min(tiers, default=np.inf)

    def _mattering(self, role: str, names: list[str]) -> list[str]:
        """A column that --where tests has been dealt with."""
        return [
            name
            for name in names
            if self.samples[name].cells
            and self.samples[name].share_like(self.roles[role].harmless) < 1
            and plain(name) not in self._filtered
        ]


def _rivals(score: Score, best: Score) -> bool:
    """A remark does not make a heading the worse one, except beside the same heading without it."""
    if score.spelling == Spelling.WITHOUT_REMARKS and score.tier == best.tier:
        return score.name != best.name or score.spelling == best.spelling
    return score[:2] == best[:2] or (
        score.spelling > Spelling.TRANSLATED and score.tier < best.tier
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


def _choices(table: Table) -> str:
    return f"Its columns are {', '.join(repr(name[:60]) for name in table.columns[:60])}."
