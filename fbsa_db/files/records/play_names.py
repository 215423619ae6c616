"""Finds the billboard and the order that a log's names stand for."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.errors import listed
from fbsa_db.files.formats.table import Chunk, coded

_MOST_NAMED = 10_000
# Our CSV files have an apostrophe before a name like a formula. Frames give ids decimals.
_ADDED = re.compile(r"^'(?=[=+\-@])|(?<=\d)\.0$")


def bare(name: str) -> str:
    return _ADDED.sub("", name)


class Known(NamedTuple):
    """A billboard or an order."""

    number: int
    names: Sequence[str | list[str] | None]  # The most telling first. Those of a list are equal.
    # In Unix microseconds. Of two with one name, that one is meant which runs at the time.
    since: int = -(2**62)
    until: int = 2**62

    def ranked(self) -> Iterator[tuple[int, str]]:
        for rank, names in enumerate(self.names):
            yield from ((rank, one) for one in ([names] if isinstance(names, str) else names or []))


class Names:
    """Matches names, and keeps count of the plays whose names it does not know."""

    def __init__(self, known: Iterable[Known], former: Iterable[Known] = ()) -> None:
        """In its time, a `former` name means its order, whoever has that name now."""
        self.former: dict[str, list[Known]] = defaultdict(list)
        for one in former:
            for _, was in one.ranked():
                self.former[was].append(one)
        self.by_name: dict[tuple[int, str], dict[int, Known]] = defaultdict(dict)
        for one in known:
            for rank, name in one.ranked():
                for key in ((2 * rank, name), (2 * rank + 1, name.casefold())):
                    same = self.by_name[key].get(one.number, one)
                    since, until = min(one.since, same.since), max(one.until, same.until)
                    self.by_name[key][one.number] = Known(one.number, (), since, until)
        self.ranks = sorted({rank for rank, _ in self.by_name})
        self.found: dict[str | None, list[Known]] = {None: []}
        self.unknown: Counter[str] = Counter()

    @property
    def ids(self) -> list[str]:
        return [name for rank, name in self.by_name if rank == 0]

    def knows(self, name: str) -> bool:
        return bool(self._called(name))

    def number_of(self, name: str | None) -> int | None:
        known = self._called(name)
        return known[0].number if len(known) == 1 else None

    def spelled(self, name: str, column: str, is_first: bool) -> str | None:
        """As it may be known."""
        plain = bare(name)
        return plain if plain != name and self.knows(plain) and not self.knows(name) else name

    def match(self, chunk: Chunk, columns: list[str], times: Ints) -> Ints:
        """Per row: a number, or NOBODY."""
        numbers = np.full(len(times), NOBODY, np.int32)
        for column in columns:
            if (numbers >= 0).all():
                break
            names, codes = coded(chunk, column)
            names = [name and self.spelled(name, column, column == columns[0]) for name in names]
            options = [self._called(name) for name in names]
            found = np.array([one[0].number if len(one) == 1 else NOBODY for one in options])[codes]
            for code, several in enumerate(options):
                if len(several) > 1:
                    rows = codes == code
                    runs = np.array(
                        [(k.since <= times[rows]) & (times[rows] < k.until) for k in several]
                    )
                    meant = np.array([one.number for one in several])[runs.argmax(axis=0)]
                    found[rows] = np.where(runs.sum(axis=0) == 1, meant, NOBODY)
            for code, name in enumerate(names):
                if name in self.former:
                    (own,) = np.nonzero(codes == code)
                    for one in self.former[name]:
                        is_then = (one.since <= times[own]) & (times[own] < one.until)
                        found[own[is_then]] = one.number
            numbers = np.where(numbers < 0, found, numbers)
        return numbers

    def count_unknown(self, chunk: Chunk, columns: list[str], rows: Bools, plays: Floats) -> None:
        """Each row goes by the first of its names that is given."""
        for column in columns if rows.any() else []:
            names, codes = coded(chunk, column)
            is_given = np.array([name not in (None, "Not Found") for name in names])[codes]
            is_given |= column == columns[-1]
            sums = sums_by(codes, plays * (rows & is_given))
            for code in np.flatnonzero(sums).tolist():
                name = (self.spelled(names[code] or "", column, True) or "")[:100]
                has_room = len(self.unknown) < _MOST_NAMED or name in self.unknown
                self.unknown[name if has_room else "…"] += sums[code]
            rows = rows & ~is_given

    def summary(self, matters: Callable[[str], bool]) -> tuple[float, str]:
        counts = [(name, plays) for name, plays in self.unknown.most_common() if matters(name)]
        shown = [
            f"{name!r} ({plays:,.0f}{', which fits several' * (len(self._called(name)) > 1)})"
            for name, plays in counts
        ]
        return sum(plays for _, plays in counts), listed(shown, 20)

    def _called(self, name: str | None) -> list[Known]:
        if name is not None and name not in self.found:
            keys = ((rank, name.casefold() if rank % 2 else name) for rank in self.ranks)
            known = next((self.by_name[key] for key in keys if key in self.by_name), None)
            if not known:
                return []
            self.found[name] = list(known.values())
        return self.found[name]
