"""The file of a logged play, under the name that its order has for it."""

import re
from collections.abc import Sequence

import numpy as np

from fbsa_db.arrays import Ints
from fbsa_db.files.formats.table import Chunk, coded
from fbsa_db.files.records.play_ads import Ads
from fbsa_db.files.values.media import FILLER

# An order with more is logged under a new name for each play, which tells nothing.
_MOST_OF_AN_ORDER = 1000
_LONGEST = 500
_QUERY = re.compile(r"(?<=\.\w{3})\w{0,2}([?#].*)")


class Files:
    """Numbers the files of a load from 1. Their `names` go by those numbers, and 0 is none."""

    def __init__(self, ads: Ads) -> None:
        self.ads, self.names = ads, list[str | None]([None])
        self._numbers: dict[str | None, int] = {None: 0}
        self._unlisted: dict[int, set[str]] = {}

    def number(self, name: str | None) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self.names)
            self.names.append(name)
        return self._numbers[name]

    def match(self, chunk: Chunk, ads: Sequence[str], own: Sequence[str], orders: Ints) -> Ints:
        """Per row: one of its order's files, in any column of `ads`; or else whatever the first of
        the `own` columns for files has."""
        numbers = np.zeros(len(orders), np.int32)
        for columns, find in ((ads[::-1], self.ads.file_of), (own, self._as_logged)):
            for column in columns:
                (rows,) = np.nonzero((numbers == 0) & (orders >= 0))
                if not len(rows):
                    return numbers
                names, codes = coded(chunk, column)
                keys = orders[rows].astype(np.int64) * len(names) + codes[rows]
                pairs, which = np.unique(keys, return_inverse=True)
                asked = (divmod(pair, len(names)) for pair in pairs.tolist())
                found = [self.number(find(order, names[code] or "")) for order, code in asked]
                numbers[rows] = np.array(found)[which]
        return numbers

    def _as_logged(self, order: int, text: str) -> str | None:
        name = (text[: query.start(1)] if (query := _QUERY.search(text)) else text)[:_LONGEST]
        if name.casefold() in ("", "not found", FILLER) or self.ads.is_no_file(order, name):
            return None
        if len(seen := self._unlisted.setdefault(order, set())) < _MOST_OF_AN_ORDER:
            seen.add(name)
        return name if name in seen else None
