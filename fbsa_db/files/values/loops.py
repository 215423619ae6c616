"""The lengths of loops and spots. Bad text raises ValueError."""

import re

from fbsa_db.files.headings import narrowed, words_in
from fbsa_db.files.values.terms import says_nothing
from fbsa_db.settings import SECONDS_MARK, screen_seconds, spot_in

_LENGTH = r"(?:\d*:){0,2}\d+(?:[.,]\d+)?\s*(?:sec(?:ond)?s?\b|min(?:ute)?s?\b|s\b|\")?"
_MINUTES_AND_SECONDS = r"(\d+) ?m(?:in)? ?(\d+) ?s(?:ec)?"

_UNIT = rf"[- ]?(?:s|sec(?:ond)?s?\.?|{SECONDS_MARK})"
_IN_SECONDS = (
    rf"(?:[12]?\d?\d(?:[.,]\d+)?{_UNIT}|0?0?:[0-5]\d(?:{_UNIT})?|0?0:0[0-4]:\d\d"
    r"|[1-4](?:[.,]\d)? ?min(?:ute)?s?\.?(?: ?\d\d? ?s(?:ec)?)?)"
)
# `15,30` is no decimal.
_SEVERAL = (
    rf":?\d+(?:{_UNIT})?(?:(?: ?(?:[/;&+|–-]|or|and) ?|, | ):?\d+(?:{_UNIT})?)+|\d*[05],[1-9][05]"
)


def parse_seconds(text: str, heading: str) -> float | None:
    """A bare number is in the heading's unit."""
    if text.lower() != "none" and says_nothing(text):
        return None
    text = re.sub(r'(?i)[-\s]*(?:sec(?:ond)?s?\b\.?|")', " s", narrowed(text))
    text = re.sub(r"(?i)\s*\b(?:loop|spot|slot|rotation)$", "", text)
    if both := re.fullmatch(_MINUTES_AND_SECONDS, text, re.IGNORECASE):
        return 60.0 * int(both[1]) + int(both[2])
    if re.fullmatch(r"[\d.,]+", text):
        units = words_in(heading)[1:]
        if {"ms", "millis", "milliseconds"} & set(units):
            return float(text.replace(",", "")) / 1000
        text += " min" * bool(
            {"min", "mins", "minutes"} & set(units) or heading.endswith("minutes")
        )
    return screen_seconds(text)


def parse_spot(text: str, heading: str) -> float | None:
    if (seconds := parse_seconds(text, heading)) == 0:
        raise ValueError(text)
    return seconds


def parse_ad_length(text: str, heading: str) -> float | None:
    if says_nothing(text):
        return None
    text = _in_short(text)
    if lists_lengths(text):
        raise ValueError(text)
    if re.fullmatch(r"\d(?:\.\d+)?[eE][-+]?\d\d?", text):
        text = f"{float(text):f}"
    try:
        return spot_in(parse_seconds(text, heading))
    except ValueError:
        # A bare number may be in another unit.
        if re.fullmatch(r"[\d.,]+", text):
            raise
        return spot_in(text)


def lists_lengths(text: str) -> bool:
    return len(text) < 100 and bool(re.fullmatch(_SEVERAL, text, re.IGNORECASE))


def is_in_seconds(text: str) -> bool:
    """Whether it can only be the length of an ad, or several, under whatever heading."""
    return bool(
        re.fullmatch(_IN_SECONDS, _in_short(text), re.IGNORECASE)
        or (lists_lengths(text) and re.search(rf"(?i)(?:\d{_UNIT}|\D:\d\d)$", text))
    )


def _in_short(text: str) -> str:
    """`15 Sek. video` as `15 s`."""
    text = re.sub(
        r"(?i)(?<=\d)[- ]?(?:sek|seg|sec)(?:und|ond)?(?:e[ns]?|os?|i)?\b\.?", " s", narrowed(text)
    )
    return re.sub(r"(?i) (?:spot|slot|ad|video|static|still)$", "", text)


def parse_positions(text: str) -> int | None:
    if says_nothing(text) or text in ("0", "1"):  # A poster.
        return None
    if not (found := re.fullmatch(r"(?i)([2-9]|[1-9]\d)(?:\.0)?(?: ?(?:spots|slots|ads))?", text)):
        raise ValueError(text)
    return int(found[1])


def parse_spot_and_loop(text: str, heading: str) -> tuple[float, float] | None:
    """`8 sec / 64 sec loop` in either order, or `6 x 10 s`."""
    if says_nothing(text) or text.lower() == "static":
        return None
    text = re.sub(r"(?<=\d)-(?=[a-z])|(?<=[\ds])(?=x)", " ", narrowed(text).lower())
    if re.fullmatch(_MINUTES_AND_SECONDS, text):
        raise ValueError(text)
    one, other = found = list(re.finditer(_LENGTH, text))
    between, after = text[one.end() : other.start()].strip(), text[other.end() :].strip()
    first, second = (parse_spot(part[0].strip(), heading) or 0 for part in found)
    is_bare = [part[0].strip().isdecimal() for part in found]
    if re.fullmatch(r"[x×*]|(?:spots|slots|ads)\b.*", between) or re.match(
        "spots|slots|ads", after
    ):
        if not any(is_bare) or (all(is_bare) and between in ("x", "×", "*")):
            raise ValueError(text)
        return (second if is_bare[0] else first), first * second
    # A range, a point, or one spot of six.
    if (
        between in ("-", "–", "to", "or", "°", ":")
        or ("." in text and between in ("", ","))
        or (first == 1 and is_bare[0])
    ):
        raise ValueError(text)
    return min(first, second), max(first, second)
