"""What reading finds besides data: bad rows, and things that the user should know."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fbsa_db.errors import InputError

# More are counted but not kept, so that memory does not grow with a file that is all bad.
MAX_KEPT = 100_000
# Stands in a suggested command for what only the user can say.
BLANK = "___"


class Doubt(InputError):
    """A question that flags settle. `answer` holds the options that the values support."""

    def __init__(self, text: str, **answer: Any) -> None:
        super().__init__(text)
        self.answer = answer


class OpenDoubt(Doubt):
    """One on which the values are silent. Its `answer` is never suggested, and is only tried to
    find what else is in doubt."""


def repeat_doubt(what: str) -> OpenDoubt:
    ways = "To add them up, give --repeats add. To keep only the first, give --repeats same."
    return OpenDoubt(f"{what}. {ways}", repeats="same")


def but_for(column: str, cells: Iterable[str | None]) -> str:
    shown = ", ".join((cell or "empty")[:30] for cell in cells)
    return f"but for {column!r} ({shown}), which is not read, and by which --where can choose"


@dataclass(frozen=True)
class BadRow:
    file: str
    line: int
    column: str | None
    cause: str
    value: str | None = None
    trajectory: str | None = None

    def __str__(self) -> str:
        column = f", column {self.column!r}" if self.column else ""
        value = f" ({self.value!r})" if self.value else ""
        return f"{self.file}, line {self.line}{column}: {self.cause}{value}"


@dataclass
class Findings:
    rows_read: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    bad_rows: list[BadRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Per column: what to do if none of its cells is what its heading says.
    ways_out: dict[str, str] = field(default_factory=dict)
    # Of movement: visits by hour of the day, under the name of each way to read their times.
    hours: Counter[tuple[str, int]] = field(default_factory=Counter)

    @property
    def rows_rejected(self) -> int:
        return self.causes.total()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def room_for(self, cause: str) -> int:
        return max(MAX_KEPT - len(self.bad_rows), 0 if self.causes[cause] else 3)

    def reject(self, row: BadRow) -> None:
        if self.room_for(row.cause):
            self.bad_rows.append(row)
        self.causes[row.cause] += 1

    def absorb(self, other: "Findings") -> None:
        self.rows_read += other.rows_read
        self.bad_rows += [row for row in other.bad_rows if self.room_for(row.cause)]
        self.causes += other.causes
        self.hours += other.hours
        for note in other.notes:
            self.note(note)

    def summary(self) -> str:
        """The bad rows counted by cause, with the first few of each."""
        lines = []
        for cause, count in self.causes.most_common():
            lines.append(f"  {count:,} × {cause}")
            lines += [f"      {row}" for row in self.bad_rows if row.cause == cause][:3]
        return "\n".join(lines)

    def refusal(self) -> InputError:
        text = (
            f"Nothing was loaded: {self.rows_rejected:,} of {self.rows_read:,} rows are bad.\n"
            f"{self.summary()}\n"
        )
        if self.rows_rejected < self.rows_read:
            way_out = "Mend them, or add --skip-bad-rows to load the rest."
            return Doubt(text + way_out, skip_bad_rows=True)
        columns = {row.column or "" for row in self.bad_rows if row.cause.startswith("not ")}
        ways_out = [self.ways_out[name] for name in sorted(columns) if name in self.ways_out]
        return InputError(
            " ".join([f"{text}No row is left for --skip-bad-rows to load.", *ways_out])
        )
