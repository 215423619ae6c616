"""Statuses, units and priorities as a sales team writes them. Bad text raises ValueError."""

import re

from fbsa_db.files.headings import NOT_GIVEN, has_word, plain

SHARE = (
    r"(?:target|booked)?(?:shareof(?:voice|time|loop)|sov|sot|(?:loop|time|voice|screen)?share)"
    r"(?:percent(?:age)?|pct|goal|target)?"
)
RATIO = r"(\d+)\s*(?:/|in|of|:)\s*([1-9]\d*)"
UNITS = {
    "reach": r"(?:unique)?(?:reach|people|influence|audience)|uniques?",
    "impressions": r"impressions?|impr?s?|impacts?|cpm",
    "plays": r"(?:ad)?plays?|playouts?|spots?",
    "share": rf"{SHARE}|percent",
}
STATUSES = {
    "booked": r"(?:booked|confirmed|firm|sold|signed|contracted|approved|active|live|running|onair"
    r"|scheduled|definite|paid|invoiced|completed?|ended|finished|(?:closed)?won"
    r"|deliver(?:ing|ed)|ready|in(?:progress|flight)|upcoming|started|ongoing|accepted|executed"
    r"|posted|confirmad[oa]|confirme|confermat[oa]|bestatigt|gebucht|bevestigd)",
    "held": r"(?:on)?(?:held|hold)|(?:1st|2nd|first|second)?option(?:ed|al)?|reserved|tentative"
    r"|pencil+(?:ed)?|provisional|pending",
    "cancelled": r"cancel+(?:ed)?|cxl|void(?:ed)?|withdrawn|lost|declined|rejected|expired|lapsed"
    r"|released|closedlost|cancelad[oa]|annule|annullat[oa]|storniert|geannuleerd",
    "vacant": r"vacant|available|free|open|unsold",
    "proposal": r"propos(?:al|ed)(?:sent)?|quot(?:e|ed|ation)|draft|lead|prospect|[ei]nquiry|rfp"
    r"|offer(?:ed)?|estimate|(?:in)?negotiation\w*|prospecting|qualif\w+|discovery|proposalpricequote"
    r"|propuesta|proposta|devis|angebot|preventivo|offerte",
}
UNSOLD = ("vacant", "proposal")  # Such rows are no orders and no bookings.
ANY_STATUS = "|".join(STATUSES[status] for status in ("booked", "held", "cancelled"))
YES, NO = r"y|yes|true|1|x|\d+[-/.]\w+[-/.]\d+.*", r"n|no|false|0"  # A date says when.
UNDECIDED = r"tb[acd]\.?|t\.b\.[acd]\.?|to be \w+|unknown|not \w+|pending|\?+|on request|poa"


def says_nothing(text: str) -> bool:
    return bool(re.fullmatch(rf"{NOT_GIVEN}|n\.a\.|{UNDECIDED}", text, re.IGNORECASE))


def parse_status(text: str, heading: str = "") -> str:
    """Or a yes or no, under a heading such as `Cancelled`. What is not `Confirmed` is no order."""
    is_yes = re.fullmatch(YES, text, re.IGNORECASE)
    if is_yes or re.fullmatch(NO, text, re.IGNORECASE):
        [status] = (
            one for one in ("booked", "held", "cancelled") if has_word(heading, STATUSES[one])
        )
        return status if is_yes else "proposal" if status == "booked" else "booked"
    return _named(text, STATUSES)


def parse_yes_or_no(text: str) -> bool:
    return _named(text, {"yes": YES, "no": NO}) == "yes"


def parse_unit(text: str) -> str:
    return "share" if text == "%" else _named(re.sub("(?i)goal|target", "", text), UNITS)


def unit_in(heading: str) -> str | None:
    """The unit that a heading such as `Goal (plays)` names."""
    bare = re.sub("goal|target|demand|total|booked", "", plain(heading))
    found = [
        unit
        for unit, like in UNITS.items()
        if re.fullmatch(like, bare) or has_word(heading.replace("%", ""), like)
    ]
    return found[-1] if found else None


def parse_priority(text: str) -> int:
    """Spreadsheets write -1 as −1, and 2 as 2.0."""
    found = re.fullmatch(r"([-+]?) ?([0-9]{1,9})(?:[.,]0{1,2})?", re.sub("[−–]", "-", text))
    if not found:
        raise ValueError(text)
    return int(found[1] + found[2])


def parse_number(text: str) -> str | None:
    """An order's, as a spreadsheet may write it."""
    return None if says_nothing(text) else re.sub(r"^(\d+)\.0$", r"\1", text)


def _named(text: str, patterns: dict[str, str]) -> str:
    for name, pattern in patterns.items():
        if re.fullmatch(pattern, plain(text)):
            return name
    raise ValueError(text)
