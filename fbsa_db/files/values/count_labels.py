"""What the heading of a column of counts, or the name of a file of them, says."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from fbsa_db.files.headings import english_words, narrowed
from fbsa_db.files.values.targeting import parse_stretch

_WAYS = (
    r"in|out|(?:in|out|north|south|east|west)(?:bound|wards?)|(?:north|south)?(?:east|west)|north"
    r"|south|[nsew]b?|[ns][ew]|up|down|left|right|entry|entries|exits?|incoming|outgoing|ein|aus"
    r"|entradas?|salidas?|entrees?|sorties?|nord|sud|est|ovest|ost|oeste|ouest|norte|sur"
    r"|(?:direction|dir|lane|channel)(?:\d\d?|[a-d])"
)
_TOTALS = r"(?:grand)?totals?|sum|all|both|combined|twoway|2way|in(?:and)?out|bidirectional"
_WHAT = r"directions?|ways|lanes|class(?:es)?|modes|vehicles|traffic|counts?|volume"
_COUNTER = r"counter|sensor|site|station|screen|panel|billboard|id|no|location|unit|counts?"


def is_total(text: str) -> bool:
    """`Total` or `Both directions`, but not `All Saints`."""
    return bool(re.fullmatch(rf"(?:{_TOTALS})+(?:of)?(?:{_WHAT})?", "".join(english_words(text))))


def way_in(text: str) -> tuple[str, str] | None:
    """The direction or lane at an end of `Bikes in` or `Northbound count`, and the rest."""
    words = english_words(text)
    for way, rest in ((words[-2:], words[:-2]), (words[-1:], words[:-1]), (words[:1], words[1:])):
        if re.fullmatch(_WAYS, "".join(way)):
            return "".join(way), " ".join(rest)
    return None


def hours_in(headings: Iterable[str]) -> dict[str, str]:
    """Of those that are hours, as in `8:00-9:00AM` or `H08`, what `parse_stretch` reads."""
    hours, numbers = {}, []
    for heading in headings:
        text = re.sub(r"(?i)^(?:hour|hora|hr|h|ora|stunde)?[ _]*|\s*(?:\*+|\(\D*\))$", "", heading)
        text = re.sub(r"^(\d\d?)_(\d\d)_(\d\d?)_(\d\d)_?(?=\D*$)", r"\1:\2-\3:\4", narrowed(text))
        text = re.sub(r"^(?:1899|1900|1970)-\S+ ", "", text).replace("_", "-")
        numbers += [heading] * heading.isdecimal()
        with suppress(ValueError):
            if parse_stretch(text)[0] % 300 == 0:
                hours[heading] = text
    # Years, days of the month, or classes of vehicle.
    are_others = not hours.keys() >= set(numbers) or (numbers[:1] == ["1"] and len(numbers) < 24)
    return {} if len(hours) < 2 or are_others else hours


def billboard_in(text: str, number_of: Callable[[str], int | None]) -> tuple[int, str] | None:
    """The one billboard that `A1 (Ponte Nord)` or `counts_A1_2027` names, and the rest."""
    tokens = list(re.finditer(r"[^\W_]+", text))[:16]
    found: list[tuple[int, int, int]] = []
    for length in range(len(tokens), 0, -1):
        for first, last in zip(tokens, tokens[length - 1 :], strict=False):
            start, end = first.start(), last.end()
            own, before, after = text[start:end], text[:start], text[end:]
            number = number_of(own)
            if number is None and "_" in own:
                number = number_of(own.replace("_", " "))
            is_free = all(end <= other or beyond <= start for _, other, beyond in found)
            if number is not None and is_free and _stands_alone(own, before, after):
                found.append((number, start, end))
    if len({number for number, _, _ in found}) != 1:
        return None
    number, start, end = found[0]
    return number, f"{text[:start]} {text[end:]}"


def _stands_alone(own: str, before: str, after: str) -> bool:
    """A1 is not named by `A1-2`, nor 45 by `45 Queen Street` or 3 by `2027-03-01`."""
    if re.search(r"[(\[][^)\]]*[^\W\d]\W+$", before) and not re.search(
        rf"(?i)(?<![a-z])(?:{_COUNTER})\W*$", before
    ):
        return False  # In a remark such as (opposite A2).
    goes_on = re.match(r"(?i)[-_ .](?:\d{1,3}|[a-dfg])(?![^\W_])", after)
    if goes_on or not own.isdecimal():
        return not goes_on
    is_set_off = not re.search(r"[^\W_][-_ .]?$", before) and not re.match(r"[-_ .]?[^\W_]", after)
    is_long = len(own) > 3 and not re.match("19|20", own)
    return (
        is_set_off or is_long or bool(re.search(rf"(?i)(?<![a-z])(?:{_COUNTER})[-_ #.]*$", before))
    )
