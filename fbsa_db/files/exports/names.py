"""What a playlist calls an ad's files: their names, their addresses, and their ids in logs."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, urljoin

from fbsa_db.files.values.media import FILLER, default_files, files_in

_ABSOLUTE = re.compile(r"[a-z][a-z\d+.-]*://", re.IGNORECASE)


class Holder(NamedTuple):
    """An order, or a buyer that has only bookings, with the files that it names."""

    order_id: int | None
    advertiser: str | None  # None for filler.
    creative: str | None


class Medium(NamedTuple):
    file: str
    address: str
    content_id: str  # What a log will call it.

    @property
    def is_relative(self) -> bool:
        return not _ABSOLUTE.match(self.address)

    @property
    def is_plain(self) -> bool:
        """Whether its path is ASCII that needs no percent-encoding."""
        path = re.split("[?#]", self.address)[0]
        return bool(re.fullmatch(r"[\w.~/:@!$&'()*+,;=-]*", path, re.ASCII))


class MediaNames:
    """Names rest on the whole market, so they are the same whatever is exported."""

    def __init__(self, holders: Iterable[Holder], base_url: str | None) -> None:
        self._base_url = base_url
        # Per file, in lower case: who lists it, and who has or could have a file of that name.
        self._listers: dict[str, set[int | str | None]] = defaultdict(set, {FILLER: {None}})
        self._claimants: dict[str, set[int | str | None]] = defaultdict(set, {FILLER: {None}})
        for holder in holders:
            for file in files_in(holder.creative):
                self._listers[file.casefold()].add(_identity(holder))
                name = re.split("[?#]", file)[0].rpartition("/")[2]
                self._claimants[name.casefold()].add(_identity(holder))
            for file in default_files(holder.advertiser or ""):
                self._claimants[file.casefold()].add(_identity(holder))

    def of(self, holder: Holder) -> list[Medium]:
        """The media that take turns in its plays."""
        if holder.advertiser is None:
            return [Medium(FILLER, self._address(FILLER), FILLER)]
        own, choices = {_identity(holder)}, default_files(holder.advertiser)
        free = (one for one in choices if self._claimants[one.casefold()] <= own)
        media = []
        for file in files_in(holder.creative) or [next(free, choices[-1])]:
            called = file if self._listers[file.casefold()] <= own else holder.advertiser
            # garlic writes an id into its XML log as it is, and loses a log that it cannot parse.
            called = choices[-1] if re.search("[&<]", called) else called
            media.append(Medium(file, self._address(file), called))
        return media

    def _address(self, file: str) -> str:
        if self._base_url is None or _ABSOLUTE.match(file):
            return file
        # What is encoded already stays so.
        path = quote(re.sub(r"%(?![\dA-Fa-f]{2})", "%25", file), safe="%/?:@!$&'()*+,;=")
        return urljoin(self._base_url, path if path.startswith("/") else f"./{path}")


def _identity(holder: Holder) -> int | str | None:
    return holder.order_id or holder.advertiser
