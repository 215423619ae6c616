"""Playlists as SMIL, within what the common signage players can read. See docs/playlists.md."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import cycle
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.errors import listed
from fbsa_db.files.exports.names import Holder, MediaNames, Medium
from fbsa_db.files.exports.stretches import Ad, Stretch, stretches_of
from fbsa_db.files.exports.turns import Turns

# signageOS takes the `content` of any meta for the refresh, so no other may have one.
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<smil title={title}>
<head>
<meta http-equiv="Refresh" content="60"/>
<meta log="true" type="manual,standard"/>
<layout>
<root-layout width="1920" height="1080"/>
<region regionName="main" left="0" top="0" width="1920" height="1080"/>
</layout></head>
<body><par repeatCount="indefinite">
"""
_TAIL = "</par></body>\n</smil>\n"
_VIDEO = re.compile(r"\.(?:mp4|m4v|mov|webm|mkv|avi|mpe?g|wmv|ogv|ts)(?:[?#].*)?$", re.IGNORECASE)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# garlic's timers count milliseconds in 31 bits, which is 24.86 days.
_MOST_DAYS = 24
MEDIA_LIST = pa.schema(
    dict.fromkeys(("file", "address", "advertiser", "content_id"), pa.string())
    | {"spot_seconds": pa.float64(), "billboards": pa.int64()}
)


class _Use(NamedTuple):
    medium: Medium
    advertiser: str | None
    seconds: float | None  # As planned. Filler has any length.


class _Loop(NamedTuple):
    """Per ad that is written."""

    holders: list[Holder]
    lengths: list[int]
    elements: list[list[str]]  # One for each of its files.


class Playlists:
    """Makes the documents of screens for a local time, and keeps note of the media in them."""

    def __init__(self, names: MediaNames, since: datetime, until: datetime) -> None:
        self._since, self._until = since, until
        self._media_of = lru_cache(None)(names.of)
        self._loop_of = lru_cache(4096)(self._loop)
        self._screens: Counter[_Use] = Counter()
        self._cut_loops: set[int] = set()

    def documents(
        self, codes: list[str], tables: Iterator[pa.Table]
    ) -> Iterator[tuple[str, bytes]]:
        """`tables` hold rows of the view `playlist`, in order, with no billboard in two of them."""
        idle = dict.fromkeys(codes)
        for table in tables:
            start = 0
            for screen in pc.value_counts(table["billboard"]).to_pylist():
                code, count = screen["values"], screen["counts"]
                del idle[code]
                yield code, self._document(code, table.slice(start, count))
                start += count
        for code in idle:
            yield code, self._document(code, pa.table({}))

    def media_list(self) -> pa.Table:
        """What the documents so far need."""
        rows = [
            (medium.file, medium.address, advertiser, medium.content_id, seconds, screens)
            for (medium, advertiser, seconds), screens in self._screens.items()
        ]
        table = pa.table(list(zip(*rows, strict=True)), MEDIA_LIST.names).cast(MEDIA_LIST)
        return table.sort_by([(name, "ascending") for name in MEDIA_LIST.names])

    def warnings(self, today: date) -> Iterator[str]:
        """What a player would get wrong in the documents so far."""
        media = {use.medium for use in self._screens}
        if relative := {one.file for one in media if one.is_relative}:
            yield (
                f"signageOS's player plays a file with a relative address only once:"
                f" {_some(relative)}. Say where the files are served with --base-url."
            )
        if odd := {one.file for one in media if not one.is_plain}:
            yield (
                f"garlic-player skips a file whose address needs percent-encoding: {_some(odd)}."
                " Name it with ASCII letters, digits, dots, hyphens and underscores."
            )
        lengths = {use.seconds for use in self._screens if use.seconds}
        if rounded := [
            f"{one:g} s as {_whole(one)} s" for one in sorted(lengths) if one != _whole(one)
        ]:
            yield (
                f"Players take whole seconds, so ads play for other lengths than planned:"
                f" {listed(rounded, 5)}. Filler makes up the difference where a loop has any;"
                " a full loop gets longer or shorter, and so plays less or more often."
            )
        if self._cut_loops:
            loops = listed([f"{one} s" for one in sorted(self._cut_loops)], 5)
            yield (
                f"A loop of {loops} does not go evenly into the plan's slots, so where one loop"
                " gives way to another, an ad may be cut off. Plan with a --slot that it divides."
            )
        first = min(self._since, datetime.combine(today, time()))
        if self._until - first > timedelta(days=_MOST_DAYS):
            yield (
                f"The playlists look more than {_MOST_DAYS} days ahead, and garlic-player's timers"
                f" overflow soon after that. Export at most {_MOST_DAYS} days at a time with"
                " --since and --until, and put none on a player that ends further ahead."
            )

    def _document(self, code: str, rows: pa.Table) -> bytes:
        stretches = list(stretches_of(rows, self._since, self._until))
        # So that no file always goes first.
        turns: Turns[Holder] = Turns(zlib.crc32(f"{code} {self._since}".encode()))
        ads = {ad for loop in {one.loop for one in stretches} for ad in loop}
        self._screens.update(
            {
                _Use(medium, ad.holder.advertiser, ad.seconds if ad.holder.advertiser else None)
                for ad in ads
                for medium in self._media_of(ad.holder)
            }
        )
        body = "".join(self._stretch(one, turns) for one in stretches)
        return f"{_HEAD.format(title=_quoted(code))}{body}{_TAIL}".encode()

    def _stretch(self, stretch: Stretch, turns: Turns[Holder]) -> str:
        begin, end, ads = stretch
        holders, lengths, elements = self._loop_of(ads)
        if (end - begin).total_seconds() % sum(lengths) and any(one.advertiser for one in holders):
            # Each stretch begins elsewhere in its loop, so that no order always loses the end.
            self._cut_loops.add(sum(lengths))
            first = zlib.crc32(begin.isoformat().encode()) % len(holders)
            holders = holders[first:] + holders[:first]
            lengths, elements = (
                lengths[first:] + lengths[:first],
                elements[first:] + elements[:first],
            )
        files = [len(one) for one in elements]
        chosen = turns.deal(holders, files, lengths, (end - begin).total_seconds())
        media = "".join(one[file] for one, file in zip(cycle(elements), chosen, strict=False))
        return (
            f'<seq begin="wallclock({begin.isoformat()})" end="wallclock({end.isoformat()})">\n'
            f'<seq repeatCount="indefinite">\n{media}</seq></seq>\n'
        )

    def _loop(self, ads: tuple[Ad, ...]) -> _Loop:
        kept = [(ad.holder, one) for ad, one in zip(ads, _lengths(ads), strict=True) if one]
        elements = [
            [_element(one, holder.advertiser, seconds) for one in self._media_of(holder)]
            for holder, seconds in kept
        ]
        return _Loop([one[0] for one in kept], [one[1] for one in kept], elements)


def _lengths(ads: tuple[Ad, ...]) -> list[int]:
    """In whole seconds. Filler takes what rounding leaves of the loop, which may be nothing."""
    lengths = [_whole(ad.seconds) if ad.holder.advertiser else 0 for ad in ads]
    spare = max(_whole(sum(ad.seconds for ad in ads)) - sum(lengths), 0)
    planned = sum(ad.seconds for ad in ads if not ad.holder.advertiser)
    for place, ad in enumerate(ads):
        if not ad.holder.advertiser:
            lengths[place] = round(spare * ad.seconds / max(planned, ad.seconds))
            spare, planned = spare - lengths[place], planned - ad.seconds
    return lengths


def _whole(seconds: float) -> int:
    return max(int(seconds + 0.5), 1)


@lru_cache(16_384)
def _element(medium: Medium, advertiser: str | None, seconds: int) -> str:
    tag = "video" if _VIDEO.search(medium.file) else "img"
    name, title = _quoted(medium.content_id), f" title={_quoted(advertiser)}" if advertiser else ""
    return (
        f'<{tag} src={_quoted(medium.address)} dur="{seconds}s" region="main"{title}'
        f' popName={name}><param name="logContentId" value={name}/></{tag}>\n'
    )


def _quoted(text: str) -> str:
    return quoteattr(_NOT_IN_XML.sub("\ufffd", text))


def _some(files: set[str]) -> str:
    return listed([repr(one) for one in sorted(files)], 3)
