"""Says which order each row of a book is, so that loading it again never doubles one."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.options import ListOptions


class OrderRow(NamedTuple):
    name: str
    has_firm_number: bool
    order: Order
    times: int = 1  # The rows that add up to it.


def named_orders(
    rows: list[OrderRow], stored: dict[str, Order], options: ListOptions
) -> dict[str, Order]:
    """A row is named by its advertiser, and by its number only where that name is not enough.

    An order keeps the name that it was first given, which runs and logs go by.
    """
    repeats = Counter(row.name for row in rows)
    by_number = {(one.client, one.number): name for name, one in stored.items()}
    names: dict[int, str] = {}
    for place, row in enumerate(rows):
        # A mere row number says which order is meant only among those of one advertiser.
        is_telling = row.has_firm_number or row.name not in stored or repeats[row.name] > 1
        key = row.order.client or row.name, row.order.number
        if key[1] and is_telling and key in by_number:
            names[place] = by_number.pop(key)
    unnumbered = {
        place: row
        for place, row in enumerate(rows)
        if place not in names
        and (not row.order.number or (not row.has_firm_number and repeats[row.name] == 1))
    }
    names |= _by_dates(unnumbered, stored, set(names.values()), options)

    def is_its_own(row: OrderRow) -> bool:
        """Whether the advertiser's name can stand for this row, and for no other order."""
        earlier, is_alone = stored.get(row.name), repeats[row.name] == 1
        if earlier and not earlier.number and not earlier.retired:
            return earlier.overlaps(row.order) or _is_moved(row, row.name, earlier, options)
        has_others = row.has_firm_number and not options.replace and row.name in clients
        return is_alone and not has_others

    def fit(place: int) -> tuple[bool, bool, int]:
        """Of several rows, the one most like the stored order of that name goes first."""
        order, earlier = rows[place].order, stored.get(rows[place].name)
        if earlier is None:
            return True, True, place
        return not earlier.overlaps(order), order.demand != earlier.demand, place

    clients = {one.client or name for name, one in stored.items() if not one.retired}
    taken = set(names.values())
    for place in sorted(set(range(len(rows))) - set(names), key=fit):
        row = rows[place]
        name = row.name
        if name in taken or not is_its_own(row):
            name = row.order.number or name
            while name in taken or name in repeats or name in stored:
                name = f"{row.name} {name}"
        names[place] = name
        taken.add(name)

    records = {}
    for place, row in enumerate(rows):
        order, name = row.order, names[place]
        if "number" in order.given or name != row.name:
            order = order.saying(client=order.client or row.name)
        if row.times > 1:
            order = replace(order, demand=order.demand * row.times, budget=order.budget * row.times)
        records[name] = order
    return records


def _by_dates(
    rows: dict[int, OrderRow], stored: dict[str, Order], taken: set[str], options: ListOptions
) -> dict[int, str]:
    """A row changes the order of its name that it has a day in common with.

    A further order of one name has its first day after that, as in `Duna 2027-05-03`.
    """
    open_orders: dict[str, dict[str, Order]] = defaultdict(dict)
    for name, order in stored.items():
        for own in {name, re.sub(r" \d{4}-\d\d-\d\d\+*$", "", name)} if not order.retired else ():
            open_orders[own][name] = order
    names: dict[int, str] = {}

    def others(row: OrderRow) -> list[tuple[str, Order]]:
        return sorted(item for item in open_orders[row.name].items() if item[0] not in taken)

    for is_meant in (_has_dates_of, Order.overlaps):
        for place, row in rows.items():
            meant = [name for name, order in others(row) if is_meant(order, row.order)]
            if meant and place not in names:
                names[place] = meant[0]
                taken.add(meant[0])
    for place, row in rows.items():
        if place in names:
            continue
        if (spare := others(row)) and _is_moved(row, *spare[-1], options):
            name = spare[-1][0]
        elif row.name not in taken and row.name not in open_orders[row.name]:
            name = row.name
        else:
            name = f"{row.name} {row.order.starts_on or row.order.ends_on}"
            while name in taken or name in stored:
                name += "+"
        names[place] = name
        taken.add(name)
    return names


def _has_dates_of(one: Order, other: Order) -> bool:
    return (one.starts_on, one.ends_on) == (other.starts_on, other.ends_on)


def _is_moved(row: OrderRow, name: str, earlier: Order, options: ListOptions) -> bool:
    """Whether a row is a stored order on other dates. A whole book leaves no room for both."""
    if options.repeats is None and not options.replace:
        was, new = (f"{one.starts_on or ''}..{one.ends_on or ''}" for one in (earlier, row.order))
        raise OpenDoubt(
            f"{row.name!r} for {new} has no day in common with the order {name!r} for {was}. If it"
            " is a further order, give --repeats add. If that order has moved, give --repeats same."
            " Order numbers would tell them apart.",
            repeats="add",
        )
    return options.repeats != "add"
