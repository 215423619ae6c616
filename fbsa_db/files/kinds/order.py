"""An order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

from fbsa_db.errors import InputError
from fbsa_db.files.headings import has_word
from fbsa_db.files.kinds import terms as roles
from fbsa_db.files.kinds.record import Retirable, column
from fbsa_db.files.kinds.terms import ADVERTISER, CURRENCY, DEAL, MONEY, as_text
from fbsa_db.files.kinds.where_and_when import CLOCK, END_WORDS, NOT_WHEN, START_WORDS
from fbsa_db.files.roles import Role, Roles, cells_like, plainly
from fbsa_db.files.values import rates, targeting, terms

_NUMBER = (
    r"(?:order|io|insertionorder|contract|booking|campaign|line)(?:id|no|nr|num|number|ref)"
    r"|io|contract"
)
_CAMPAIGN = r"(?:campaign|order)(?:name)?"
_ROW_NUMBER = r"id|no|nr|number|ref|reference"
_NO_TOTAL = r"per|daily|weekly|monthly|hourly|day|week|month|hour|delivered|actual|remaining|left"
_DATES = cells_like(
    r".*(?:\d[-/. ]\w+[-/.]\d|\d[-/. ]\w+,? \d\d|[a-z]{3}.*\d{4}).*"
    r"|(?:19|20)\d{6}|[3-6]\d{4}(?:\.\d+)?|\d{10}(?:\d{3})?"
)
_WRITTEN_DATES = cells_like(r".*(?:\d[-/.]\w+[-/.]\d\d|\d [a-z]{3,9},? \d{4}|\d, \d{4}).*", 0.9)
_IN = r"(?!cp[mpt]|day)\w{0,3}"  # A currency.
_CPM = r"cpm|cpt|tkp|(?:cost|price|rate)per(?:thousand|mille|1?000)(?:impressions|imps)?"
# As a heading, CPM is a price. Only in a cell does it name a unit.
_UNITS = {unit: words.removesuffix("|cpm") for unit, words in terms.UNITS.items()}
_STARTS = r"(?:flight|campaign|order)?(?:starts?|begins?|from|first)"
_ENDS = r"(?:flight|campaign|order)?(?:ends?|finish|to|until|thru|through|last)"
UNTIL = r"\s(?:-|to|until)\s|\s*(?:\.\.|–|—)\s*"
# The roles of the columns that can hold a demand. All but the first name its unit.
AMOUNTS = ("demand", "impressions", "plays", "share")
TARGETING = ("hours", "days", "zones", "attributes", "exclude", "segments", "billboards")


def _amount(names: tuple[str, ...], words: str, examples: tuple[str, ...] = ()) -> Role:
    return Role(
        names,
        words=words,
        unless=f"{_NO_TOTAL}|price|cost|rate|length|est|estimated|forecast|expected",
        holds=cells_like(r"\D{0,3}\d.*"),
        lookalike=None,
        examples=examples,
    )


def _date(
    names: tuple[str, ...], words: str, unless: str, examples: tuple[str, str], *rivals: str
) -> Role:
    return Role(
        names,
        words=words,
        unless=unless,
        holds=_DATES,
        rivals=rivals,
        is_strict=True,
        like="2027-03-01",
        examples=examples,
    )


def _clock(ends: str, words: str, unless: str) -> Role:
    return Role(
        (rf"(?:daily)?{ends}(?:time|hour|at)?|(?:time|hour)s?{ends}",),
        words=words,
        unless=f"{NOT_WHEN}|{unless}",
        holds=lambda sample: sample.share_like(
            rf"{CLOCK}|noon|midnight"
            + r"|\d\d?(?:\.?\d\d)?|0\.\d+" * has_word(sample.heading, "time|hour")
        ),
        tells=cells_like(CLOCK, 0.9),
        is_strict=True,
        harmless=r"0?0:00(?::00)?|23:59(?::\d\d)?|24:00",
        like="07:00",
    )


def _length_in(unit: str) -> Role:
    return Role(parse=lambda text, _: rates.parse_period(text, unit), like=f"4 or 4 {unit}")


def _labels(names: str, words: str, like: str, example: str = "") -> Role:
    parse = plainly(targeting.parse_labels)
    return Role(
        (names,), words, lookalike="warning", parse=parse, like=like, examples=(example, "")
    )


@dataclass(frozen=True, kw_only=True)
class Order(Retirable):
    SUBJECT: ClassVar[str] = rf"{DEAL}|target(?:ed)?|booked|planned|guaranteed"
    KEY: ClassVar[Roles] = {
        "name": Role(
            (rf"name|{ADVERTISER}", _CAMPAIGN, r"(?:advertiser|client|order)?id", _NUMBER),
            words=rf"{ADVERTISER}|name|buyer|account|campaign",
            unless=r"contact|rep|seller|manager|agent|email|phone|file",
            examples=("Spring sale", "New menu"),
        )
    }

    client: str | None = column(
        Role(
            (r"(?:client|customer)(?:name)?", ADVERTISER),
            unless=r"contact|email|phone",
            parse=as_text,
            examples=("Bakery", "Cafe"),
        ),
        None,
    )
    number: str | None = column(
        Role(
            (_NUMBER, _CAMPAIGN, _ROW_NUMBER, r"(?:po|purchaseorder)(?:no|number)?"),
            holds=lambda sample: 1,
            parse=plainly(terms.parse_number),
            takes_first=True,
            examples=("IO-1", "IO-2"),
        ),
        None,
    )
    demand: float = column(
        {
            "demand": _amount(
                (
                    r"(?:influence)?demand(?:people|visits)?",
                    r"(?:target)?(?:reach|audience|influence)|goal",
                    r"(?:reach|audience)(?:goal|target)|(?:goal|target)(?:amount|value)?|quantity|qty",
                ),
                "|".join(["demand|goal|target|quantity|qty|volume", *_UNITS.values()]),
                ("20000", "2500"),
            ),
            **{
                unit: _amount(
                    (rf"(?:target|total|booked)?(?:{_UNITS[unit]})(?:goal|target|demand|booked)?",),
                    _UNITS[unit],
                )
                for unit in ("impressions", "plays")
            },
            "share": replace(roles.SHARE, lookalike=None, examples=()),
        }
    )
    unit: str = column(
        Role(
            (r"(?:goal|demand|buy)?units?|(?:goal|buy)type|metric|soldas",),
            words=r"units?|type|metric|measure|kpi|basis|uom",
            unless=r"price|pricing|cost|rate",
            tells=lambda sample: sample.share(terms.parse_unit) >= 0.9,
            is_strict=True,
            harmless=r"[\d.,]+|reach",
            parse=plainly(terms.parse_unit),
            like="reach, impressions, plays or share",
            examples=("impressions", "plays"),
        ),
        "reach",
    )
    budget: float = column(
        Role(
            (
                rf"(?:total)?budget{_IN}",
                rf"(?:payment|price|spend){_IN}",
                r"(?:net|gross|total|media|order|contract)?(?:cost|price|revenue|amount|investment)"
                rf"{_IN}|(?:net|gross|total|order|contract)value{_IN}",
            ),
            words=r"budget|price|cost|value|fee|amount|revenue|spend|invest\w+|eur|usd|gbp|chf",
            unless=rf"{_NO_TOTAL}|cpm|cpp|unit|ratio|production|print\w*|install\w*|discount"
            r"|commission|agency|paid|code|cent(?:er|re)|list|percent|annual|tax|vat",
            holds=cells_like(rf"{MONEY}|{terms.UNDECIDED}"),
            tells=cells_like(CURRENCY, 0.9),
            is_strict=True,
            bounds=(0, 1e18),
            like="1200 or €1,200",
            examples=("200", "150"),
        ),
        0,
    )
    cpm: float | None = column(
        Role(
            (
                rf"(?:net|gross|price|rate|cost)?(?:{_CPM})(?:price|rate|net|gross)?(?:eur|usd|gbp|chf)?",
            ),
            words=r"cpm|cpt|tkp",
            unless=r"e|ecpm|effective|list|card|ratecard|floor|target|goal|min|max|avg|average|est"
            r"|estimated|actual|delivered|benchmark|discount",
            holds=cells_like(rf"{MONEY}|{terms.UNDECIDED}"),
            lookalike="warning",
            bounds=(0, 1e18),
            like="12.50",
            examples=("10", ""),
        ),
        None,
    )
    unit_value: float | None = column(
        Role((r"unitvalue|valueperunit|v",), bounds=(0, 1e18), examples=("", "")), None
    )
    starts_on: str | None = column(
        {
            "flight": Role(
                (r"(?:flight|campaign|run)?(?:dates|period|daterange)|flight",),
                words=r"flight|dates|period|range",
                holds=cells_like(rf".*\d.{{4,}}(?:{UNTIL}).{{4,}}\d"),
                tells=lambda sample: (
                    _WRITTEN_DATES(sample) and sample.share_like(rf".*(?:{UNTIL}).*")
                ),
                rivals=("start", "end"),
                like="2027-03-01..2027-03-14",
            ),
            "start": replace(
                _date(
                    (rf"{_STARTS}(?:date|day|on|at|time|datetime)?|date(?:from|start)",),
                    START_WORDS,
                    f"{NOT_WHEN}|{END_WORDS}|hold|option|expir\\w+",
                    ("2027-03-01", "2027-03-01"),
                    "flight",
                ),
                tells=_WRITTEN_DATES,
            ),
            "start_time": _clock(_STARTS, START_WORDS, END_WORDS),
        },
        None,
    )
    ends_on: str | None = column(
        {
            "end": _date(
                (rf"{_ENDS}(?:date|day|on|at|time|datetime)?|date(?:to|end)",),
                rf"{END_WORDS}|takedown|removal",
                f"{NOT_WHEN}|hold|option",
                ("2027-03-14", "2027-03-07"),
                "flight",
            ),
            "flight_length": Role(
                (
                    r"(?:flight|campaign)?(?:duration|length)(?:in)?(?:weeks|days)?|(?:no|number)?(?:of)?weeks",
                ),
                parse=rates.parse_period,
                rivals=("end", "flight"),
                like="4 weeks or 10 days",
            ),
            # For a column whose heading has no unit.
            "flight_weeks": _length_in("weeks"),
            "flight_days": _length_in("days"),
            "end_time": _clock(_ENDS, END_WORDS, START_WORDS),
        },
        None,
    )
    status: str = column(roles.STATUS, "booked")
    hold_until: str | None = column(
        _date(
            (
                r"(?:hold|held|option)(?:until|till|to|expires?|expiry|expiration|ends?)(?:date|on)?",
                r"expires?|expiry",
            ),
            r"hold|held|option|expir\w+",
            r"card",
            ("", "2027-02-15"),
        ),
        None,
    )
    priority: int = column(
        Role(
            (r"(?:order|campaign|booking|line)?(?:priority|prio)(?:level)?",),
            # Not strict, since files with `High` or `Low` there have always loaded.
            words=r"priority|prio",
            parse=plainly(terms.parse_priority),
            like="2, 0 or -1",
            examples=("0", "0"),
        ),
        0,
    )
    category: str | None = column(
        Role(
            (r"category|industry|sector",),
            words=r"category|industry|sector|vertical",
            lookalike="warning",
            parse=as_text,
            examples=("food", "food"),
        ),
        None,
    )
    creative: str | None = column(roles.FILES, None)
    spot_seconds: float | None = column(roles.SPOT, None)
    hours: list[list[str]] = column(roles.HOURS, [])
    days: list[int] = column(roles.DAYS, [])
    zones: list[str] = column(
        Role(
            (r"(?:target)?(?:zones?|areas?)",),
            unless=r"time|m2|sq\w*",
            is_strict=True,
            parse=plainly(targeting.parse_zones),
            like="Midtown; 500 m of 40.758, -73.985",
            examples=("500 m of 41.8902, 12.4922", ""),
        ),
        [],
    )
    circles: list[list[float]] = field(default_factory=list)
    attributes: list[list[Any]] = column(
        {
            "attributes": Role(
                (r"(?:billboard|target)?attributes?|requires?|required",),
                tells=cells_like(r"[^=/]+=[^=]+(?:;[^=]+=[^=]+)*", 0.9),
                is_strict=True,
                parse=plainly(targeting.parse_attributes),
                like="Borough=Manhattan|Queens; Type!=Poster",
                examples=("", ""),
            ),
            "exclude": Role(
                (r"excludes?|excluded|exclusions?",),
                is_strict=True,
                parse=plainly(partial(targeting.parse_attributes, excluded=True)),
                like="Borough=Bronx",
                examples=("", ""),
            ),
        },
        [],
    )
    segments: list[str] = column(
        _labels(r"(?:audience|target)?segments?", "segments?", "commuters, students"), []
    )
    billboards: list[str] = column(
        Role(
            (
                r"(?:target)?(?:(?:billboard|screen)s?|panels|frames|faces|sites)(?:ids?|list)?",
                r"(?:panel|frame|face|site|unit|display)(?:ids?|list)?",
            ),
            parse=plainly(targeting.parse_labels),
            like="A1, A2",
            examples=("", "A2"),
        ),
        [],
    )
    position: int | None = None
    by_sellers: dict[str, dict[str, Any]] = field(default_factory=dict)  # See amendments.py.

    def overlaps(self, other: "Order") -> bool:
        """Whether they have a day in common."""
        first = max(self.starts_on or "", other.starts_on or "")
        return first <= min(self.ends_on or "9", other.ends_on or "9")


def targeting_in(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that flags give, each written as its column would be."""
    if flags.get("screens"):
        if flags.get("billboards"):
            raise InputError("--screens is another name for --billboards. Give only one of them.")
        flags = {**flags, "billboards": flags["screens"]}
    parsed = {}
    for name, role in Order.roles().items():
        if name in TARGETING and role.parse:
            try:
                parsed[name] = role.parse(flags[name].strip(), name) if flags.get(name) else None
            except ValueError:
                raise InputError(f"--{name} {flags[name]!r} is not like {role.like}.") from None
    try:
        return targeting_of(parsed)
    except ValueError as error:
        raise InputError(f"--exclude: a value is {error}.") from None


def targeting_of(parsed: Mapping[str, Any]) -> dict[str, Any]:
    """The fields for what the roles of targeting have parsed."""
    found = {role: value or [] for role, value in parsed.items()}
    if "zones" in found:
        found["zones"], found["circles"] = found["zones"] or ([], [])
    if "exclude" in found:
        wishes = sorted({*map(tuple, found.get("attributes", []) + found.pop("exclude"))})
        if len({wish[:2] for wish in wishes}) < len(wishes):
            raise ValueError("both required and excluded")
        found["attributes"] = [list(wish) for wish in wishes]
    return found
