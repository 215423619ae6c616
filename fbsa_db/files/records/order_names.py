"""Says which order each row of a book is, so that loading it again never doubles one."""

from collections import Counter
from typing import NamedTuple

from fbsa_db.files.kinds.order import Order


class OrderRow(NamedTuple):
    name: str
    has_firm_number: bool
    order: Order


def named_orders(
    rows: list[OrderRow], stored: dict[str, Order], *, replace: bool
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

    def is_its_own(row: OrderRow) -> bool:
        """Whether the advertiser's name can stand for this row, and for no other order."""
        earlier, is_alone = stored.get(row.name), repeats[row.name] == 1
        if not row.order.number or (earlier and not earlier.number and not earlier.retired):
            return True
        has_others = row.has_firm_number and not replace and row.name in clients
        return is_alone and not has_others

    def fit(place: int) -> tuple[bool, bool, int]:
        """Of several rows, the one most like the stored order of that name goes first."""
        row = rows[place]
        return (
            bool(row.order.number),
            row.name not in stored or row.order.demand != stored[row.name].demand,
            place,
        )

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
        client = {"client": row.order.client or row.name} if "number" in row.order.given else {}
        records[names[place]] = row.order.saying(**client)
    return records
