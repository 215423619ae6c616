"""Panel sizes: an area, or two lengths, with units in the text or in the column's name."""

import re
from contextlib import suppress
from typing import NamedTuple

from fbsa_db.files.headings import narrowed, plain, words_in
from fbsa_db.files.values.terms import says_nothing

_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "ft": 0.3048, "in": 0.0254}
_RADII = {"km": 1000, "mi": 1609.344, "miles": 1609.344, "ft": 0.3048, "feet": 0.3048}
_SPELLINGS = (
    (r"''|[\"″”]|(?<![a-z])(?:inch(?:es)?|in)(?![a-wyz])\.?", "in"),
    (r"['′’]|(?<![a-z])(?:feet|foot|ft)(?![a-wyz])\.?", "ft"),
    (r"met(?:er|re|ro)s?|metri|(?<![a-z])mts?\b\.?", "m"),
    (r"(?<![a-z])(?:mq|qm)\b|(?<=m)2\b", lambda found: "²" if found[0] == "2" else "m²"),
    (r"pixels?", "px"),
    (r"(?:square|sq)\.?\s*(mm|cm|m|ft|in)|(mm|cm|m|ft|in)\s*(?:\^2|²)", r"\1\2²"),
    (r"(?<![a-z])sf$|(?<=[a-z])2$", lambda found: "ft²" if found[0] == "sf" else "²"),
)
_NUMBER = r"(\d+(?:[.,]\d+)*)"
_UNIT = r"(mm|cm|m|ft|in|px)"
_TIMES = r"\s*(?:(?<!p)x|×|\*|by)\s*"
_SIDE = r"(?:[whlb]|wide|high|tall|long|width|height|length)"
_LENGTH = rf"{_NUMBER}\s*(?:ft[\s-]*{_NUMBER}\s*in|{_UNIT}(?![a-wyz]))?"
_SIZE = re.compile(rf"{_LENGTH}(?:{_TIMES}{_LENGTH})+|{_NUMBER}\s*{_UNIT}²")


class Size(NamedTuple):
    value: float
    is_m2: bool


class Pixels(ValueError):
    """A screen's resolution, which says nothing about how large it is."""


def unit_in(column: str) -> str | None:
    """The last unit in a column's name, as in `Width (ft)` or `area_sqm`."""
    words = _spelled(re.sub(r"(?<=[a-z])(?=[A-Z])|[_*,]", " ", narrowed(column)))
    found = re.findall(r"(?<![^ (\[])(mm|cm|m|ft|px|in(?!²? \w))²?(?![^ )\]])", words)
    return found[-1] if found else None


def parse_size(text: str, unit: str | None = None) -> Size:
    """A size such as `62.4 m2`, `14' x 48'` or `300`. Raises ValueError for anything else."""
    try:
        return _size(_spelled(text), unit)
    except ValueError:
        if (size := _among_words(_spelled(text))) is None:
            raise
        return size


def is_no_size(text: str) -> bool:
    """Such as `0`, `0 x 0 m`, `TBD` or `—`."""
    return says_nothing(text) or not re.sub(
        r"(?:[cm]?m|ft|in)²?|n/?a|[-–—?0.,x×\s]", "", _spelled(text)
    )


def is_side(text: str, unit: str | None) -> bool:
    return (_length(_spelled(text))[1] or unit) != "px"


def is_plainly_a_size(text: str) -> bool:
    return parse_size(text).is_m2


def parse_radius(text: str, heading: str) -> float:
    """In metres."""
    text = "".join(narrowed(text).lower().split())
    if not (found := re.fullmatch(r"([\d.,]+)(k?m|mi|miles|ft|feet)?", text)):
        raise ValueError(text)
    named = (one for one in _RADII if one in words_in(heading) or plain(heading).endswith(one))
    unit = found[2] or next(named, "m")
    # 1,500 m has thousands, and 1,500 km decimals.
    number = re.sub(r"(?<=\d)[.,](?=\d{3}$)", "" if unit == "m" else ".", found[1])
    return float(number.replace(",", ".")) * _RADII.get(unit, 1)


def has_two_lengths(text: str) -> bool:
    with suppress(ValueError):
        return bool(re.search(_TIMES, _spelled(text))) and parse_size(text).is_m2
    return False


def _among_words(text: str) -> Size | None:
    """The one size with a unit in `LED, W-6m x H-3m (1920 x 960 px)`."""
    text = re.sub(rf"\(?\b{_SIDE}\b\)?\s*[-:=.]?|\b[whlb](?=\d)|(?<=m)[wh]\b", " ", text)
    found = [one[0] for one in _SIZE.finditer(text) if re.search(r"[mtn]", one[0])]
    found = [one for one in found if "px" not in one]
    # Of `6 x 3 m (18 m²)` either will do, but `6 x 3 m / 4 x 3 m` is two panels.
    with suppress(ValueError):
        sizes = [_size(" ".join(one.split()), None) for one in found]
        if sizes and all(abs(one.value / sizes[0].value - 1) < 0.03 for one in sizes):
            return sizes[0] if sizes[0].is_m2 else None
    return None


def _size(text: str, unit: str | None) -> Size:
    sides = re.split(_TIMES, text)
    if len(sides) == 2:
        return size_of_sides(sides[0], sides[1], unit, unit)
    area = re.fullmatch(rf"{_NUMBER}\s*(?:{_UNIT}²|(px))?", text)
    if not area or (unit == "in" and not area[2]):  # That is a diagonal.
        raise ValueError(text)
    return size_of_area(_number(area[1]), area[2] or area[3] or unit)


def size_of_area(area: float, unit: str | None) -> Size:
    if unit == "px":
        raise Pixels
    if not 0 < area < 1e12:
        raise ValueError(area)
    return Size(area * _METRES[unit] ** 2, True) if unit else Size(area, False)


def size_of_sides(width: str, height: str, width_unit: str | None, height_unit: str | None) -> Size:
    (across, one), (up, other) = _length(_spelled(width)), _length(_spelled(height))
    one, other = (
        one or width_unit or other or height_unit,
        other or height_unit or one or width_unit,
    )
    if "px" in (one, other) or (one is None and min(across, up) >= 240):
        raise Pixels
    if one and other:
        return size_of_area(across * _METRES[one] * up * _METRES[other], "m")
    return size_of_area(across * up, None)


def _spelled(text: str) -> str:
    text = " ".join(narrowed(text).lower().split())
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def _length(text: str) -> tuple[float, str | None]:
    text = re.sub(r"^[wh]:?\s*|\s*\(?(?:w|h|wide|high|tall)\)?$", "", text)
    if both := re.fullmatch(rf"(\d+)\s*ft[\s-]*{_NUMBER}\s*(?:in)?", text):
        return int(both[1]) + _number(both[2]) / 12, "ft"
    if found := re.fullmatch(rf"{_NUMBER}\s*{_UNIT}?", text):
        return _number(found[1], has_thousands=found[2] != "m"), found[2]
    raise ValueError(text)


def _number(text: str, has_thousands: bool = True) -> float:
    if has_thousands and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return float(text.replace(",", ""))
    return float(text.replace(",", "."))
