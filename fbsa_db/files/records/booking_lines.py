"""Which line each row of bookings is. Files have no id for it, so it is known by its terms."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from fbsa_db.errors import listed
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import KeyedRecords


class Line(NamedTuple):
    """One that is stored. Times are microseconds since 1970."""

    id: int
    billboard: str | None
    buyer: str
    starts: int
    ends: int
    price: float


@dataclass
class Row:
    """A file's. All its pieces are alike, but for their times."""

    keys: list[str]
    piece: Booking
    starts: int
    ends: int
    line_id: int | None = None

    @property
    def billboard(self) -> str:
        return self.piece.billboard

    @property
    def buyer(self) -> str | None:
        return self.piece.advertiser

    @property
    def is_whole(self) -> bool:
        """Whether it states a booking in full. Another row may change only some of its pieces."""
        return "price" in self.piece.given and self.piece.status != "cancelled"

    @property
    def loses_its_price(self) -> bool:
        return self.line_id is None and bool(self.piece.price)

    def overlaps(self, line: Line) -> bool:
        return self.starts < line.ends and line.starts < self.ends


class LineMatcher:
    def __init__(
        self,
        keyed: KeyedRecords[ListOptions, Booking],
        stored: Mapping[str, Booking],
        lines: Iterable[Line],
        today: int,
    ) -> None:
        self.keyed, self.stored, self.today = keyed, stored, today
        self.lines = {line.id: line for line in lines}
        self.keys: dict[int, list[str]] = defaultdict(list)  # Of each line's stored pieces.
        for key, piece in stored.items():
            if piece.line_id:
                self.keys[piece.line_id].append(key)
        self.taken: set[int] = set()

    def match(self, listed_keys: Iterable[Iterable[str]]) -> list[Row]:
        """The rows, with no `line_id` for those that are new."""
        rows, seen = [], set[str]()
        for keys in listed_keys:
            if own := [key for key in keys if key in self.keyed.records and key not in seen]:
                seen.update(own)
                pieces = [self.keyed.records[key] for key in own]
                span = min(one.starts for one in pieces), max(one.ends for one in pieces)
                rows.append(Row(own, pieces[0], *span))
        sold = [row for row in rows if row.buyer]
        live = [row for row in sold if row.piece.status != "cancelled"]
        # A line goes on in the row that amends it, and not in one that cancels its old terms.
        self._by_pieces(live)
        self._by_terms(live, lambda one: (one.billboard, one.buyer), self._amends)
        self._by_pieces(sold)
        self._by_terms(sold, lambda one: (one.billboard, one.buyer), self._amends)
        self._by_terms(live, lambda one: (one.buyer, one.starts, one.ends), self._is_dropped)
        self._by_terms(live, lambda one: (one.billboard, one.starts, one.ends), self._is_renamed)
        self._by_terms(live, lambda one: (one.billboard, one.buyer), self._is_put_off)
        return rows

    def pieces(self, rows: list[Row]) -> dict[str, Booking]:
        """With the other pieces of their lines, if those stay and the price changes."""
        found, amended = {}, []
        prices: dict[int, float | None] = {}
        for row in sorted(rows, key=lambda row: not row.is_whole):
            price = row.piece.price if row.line_id else None
            if row.line_id:
                if "price" not in row.piece.given or not (row.is_whole or price):
                    price = self._price_of(row.line_id)
                price = prices.setdefault(row.line_id, price)
            for key in row.keys:
                found[key] = replace(self.keyed.records[key], line_id=row.line_id, price=price)
        whole = {row.line_id for row in rows if row.is_whole}
        for line_id, price in {} if self.keyed.options.replace else prices.items():
            others = [key for key in self.keys.get(line_id, []) if key not in found]
            if others and line_id in whole:
                self.keyed.superseded.update(others)
                amended.append(self.stored[others[0]])
            elif price != self._price_of(line_id):
                found |= {key: replace(self.stored[key], price=price) for key in others}
        if amended:
            names = [f"{one.advertiser!r} on {one.billboard}" for one in amended]
            self.keyed.findings.note(
                f"Amended to other times, and billed as one: {listed(names, 10)}. If those are"
                " further bookings, undo this load and add --repeats add."
            )
        return found

    def _price_of(self, line_id: int) -> float | None:
        if keys := self.keys.get(line_id):
            return self.stored[keys[0]].price
        return (self.lines[line_id].price or None) if line_id in self.lines else None

    def _by_pieces(self, rows: list[Row]) -> None:
        for row in rows:
            shared = (self.stored[key].line_id for key in row.keys if key in self.stored)
            ids = (one for one in shared if one and self._may_join(row, one))
            if row.line_id is None and (line_id := next(ids, None)):
                self._take(row, line_id)

    def _may_join(self, row: Row, line_id: int) -> bool:
        if row.is_whole:
            return self._may_take(row, line_id)
        # The row that cancels a line's old terms is another, once a new one has the line.
        return line_id not in self.taken or not self._is_cancelled(line_id)

    def _may_take(self, row: Row, line_id: int) -> bool:
        """Pieces that the file does not list are given up only where they had a price."""
        return line_id not in self.taken and (
            self.keyed.options.replace
            or (bool(self._price_of(line_id)) and self.keyed.options.repeats != "add")
            or all(key in self.keyed.records for key in self.keys[line_id])
        )

    def _by_terms(
        self,
        rows: list[Row],
        terms: Callable[[Row | Line], Hashable],
        is_same: Callable[[Row, Line], bool],
    ) -> None:
        alike = defaultdict(list)
        for line in self.lines.values():
            if line.id not in self.taken:
                alike[terms(line)].append(line)
        for row in (row for row in rows if row.line_id is None):
            for line in alike.get(terms(row), []):
                if line.id not in self.taken and is_same(row, line):
                    self._take(row, line.id)
                    break

    def _take(self, row: Row, line_id: int) -> None:
        row.line_id = line_id
        self.taken.add(line_id)

    def _is_cancelled(self, line_id: int) -> bool:
        """Whether this file ends all of it."""
        rows, is_all = self.keyed.records, self.keyed.options.replace
        keys = self.keys.get(line_id, [])
        return all(rows[key].status == "cancelled" if key in rows else is_all for key in keys)

    def _amends(self, row: Row, line: Line) -> bool:
        if not row.overlaps(line):
            return False
        if self._is_cancelled(line.id):
            return True
        # With both in the book, the same time would be billed twice.
        earlier = self.stored[self.keys[line.id][0]]
        is_alike = row.starts == line.starts or row.ends == line.ends
        spans = (self.keyed.records[key] for key in row.keys)
        return (
            row.is_whole
            and self._may_take(row, line.id)
            and (is_alike or row.piece.share + earlier.share > 1)
            and any(
                one.starts < other.ends and other.starts < one.ends
                for one in spans
                for other in map(self.stored.__getitem__, self.keys[line.id])
            )
        )

    def _is_dropped(self, row: Row, line: Line) -> bool:
        return self.keyed.options.replace and bool(self.keys.get(line.id))

    def _is_renamed(self, row: Row, line: Line) -> bool:
        """Days that have played cannot have been sold anew."""
        return self._is_dropped(row, line) and line.starts < self.today

    def _is_put_off(self, row: Row, line: Line) -> bool:
        return self._is_dropped(row, line) and line.starts >= self.today
