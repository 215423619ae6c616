"""A SMIL player that knows nothing of the exporter.

It insists on what signageOS's player and garlic-player need, and tells what plays.
"""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import cycle, pairwise
from typing import NamedTuple
from xml.etree import ElementTree


class Played(NamedTuple):
    starts: datetime
    seconds: int  # Fewer than its length if the end of its stretch cut it off.
    src: str
    content_id: str


class Medium(NamedTuple):
    seconds: int
    src: str
    content_id: str
    tag: str


class Stretch(NamedTuple):
    begin: datetime
    end: datetime
    loop: list[Medium]


def plays_of(document: bytes, since: datetime, until: datetime) -> list[Played]:
    """The plays that start in that time, on a wall clock that never jumps."""
    plays = []
    for begin, end, loop in stretches_of(document):
        if end <= since:
            continue
        turn = timedelta(seconds=sum(one.seconds for one in loop))
        now, last = begin + max((since - begin) // turn, 0) * turn, min(end, until)
        for medium in cycle(loop):
            if now >= last:
                break
            if now >= since:
                seconds = min(medium.seconds, int((end - now).total_seconds()))
                plays.append(Played(now, seconds, medium.src, medium.content_id))
            now += timedelta(seconds=medium.seconds)
    return plays


@lru_cache(16)
def stretches_of(document: bytes) -> list[Stretch]:
    root = ElementTree.fromstring(document)
    assert [root.tag, *(one.tag for one in root)] == ["smil", "head", "body"]
    region = _region_of(root[0])
    [par] = root[1]
    assert (par.tag, par.attrib) == ("par", {"repeatCount": "indefinite"})
    stretches = [_stretch(one, region) for one in par]
    assert stretches, "given an empty file, signageOS keeps its old list"
    for one, later in pairwise(stretches):
        assert one.end == later.begin, "in a gap signageOS freezes; in an overlap both play"
    return stretches


def _region_of(head):
    [refresh] = head.findall("meta[@content]")  # signageOS takes any content for the refresh.
    assert refresh.get("http-equiv") == "Refresh", "garlic would never fetch a new list"
    assert int(refresh.get("content")) > 0
    assert head.find("meta[@log='true']") is not None, "signageOS would not log"
    assert head.find("layout/root-layout") is not None
    [region] = head.findall("layout/region")
    return region.get("regionName")


def _stretch(element, region):
    assert element.tag == "seq", "signageOS plays every timed par at once"
    begin, end = (_wallclock(element.get(name)) for name in ("begin", "end"))
    assert begin < end
    [loop] = element
    assert (loop.tag, loop.attrib) == ("seq", {"repeatCount": "indefinite"})
    assert len(loop)
    return Stretch(begin, end, [_medium(one, region) for one in loop])


def _wallclock(text):
    found = re.fullmatch(r"wallclock\((\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)\)", text)
    assert found, "times are local, and an offset breaks the schedule"
    return datetime.fromisoformat(found[1])


def _medium(element, region):
    assert element.tag in ("img", "video"), "a seq among media loses its order"
    assert element.get("region") == region and element.get("src")
    assert re.fullmatch(r"[1-9]\d*s", element.get("dur")), "any unit is read as seconds"
    [param] = element
    assert (param.tag, param.get("name")) == ("param", "logContentId"), "garlic would not log"
    assert param.get("value")
    return Medium(int(element.get("dur")[:-1]), element.get("src"), param.get("value"), element.tag)
