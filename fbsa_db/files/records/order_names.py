"""Says which order each row of a book is, so that loading it again never doubles one."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Literal, NamedTuple

from fbsa_db.errors import InputError
from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.amendments import as_filed

# What a file's numbers are of. A campaign or a purchase order may have several orders, and a row's
# number may change with the next file.
Numbering = Literal["order", "campaign", "row"]


class OrderRow(NamedTuple):
    name: str
    numbering: Numbering
    order: Order
    times: int = 1  # The rows that add up to it.


def named_orders(
    rows: list[OrderRow],
    stored: dict[str, Order],
    options: ListOptions,
    played: set[str],
    former: Mapping[str, str],
) -> dict[str, Order]:
    """A row is named by its advertiser; if that is not enough, by its number or its first day.

    An order keeps the name that it was first given, which logs go by. One that has `played` is not
    taken for a row with other dates, or that would start with what the first has had. A row may
    know an order by a `former` name, and by the terms that it had before a seller changed them.
    """
    book = _Naming(rows, stored, options, played, former)
    book.match_numbers()
    book.match_dates()
    records = {}
    for place, row in enumerate(rows):
        order, name = row.order, book.name_of(place)
        if "number" in order.given or row.name not in book.called(name):
            order = order.saying(client=order.client or row.name)
        if row.times > 1:
            order = replace(order, demand=order.demand * row.times, budget=order.budget * row.times)
        records[name] = order
    return records


class _Naming:
    def __init__(
        self,
        rows: list[OrderRow],
        stored: dict[str, Order],
        options: ListOptions,
        played: set[str],
        former: Mapping[str, str],
    ) -> None:
        self.rows, self.stored, self.options, self.played = rows, stored, options, played
        self.repeats = Counter(row.name for row in rows)
        self.names: dict[int, str] = {}
        self.taken: set[str] = set()
        # A file that has an order's new name means another by its former one.
        self.former = {was: name for was, name in former.items() if name not in self.repeats}
        self.earlier_names: dict[str, list[str]] = defaultdict(list)
        for was, name in self.former.items():
            self.earlier_names[name].append(was)
        self.versions = {
            name: [one, as_filed(one)] if one.by_sellers else [one] for name, one in stored.items()
        }
        self.clients: set[str] = set()
        # Per name that a row may have: the orders that were named from it.
        self.named_from: dict[str, list[str]] = defaultdict(list)
        for name in sorted(name for name, one in stored.items() if not one.retired):
            origins = set()
            for called, one in product(self.called(name), self.versions[name]):
                self.clients.add(one.client or called)
                is_by_number = called in (one.number, f"{one.client} {one.number}")
                origins |= {called, _undated(called), (is_by_number and one.client) or called}
            for own in origins:
                self.named_from[own].append(name)

    def called(self, name: str) -> list[str]:
        return [name, *self.earlier_names.get(name, [])]

    def match_numbers(self) -> None:
        by_number = defaultdict(list)
        for name, versions in self.versions.items():
            for one in versions:
                by_number[one.client, one.number].append((name, one))
        for place, (own, numbering, order, _) in enumerate(self.rows):
            # A mere row number says which order is meant only among those of one advertiser.
            is_telling = numbering != "row" or own not in self.stored or self.repeats[own] > 1
            for name, one in by_number[order.client or own, order.number] * bool(
                order.number and is_telling
            ):
                if numbering == "order" or one.overlaps(order):
                    self._give(place, name)

    def match_dates(self) -> None:
        """A row changes the order of its name that it has a day in common with."""
        tests: list[Callable[[OrderRow, str, Order], bool]] = [
            lambda row, name, one: (
                _dates(one) == _dates(row.order) and one.demand == row.order.demand
            ),
            lambda row, name, one: _dates(one) == _dates(row.order) and any(_dates(one)),
            lambda row, name, one: (
                one.overlaps(row.order)
                and any(row.name in (own, _undated(own)) for own in self.called(name))
            ),
        ]
        for is_meant in tests:
            for place, row in enumerate(self.rows):
                others = [] if place in self.names else self._others(row)
                meant = [
                    name
                    for name in others
                    if any(is_meant(row, name, one) for one in self.versions[name])
                ]
                if len(meant) > 1 and is_meant is tests[-1]:
                    raise InputError(
                        f"Nothing was loaded: a row of {row.name!r} could change the order"
                        f" {' or '.join(map(repr, meant))}. Give it dates that only one of them"
                        " has, or list the others too."
                    )
                for name in sorted(meant, key=lambda name: row.name not in self.called(name)):
                    self._give(place, name)

    def name_of(self, place: int) -> str:
        if place not in self.names:
            row = self.rows[place]
            spare = [
                name for name in self._others(row) if not self.stored[name].overlaps(row.order)
            ]
            nearest = min(
                spare, key=lambda name: _days_apart(self.stored[name], row.order), default=""
            )
            self._give(
                place, nearest if nearest and self._is_moved(row, nearest) else self._new_name(row)
            )
        return self.names[place]

    def _give(self, place: int, name: str) -> None:
        if place not in self.names and name not in self.taken:
            self.names[place] = name
            self.taken.add(name)

    def _others(self, row: OrderRow) -> list[str]:
        """The stored orders that a row could be, as far as their numbers go."""
        number = row.order.number if row.numbering != "row" else None
        return [
            name
            for name in self.named_from.get(row.name, [])
            if name not in self.taken and (not number or self.stored[name].number in (None, number))
        ]

    def _is_moved(self, row: OrderRow, name: str) -> bool:
        """Whether a row is a stored order on other dates. A whole book leaves no room for both."""
        if self.options.repeats is None and not self.options.replace:
            was, new = (
                "..".join(day or "" for day in _dates(one))
                for one in (self.stored[name], row.order)
            )
            raise OpenDoubt(
                f"{row.name!r} for {new} has no day in common with the order {name!r} for {was}. If"
                " it is a further order, give --repeats add. If that order has moved, give"
                " --repeats same. Order numbers would tell them apart.",
                repeats="add",
            )
        return self.options.repeats == "same" or (
            not self.options.repeats and name not in self.played
        )

    def _new_name(self, row: OrderRow) -> str:
        own, numbering, order, _ = row
        plain = self.former.get(own, own)
        is_active = plain in self.stored and not self.stored[plain].retired
        is_spent = plain in self.played and not self.stored[plain].overlaps(order)
        if not order.number or (numbering == "row" and self.repeats[own] == 1):
            if plain not in self.taken and not (is_active or is_spent):
                return plain
            name = f"{own} {order.starts_on or order.ends_on or order.number}"
            while name in self.taken or name in self.stored or name in self.former:
                name += "+"
            return name
        has_others = not self.options.replace and own in self.clients
        if self.repeats[own] == 1 and not (has_others or is_spent) and plain not in self.taken:
            return plain
        name = order.number
        while any(name in used for used in (self.taken, self.repeats, self.stored, self.former)):
            name = f"{own} {name}"
        return name


def _undated(name: str) -> str:
    return re.sub(r" \d{4}-\d\d-\d\d\+*$", "", name)


def _dates(order: Order) -> tuple[str | None, str | None]:
    return order.starts_on, order.ends_on


def _days_apart(one: Order, other: Order) -> int:
    """Of two that do not overlap, and so each have a date."""
    first, second = (date.fromisoformat(own.starts_on or own.ends_on or "") for own in (one, other))
    return abs((first - second).days)
