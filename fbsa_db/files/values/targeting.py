"""Hours, days, zones and attributes as a sales team types them. Bad text raises ValueError."""

import re
from typing import Any

from fbsa_db.files.headings import narrowed

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": "mon-fri", "weekend": "sat-sun", "daily": "mon-sun"}
ANY = re.compile(
    r"all|any|always|all day|every day|24 ?[/x] ?7|24 ?(h|hrs?|hours)\.?( a day)?|\*|-|n/a",
    re.IGNORECASE,
)
_DASH = r"\s*(?:[-–—]|\bto\b)\s*"
_BETWEEN_DAYS = (
    r"[;\n|]|(?<=[\dm])(?:\s*[,/&]|\s+and\b)\s*(?=[a-z]{2})|(?<=[\dm])\s+(?=mo|tu|we|th|fr|sa|su)"
)
_DISTANCE = r"(?P<distance>\d+(?:\.\d+)?)\s*(?P<unit>km|mi|m)\b"
_POINT = r"\(?\s*(?P<latitude>-?\d+(?:\.\d+)?)[\s,]+(?P<longitude>-?\d+(?:\.\d+)?)\s*\)?"
_CIRCLE = re.compile(rf"(?:within\s+)?{_DISTANCE}\s*(?:of|from|around|@)\s*{_POINT}", re.IGNORECASE)


def parse_list(text: str) -> list[str]:
    return sorted({part.strip() for part in re.split(r"[,;|\n]", text)} - {""})


def parse_labels(text: str) -> list[str]:
    return [] if ANY.fullmatch(text) else parse_list(text)


def parse_hours(text: str) -> list[list[str]]:
    """`07:00-10:00, 10pm-2am` as pairs of start and end."""
    hours = set()
    for part in parse_labels(re.sub(r"\s+(?:and|&|\+)\s+|\s*/\s*(?=\d+[:.h])", ",", _typed(text))):
        start, end = re.split(_DASH, part)
        first, last = _clock(start), _clock(end)
        if re.search("[ap]m", end) and not re.search("[ap]m|:", start):
            if (
                end.endswith("pm")
                and 0 < int(first[:2]) % 12 <= int(last[:2]) % 12
                and first < "13"
            ):
                raise ValueError(part)  # 7-10pm could start at 7 or at 19.
        elif re.fullmatch(r"([7-9]|1[01])(:\d\d)?", start) and re.fullmatch(r"[4-9](:\d\d)?", end):
            last = last if first < last else _clock(f"{end}pm")  # Nine to five.
        if last[3:] in ("59:00", "59:59") and first[3:5] != "59":
            last = f"{(int(last[:2]) + 1) % 24:02}:00:00"
        hours.add((first, last))
    return [list(pair) for pair in sorted(hours)]


def parse_stretch(text: str) -> tuple[int, int]:
    """`6`, `06:00` or `6:00-6:59` as its first second of the day, and its length or else 0."""
    parts = re.split(_DASH, re.sub(r"\.0+$", "", text.lower()), maxsplit=1)
    if re.fullmatch(r"0\.\d{3,}|0\.\d", text):  # A spreadsheet's part of a day.
        return round(float(text) * 1440) * 60, 0
    first, last = (
        sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=True))
        for clock in map(_clock, (parts[0], parts[-1]))
    )
    if len(parts) == 1:
        return 86_400 if re.match("24", text) else first, 0
    half = 43_200 if re.search("[ap]m", parts[1]) and not re.search("[ap]m", parts[0]) else 86_400
    length = (last - first - 1) % half + 1
    return (last - length) % 86_400, length


def parse_days(text: str) -> list[int]:
    """`mon-fri, sun` as numbers from 1 for Monday. All seven are no limit, so none."""
    days = set()
    for part in re.split(r"[\s,;|/&+]+", re.sub(_DASH, "-", " ".join(parse_labels(text.lower())))):
        if part not in ("", "and"):
            ends = [_weekday(end) for end in _GROUPS.get(part.rstrip("s"), part).split("-", 1)]
            days |= {(ends[0] + step) % 7 + 1 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return sorted(days) if len(days) < 7 else []


def parse_weekdays(text: str) -> list[int]:
    """As `parse_days`, or a number, but with all seven for no limit."""
    return [int(text)] if re.fullmatch("[0-7]", text) else parse_days(text) or list(range(1, 8))


def parse_opening_hours(text: str) -> list[list[Any]]:
    """`mon-fri 06:00-22:00; sat 8-20` as weekday (0 for all), start and end."""
    rows = set()
    for part in re.split(_BETWEEN_DAYS, "" if ANY.fullmatch(text) else _typed(text)):
        if part.strip() and not re.search(r"\b(closed|off)$", part.strip()):
            days, hours = re.split(r"(?=\d)|$", part.strip(), maxsplit=1)
            for start, end in parse_hours(hours) or [["00:00:00", "00:00:00"]]:
                rows |= {(day, start, end) for day in parse_days(days.strip(" :")) or [0]}
    if not rows and not ANY.fullmatch(text):
        raise ValueError(text)
    return [list(row) for row in sorted(rows)]


def hours_a_week(opening_hours: list[list[Any]]) -> float:
    """Of what `parse_opening_hours` gives."""
    minutes: set[int] = set()
    for day, *ends in opening_hours:
        start, end = (int(one[:2]) * 60 + int(one[3:5]) for one in ends)
        for weekday in [day] if day else range(7):
            first = weekday * 1440 + start
            minutes.update(n % 10_080 for n in range(first, first + (end - start - 1) % 1440 + 1))
    return len(minutes) / 60 or 168


def parse_zones(text: str) -> tuple[list[str], list[list[float]]]:
    """`Midtown; 500 m of 40.758, -73.985` as names, and as longitude, latitude and metres."""
    circles = set()
    for found in _CIRCLE.finditer(text):
        metres = (
            float(found["distance"]) * {"m": 1, "km": 1000, "mi": 1609.344}[found["unit"].lower()]
        )
        longitude, latitude = float(found["longitude"]), float(found["latitude"])
        if abs(longitude) > 180 or abs(latitude) > 90 or not 0 < metres < 2e7:
            raise ValueError(found[0])
        circles.add((longitude, latitude, metres))
    return parse_labels(_CIRCLE.sub(";", text)), [list(circle) for circle in sorted(circles)]


def parse_attributes(text: str, excluded: bool = False) -> list[list[Any]]:
    """`Borough=Manhattan|Queens; Type!=Poster` as name, value and whether it is excluded."""
    wishes: dict[tuple[str, str], bool] = {}
    for part in re.split(r"[;\n]|,(?=[^,;=]+=)", "" if ANY.fullmatch(text) else text):
        if part.strip():
            name, sign, values = re.split(r"(!=|<>|=)", part, maxsplit=1)
            unwanted = (sign != "=") != excluded
            for value in values.split("|"):
                wish = name.strip(), value.strip()
                if not all(wish) or wishes.setdefault(wish, unwanted) != unwanted:
                    raise ValueError(part)
    return [[*wish, unwanted] for wish, unwanted in sorted(wishes.items())]


def _typed(text: str) -> str:
    return re.sub(r"([ap])\.m\.?", r"\1m", narrowed(text).lower()).replace("~", "-")


def _clock(text: str) -> str:
    text = {"noon": "12:00", "midnight": "00:00"}.get(text, text)
    found = re.fullmatch(r"(\d{1,2})(?:[:.h]?(\d\d))?(?::(\d\d))?\s*(am|pm|h|hrs|uhr)?", text)
    if not found:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    is_halved = found[4] in ("am", "pm")
    if (
        minute > 59
        or second > 59
        or (hour, minute, second) > ((12, 59, 59) if is_halved else (24, 0, 0))
    ):
        raise ValueError(text)
    hour = hour % 12 + 12 * (found[4] == "pm") if is_halved else hour % 24
    return f"{hour:02}:{minute:02}:{second:02}"


def _weekday(text: str) -> int:
    name = text.strip(".")
    (number,) = [
        number for number, day in enumerate(_DAYS) if len(name) >= 2 and f"{day}s".startswith(name)
    ]
    return number
