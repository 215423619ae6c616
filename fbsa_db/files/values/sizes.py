"""Panel sizes: an area, or two lengths, with units in the text or in the column's name."""

import re
from typing import NamedTuple

_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "ft": 0.3048, "in": 0.0254}
_SPELLINGS = (
    (r"''|[\"″”]|(?<![a-z])(?:inch(?:es)?|in)(?![a-wyz])\.?", "in"),
    (r"['′’]|(?<![a-z])(?:feet|foot|ft)(?![a-wyz])\.?", "ft"),
    (r"met(?:er|re)s?", "m"),
    (r"pixels?", "px"),
    (r"(?:square|sq)\.?\s*(mm|cm|m|ft|in)|(mm|cm|m|ft|in)\s*(?:\^2|²)", r"\1\2²"),
    (r"(?<![a-z])sf$|(?<=[a-z])2$", lambda found: "ft²" if found[0] == "sf" else "²"),
)
_NUMBER = r"(\d+(?:[.,]\d+)*)"
_UNIT = r"(mm|cm|m|ft|in|px)"


class Size(NamedTuple):
    value: float
    is_m2: bool


class Pixels(ValueError):
    """A screen's resolution, which says nothing about how large it is."""


def unit_in(column: str) -> str | None:
    """The unit that a column's name ends in, as in `Width (ft)` or `area_sqm`."""
    words = _spelled(re.sub(r"(?<=[a-z])(?=[A-Z])|[_()\[\]]", " ", column))
    found = re.search(rf"(?:^| ){_UNIT}²?$", words)
    return found[1] if found else None


def parse_size(text: str, unit: str | None = None) -> Size:
    """A size such as `62.4 m2`, `14' x 48'` or `300`. Raises ValueError for anything else."""
    text = _spelled(text)
    sides = re.split(r"\s*(?:(?<!p)x|×|\*|by)\s*", text)
    if len(sides) == 2:
        return size_of_sides(sides[0], sides[1], unit, unit)
    area = re.fullmatch(rf"{_NUMBER}\s*(?:{_UNIT}²|(px))?", text)
    if not area:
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
    text = " ".join(text.lower().split())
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
