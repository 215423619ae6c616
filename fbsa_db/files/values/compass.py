"""Directions, as bearings or compass words. Bad text raises ValueError."""

import re

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_NO_DIRECTION = re.compile(
    r"[-–?]|n/?a|none|unknown|tb[acd]|all|both|any|omni\w*|(double|multi|two|dual).*|parallel"
    r"|[nesw][a-z]* ?(/|&|\+|,|and) ?[nesw][a-z]*"
)


def parse_bearing(text: str, *, of_traffic: bool = False) -> float | None:
    """Degrees clockwise from north. Only traffic is `eastbound`."""
    text = text.lower().strip()
    if _NO_DIRECTION.fullmatch(text):
        return None
    if found := re.fullmatch(r"(-?\d+(?:[.,]\d+)?)\s*(?:[°º]|deg\w*\.?)?", text):
        degrees = float(found[1].replace(",", "."))
        if not -180 <= degrees <= 360:
            raise ValueError(text)
        return degrees % 360
    words = re.sub(r"fac(?:ing|es?)|[-\s./_]", "", text)
    letters = re.sub("north|east|south|west", lambda word: word[0][0], words)
    letters = re.sub("(bound|b)$" if of_traffic else "^f|f$", "", letters)
    return 22.5 * _POINTS.index(letters)


def is_direction(text: str, *, of_traffic: bool = False) -> bool:
    return parse_bearing(text, of_traffic=of_traffic) is not None
