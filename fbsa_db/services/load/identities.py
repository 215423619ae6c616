"""Tells which stored billboard a row is, where the market knows billboards by their place."""

from collections import defaultdict
from itertools import product

from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.records.billboards import place_name, unused_name


def as_stored(
    records: dict[str, Billboard], unnamed: set[str], stored: dict[str, Billboard]
) -> dict[str, Billboard]:
    """Of several faces at one point, each takes the name of the stored one that is most like it."""
    rows: dict[str, list[str]] = defaultdict(list)
    known: dict[str, list[str]] = defaultdict(list)
    for code, record in stored.items():
        if code.startswith(spot := place_name(record.latitude, record.longitude)):
            known[spot].append(code)
    for code, record in records.items():
        spot = place_name(record.latitude, record.longitude)
        if code in unnamed and (code.startswith(spot) or code not in stored):
            rows[spot].append(code)
    names: dict[str, str] = {}
    for spot in rows.keys() & known.keys():
        pairs = sorted(
            product(rows[spot], known[spot]),
            key=lambda pair: (-_likeness(records[pair[0]], stored[pair[1]]), pair[0] != pair[1]),
        )
        taken: set[str] = set()
        for code, name in pairs:
            if code not in names and name not in taken:
                names[code] = name
                taken.add(name)
        for code in rows[spot]:
            if code not in names and code.startswith(spot):
                names[code] = unused_name(spot, taken)
                taken.add(names[code])
    return {names.get(code, code): record for code, record in records.items()}


def _likeness(record: Billboard, other: Billboard) -> float:
    """A value that all rows share adds the same to every pair, so only those that differ tell."""
    attributes = record.attributes.items() & other.attributes.items()
    alike = sum(getattr(other, name) == getattr(record, name) for name in record.given)
    return len(attributes) + 0.9 * alike
