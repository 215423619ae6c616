"""The roles that orders, bookings and logs share."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from fbsa_db.files.headings import has_word, is_named
from fbsa_db.files.roles import Role, cells_like, plainly
from fbsa_db.files.values import loops, targeting, terms

if TYPE_CHECKING:
    from fbsa_db.files.samples import Sample

THING = r"(?:billboard|board|panel|screen|site|unit|face|frame|kiosk|shelter|display|sign|asset)"
ADVERTISER = r"(?:advertiser|client|customer|brand|company)(?:name)?"
CREATIVE = r"(?:creative|adcopy|artwork|copy|asset|media)(?:name|file|id|url|ref)?"
DEAL = r"order|booking|campaign|flight|line|item|contract|io|deal|sales?|pipeline|ad"
CODE = r"(?=.*\d)(?=.*[a-z])(?!\d+x\d+$)[a-z\d_-]{2,64}"  # Such as A1 or van-12.
MONEY = r"\D{0,4}\d[\d.,\s'’]*(?:e[-+]?\d+)?\D{0,9}"
CURRENCY = r".*[$€£¥₹].*|[\d.,\s]+(?:eur|usd|gbp|chf)|(?:eur|usd|gbp|chf)[\d.,\s]+"

_AD = r"(?:spot|ad|advert|adcopy|creative|copy|video|clip|film|commercial|content|play)"
_SECONDS = r"(?:in)?(?:s|secs?|seconds|ms)"
_SPOT_LENGTH = (
    rf"{_AD}(?:length|len|duration|dur)(?:{_SECONDS})?|(?:length|duration)of{_AD}(?:{_SECONDS})?"
    rf"|(?:slot)?(?:length|duration){_SECONDS}|{_AD}?(?:in)?(?:secs?|seconds)(?:per{_AD})?"
)


def _holds_statuses(sample: "Sample") -> float:
    """Or answers that matter, as in `Cancelled: yes` and `Confirmed: no`."""
    heading = sample.heading
    if has_word(heading, "status|state|stage|phase"):
        return sample.share(terms.parse_status) > 0
    is_booked = sample.share(lambda text: terms.parse_status(text, heading) == "booked")
    is_answer = sample.share_like(f"{terms.YES}|{terms.NO}") * has_word(heading, terms.ANY_STATUS)
    # Under `Confirmed`, an empty cell may be a no.
    has_gaps = is_answer and sample.has_gaps
    return bool(is_booked < 1 or has_gaps) and is_answer + sample.share(terms.parse_status) >= 0.5


STATUS = Role(
    (r"(?:order|booking|campaign)?(?:status|stage)", r"(?:order|booking|campaign)?state"),
    words=rf"status|state|stage|phase|{terms.ANY_STATUS}",
    unless=r"artwork|creative|copy|payment|invoice\w*|billing|credit|install\w*|production|paid"
    r"|until|expir\w+",
    holds=_holds_statuses,
    tells=lambda sample: sample.share(terms.parse_status) >= 0.9,
    is_strict=True,
    harmless=terms.STATUSES["booked"],
    parse=terms.parse_status,
    like="booked, held (or option) or cancelled",
    examples=("booked", "held"),
)
SHARE = Role(
    (terms.SHARE,),
    words=r"share|sov|sot|percent\w*|pct|slots|spots|loop|rotation|saturation|occupancy|fraction"
    r"|allocation|voice|playsper|perminute",
    unless=r"discount|disc|rebate|commission|vat|tax|fee|margin|agency|rev|revenue|market|rate|ctr"
    r"|deposit|paid|probability|length|duration|(?:spot|loop)sec\w*|gst|delivered|delivery|pacing|copy|creative",
    holds=cells_like(rf"\d{{0,3}}(?:[.,]\d+)?(?:e[-+]?\d+)? ?%?|{terms.RATIO}"),
    tells=cells_like(r"[\d.,]+ ?%|\d\d? (?:in|of) \d\d?", 0.9),
    is_strict=True,
    harmless=r"100 ?%",
    like="20%, 0.2 or 1 in 5",
    examples=("25%", "1 in 6"),
)
HOURS = Role(
    (r"(?:target)?(?:hours|times|dayparts?)",),
    words=r"hours?|times?|timing|daypart\w*|window|schedule|slots?",
    unless=r"opening|office|business|contact",
    holds=lambda sample: sample.share(lambda text: targeting.parse_hours(text) is not None),
    tells=lambda sample: (
        sample.share_like(r".*(?::\d\d|[ap]m).*") and sample.share(targeting.parse_hours) >= 0.5
    ),
    is_strict=True,
    harmless=targeting.ANY.pattern,
    parse=plainly(targeting.parse_hours),
    like="07:00-10:00, 22:00-02:00",
    examples=("07:00-10:00, 16:00-19:00", ""),
)
DAYS = Role(
    (r"(?:target)?(?:days|weekdays|daysof(?:the)?week)",),
    words=r"days|weekdays?|dow",
    unless=r"start\w*|end|first|last|opening",
    # Several in a cell, or a column of ticks for each.
    tells=lambda sample: (
        sample.share(lambda text: len(targeting.parse_days(text)) > 1) >= 0.5
        or has_word(sample.heading, r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri)(?:day)?")
    ),
    is_strict=True,
    harmless=rf"{targeting.ANY.pattern}|daily",
    parse=plainly(targeting.parse_days),
    like="mon-fri, sun",
    examples=("mon-fri", ""),
)


def as_text(text: str, heading: str) -> str:
    return text


def holds_files(sample: "Sample") -> float:
    return sample.share_like(r".*\w\.[a-z][a-z\d]{1,3}(?:\s*[;?#].*)?|\w+://.*")


def _holds_spots(sample: "Sample") -> float:
    """Where the heading does not name them, only what is short enough."""
    if is_named(sample.heading, _SPOT_LENGTH):
        return sample.share_like(r".*\d.*")
    if has_word(sample.heading, "flight|campaign|contract|booking|order|line|term|posting|period"):
        return sample.share(loops.is_in_seconds)
    if has_word(sample.heading, "mins?|minutes"):
        return sample.share_like(r"[0-4](?:[.,]\d+)?")
    return sample.share(
        lambda text: (
            loops.is_in_seconds(text)
            or loops.lists_lengths(text)
            or re.fullmatch(r"\d+(?:[.,]\d+)?|0?[0-4]:\d\d", text)
        )
    )


FILES = Role(
    (CREATIVE, r"creatives|(?:(?:creative|ad|media|video)?file(?:name)?s?)"),
    unless=r"status|due|deadline|size|length|type",
    # `Creatives: 2` says how many, and a `File` may be the contract.
    holds=lambda sample: (
        not has_word(sample.heading, "creatives|files?|filenames?")
        or is_named(sample.heading, CREATIVE)
        or holds_files(sample) * (not sample.share_like(r".*\.(?:pdf|docx?|xlsx?|csv)"))
    ),
    parse=as_text,
    examples=("spring.mp4; sale.mp4", "menu.jpg"),
)
SPOT = Role(
    (_SPOT_LENGTH,),
    words=r"length|duration|secs?|seconds",
    unless=r"loop|rotation|cycle|dwell|total|weeks?|wks?|days?|months?|hours?|hrs?|daily|weekly"
    r"|hourly|m|cm|mm|met(?:er|re)s|ft|feet|age|audience",
    holds=_holds_spots,
    # Not `55"`, which is a screen.
    tells=lambda sample: (
        sample.share(loops.is_in_seconds) * sample.share_like(":.*|.*[a-z].*") >= 0.9
    ),
    is_strict=True,
    parse=loops.parse_ad_length,
    like="30, 30s or 0:30, over 0 and up to an hour",
    examples=("10s", ""),
)


def knowing(role: Role, is_known: Callable[[str], object]) -> Role:
    """For a column of names that the market has. Small numbers could be anything."""
    return replace(
        role,
        holds=lambda sample: sample.share(is_known),
        tells=lambda sample: sample.share(is_known) > 0.5 and sample.share_like(r"\d{1,4}") < 1,
    )
