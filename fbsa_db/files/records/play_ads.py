"""What logs may call an order: its names, and its files under any address."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from urllib.parse import unquote

from fbsa_db.files.headings import has_word
from fbsa_db.files.records.play_names import Known, Names, bare
from fbsa_db.files.values.media import FILLER, default_files, files_in

_IN_ADDRESSES = re.compile(r"[/\\%?#]")


class Called(NamedTuple):
    """An order's name or creative for a time, in Unix microseconds."""

    order: int
    text: str
    is_creative: bool
    since: int
    until: int


class Ad(NamedTuple):
    """An order, or a buyer that has only bookings."""

    name: str
    creative: str | None
    number: str | None
    client: str | None
    former_names: list[str]
    former_creatives: list[str]
    since: int
    until: int


class Ads(Names):
    """Orders go by their place among the `ads`."""

    def __init__(self, ads: Sequence[Ad], booked: Iterable[Called], former: Iterable[Called]):
        """`booked` are the creatives of bookings. In its time, a `former` name comes first."""
        self.ads, self.files = ads, set[str]()
        booked, former = list(booked), list(former)
        lists = [[ad.creative or ""] for ad in ads]
        for one in booked + former:
            lists[one.order] += [one.text] * one.is_creative
        self._spellings = [
            _spellings(own + ad.former_creatives) for own, ad in zip(lists, ads, strict=True)
        ]
        known = [
            Known(one.order, self._names_of(creative=one.text), one.since, one.until)
            for one in booked
        ]
        explicit = {one.casefold() for ad in ads for one in _as_logged(files_in(ad.creative))}
        explicit |= self.files
        for place, ad in enumerate(ads):
            names = self._names_of(ad.name, ad.creative, ad.number)
            names += [self._kept(_default_files([ad.name])), ad.client]
            names += [ad.former_names, self._kept(_as_logged(_listed(ad.former_creatives)))]
            names.append(self._kept(_default_files(ad.former_names)))
            known.append(Known(place, names, ad.since, ad.until))
        super().__init__(known, [self._formerly(one, explicit) for one in former])
        numbers = {ad.number.casefold() for ad in ads if ad.number}
        self.numbers = numbers - self.files - {ad.name.casefold() for ad in ads}

    def spelled(self, name: str, column: str, is_first: bool) -> str | None:
        """An address stands for the longest end of it that is a known file."""
        name = super().spelled(name, column, is_first) or name
        # Players number their creatives too.
        if name.casefold() in self.numbers and not is_first:
            return None if has_word(column, "creative|copy|asset|content|media|ad") else name
        if not _IN_ADDRESSES.search(name) or self.knows(name) or name in self.former:
            return name
        ends = (one for one in _ends(name) if one.casefold() in self.files or _is_filler(one))
        return next(ends, name)

    def file_of(self, order: int, text: str) -> str | None:
        """Which of an order's files, present or former, a name or an address stands for."""
        if not (own := self._spellings[order]):
            return None
        ends = (end.casefold() for name in (text, bare(text)) for end in _ends(name))
        return next((own[end] for end in ends if end in own), None)

    def is_no_file(self, order: int, text: str) -> bool:
        """Whether it stands for all of the order."""
        ad = self.ads[order]
        lists = (one for one in (ad.creative, *ad.former_creatives) if one and ";" in one)
        names = ad.name, ad.number, ad.client, *ad.former_names, *lists
        return bare(text).casefold() in (name.casefold() for name in names if name)

    def _names_of(
        self, name: str | None = None, creative: str | None = None, number: str | None = None
    ) -> list[str | list[str] | None]:
        files = _listed([creative or ""])
        own = None if name and _is_filler(name) else name
        return [own, self._kept(files), number, self._kept(_as_logged(files))]

    def _formerly(self, called: Called, explicit: set[str]) -> Known:
        if called.is_creative:
            names = self._kept([called.text])
            files = _as_logged(names)[1:]
        else:
            names, files = [called.text], _default_files([called.text])
        names += self._kept([one for one in files if one.casefold() not in explicit])
        return Known(called.order, [names], called.since, called.until)

    def _kept(self, files: list[str]) -> list[str]:
        """Filler's file is nobody's."""
        files = [one for one in files if one and not _is_filler(one)]
        self.files.update(one.casefold() for one in files)
        return files


def _spellings(creatives: list[str]) -> dict[str, str | None]:
    """Each file by the ends of its address. An end that several of them share is of none."""
    files = list(dict.fromkeys(file for creative in creatives for file in files_in(creative)))
    found: dict[str, str | None] = {}
    for file in files:
        for end in {end.casefold() for end in _ends(file)}:
            found[end] = None if end in found else file
    return found | {file.casefold(): file for file in reversed(files)}


def _is_filler(file: str) -> bool:
    return file.casefold() == FILLER


def _listed(creatives: list[str]) -> list[str]:
    """Each list as it is written, and its files."""
    return [one for creative in creatives for one in (creative, *files_in(creative))]


def _default_files(names: list[str]) -> list[str]:
    """Earlier releases wrote the name itself, percent-encoded."""
    return [one for name in names for one in (*default_files(name), f"{name}.jpg")]


def _as_logged(files: list[str]) -> list[str]:
    return [end for file in files for end in _ends(file)]


def _ends(address: str) -> list[str]:
    """From all of it down to the file's name: each with and without its query, and decoded."""
    path = re.split("[?#]", address)[0]
    starts = [0, *(found.end() for found in re.finditer(r"[/\\]", path))]
    ends = (text[start:] for start in starts[:1] + starts[1:][-20:] for text in (address, path))
    return list(dict.fromkeys(one for end in ends for one in (end, unquote(end)) if one))
