"""A billboard."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

from fbsa_db.files.headings import is_named
from fbsa_db.files.kinds.record import Retirable, column
from fbsa_db.files.kinds.terms import CODE, CURRENCY, HOURS, THING, as_text
from fbsa_db.files.kinds.where_and_when import CLOCK, PLACE
from fbsa_db.files.roles import Role, Roles, cells_like, either, plainly
from fbsa_db.files.values import loops, rates, sizes, targeting
from fbsa_db.files.values.compass import is_direction
from fbsa_db.files.values.terms import parse_yes_or_no

if TYPE_CHECKING:
    from fbsa_db.files.samples import Sample

_ID = r"(?:id|code|ref|number|no|nr)"
_UNIT = r"(?:in)?(?:m|m2|sqm|cm|mm|ft|ft2|sqft|sf|in|feet|inches|meters|metres|square\w+)?"
_NO_SIZE = (
    r"px|pixels?|res|resolution|files?|[kmg]b|font|text|ratio|audience|sample|population|lot|plot"
    r"|ground|above|pole|mount\w*|clearance|elevation|catchment|road|street|sidewalk|shape"
)
_SECONDS = r"(?:in)?(?:s|secs?|seconds|mins?|minutes)?"
_PRICE = r"(?:net|gross|list|base|media|negotiated)?(?:cost|price|rate(?:card)?|rent(?:al)?|tariff)"
_NO_RATE = (
    r"cpm|cpt|thousand|production|print\w*|install\w*|frame|refresh|bit|flow|tax|vat|occupancy|fill"
    r"|electricity|power|energy|lease|land|maintenance|cent(?:er|re)|code|permit|fee"
)
_SEEN = r"(?:impressions?|imps?|eois?|ots|impacts|views)"
_WHO = r"(?:est(?:imated)?|avg|average|total|geopath|spot|(?:a|adults?|p)?18(?:plus)?)*"
_NUMBERS = cells_like(r"\D{0,5}\d.*")


def _holds_sizes(sample: "Sample") -> float:
    unit = sizes.unit_in(sample.heading)
    return sample.share(lambda text: sizes.is_no_size(text) or sizes.parse_size(text, unit)) and (
        sample.share(lambda text: sizes.parse_size(text, unit))
    )


def _tells_sizes(sample: "Sample") -> bool:
    """With a unit or two lengths. A bare number, or an area in the heading alone, does not."""
    return sample.share(sizes.is_plainly_a_size) + sample.share(sizes.is_no_size) >= 0.9 and bool(
        sample.share(sizes.is_plainly_a_size)
    )


def _side(names: str, words: str) -> Role:
    return Role(
        (rf"{THING}?(?:{names}){_UNIT}",),
        words=words,
        unless=_NO_SIZE,
        holds=lambda sample: sample.share(
            lambda text: sizes.is_side(text, sizes.unit_in(sample.heading))
        ),
        lookalike=None,
    )


def _length(names: str, words: str, examples: tuple[str, str]) -> Role:
    return Role(
        (names,),
        words=words,
        unless=f"cost|price|rate|per|count|number|no|id|type|{_SEEN}|spots|slots|ads|deg\\w*|angle",
        is_strict=True,
        harmless=r"\D*",
        parse=loops.parse_seconds,
        like="10, 7.5 s or 2 min",
        takes_first=True,
        examples=examples,
    )


def _rate(period: str) -> Role:
    return Role(
        (
            rf"(?:{_PRICE}(?:[a-z]{{3}})??(?:per|a)?(?:{period})|(?:{period}){_PRICE})(?:[a-z]{{3}})?",
        ),
        unless=_NO_RATE,
        holds=_NUMBERS,
        takes_first=True,
    )


def _figure(period: str) -> str:
    return rf"{_WHO}(?:(?:{period}){_WHO}{_SEEN}|{_SEEN}{_WHO}(?:per|a)?(?:{period})){_WHO}"


def _faces(sample: "Sample") -> bool:
    """`Orientation: portrait` is no facing, and nor is `Face: 2`."""
    has_numbers = is_named(sample.heading, "faces?") and sample.share_like(r".*\d.*")
    return sample.share(is_direction) > 0.5 and not has_numbers


_SIZE: Roles = either(
    {
        "size": Role(
            (rf"(?:{THING}|b)?(?:size|area|surface|dimensions?)(?:wxh|hxw)?{_UNIT}|sqm|sqft|m2",),
            words=r"size|dimensions?|dims?|surface|sqm|sqft|m2|wxh|hxw",
            unless=_NO_SIZE,
            holds=_holds_sizes,
            tells=_tells_sizes,
            like="62.4 m2, 14' x 48' or 12.2 x 17 m",
            examples=("6 x 3 m", "12 m2"),
        )
    },
    {
        "width": _side("width|w", "width|wide|w|length|across"),
        "height": _side("height|h", "height|high|tall|h|up"),
    },
)
_SIZE_UNIT = Role(
    (r"(?:size|dimensions?)?(?:units?|uom)(?:ofmeasure(?:ment)?)?",),
    holds=lambda sample: sample.share(lambda text: len(text) < 14 and sizes.unit_in(text)) > 0.5,
)
# Per role: the words for its period, and the days in that.
RATE_PERIODS = {
    "cost_per_hour": (r"hour(?:ly)?|hr|h", 1 / 24),
    "cost_per_4_weeks": (r"(?:4|four)w(?:ee)?k(?:s|ly)?|28days?", 28),
    "cost_per_month": (r"month(?:ly)?|mo", rates.MONTH),
    "cost_per_2_weeks": (r"(?:2|two)w(?:ee)?k(?:s|ly)?|14days?|fortnight(?:ly)?", 14),
    "cost_per_week": (r"1?w(?:ee)?k(?:ly)?|7days?", 7),
    "cost_per_day": (r"day|daily", 1),
}
_RATES: Roles = either(
    {"cost_per_hour": replace(_rate(RATE_PERIODS["cost_per_hour"][0]), examples=("12.50", "8"))},
    *({role: _rate(words)} for role, (words, _) in list(RATE_PERIODS.items())[1:]),
    {
        # Its period is in its heading, in its cells, or in the column beside it.
        "rate": Role(
            (rf"{_PRICE}(?:per(?:cycle|period|unit))?(?:[a-z]{{3}})?",),
            words=r"costs?|prices?|rates?|ratecard|rent(?:al)?|tariff",
            unless=_NO_RATE,
            holds=_NUMBERS,
            tells=cells_like(CURRENCY, 0.9),
            lookalike=None,
            takes_first=True,
        ),
        "rate_period": Role(
            (
                rf"(?:{_PRICE}|billing|pricing|selling)?(?:cycle|period|basis|frequency|term|per)"
                rf"(?:type|length|unit)?(?:days|weeks)?|(?:{_PRICE}|billing)(?:unit|type|duration)",
            ),
            words=r"cycle|period|basis|billing|billed|frequency|term|duration|weeks|days",
            unless=r"min|minimum|lead|deadline|notice|artwork|cancel\w*|payment|inspect\w+",
            tells=lambda sample: sample.share(lambda text: rates.parse_period(text, "")) >= 0.9,
            lookalike=None,
            parse=rates.parse_period,
            like="4 weeks, month or daily",
        ),
    },
)
_OPENING: Roles = either(
    {
        "opening_hours": replace(
            HOURS,
            names=(r"(?:opening|open|operating)hours|hours(?:of(?:operation|service))?",),
            words=r"hours|open\w*|operat\w+|schedule",
            unless=r"office|contact|peak|prime|rush|illuminat\w+|lit|lighting",
            holds=None,
            tells=lambda sample: (
                sample.share_like(r".*(?::\d\d|[ap]m).*")
                and sample.share(targeting.parse_opening_hours) >= 0.5
            ),
            parse=plainly(targeting.parse_opening_hours),
            like="mon-fri 06:00-22:00; sat 08:00-20:00",
            examples=("mon-fri 06:00-22:00; sat-sun 08:00-22:00", ""),
        )
    },
    {
        "opens": Role((r"(?:open(?:s|ing)?|on|start|from)(?:at|time)?",), holds=cells_like(CLOCK)),
        "closes": Role((r"(?:clos(?:es?|ing)|off|end|to)(?:at|time)?",), holds=cells_like(CLOCK)),
    },
)
_LOOP: Roles = either(
    {
        "spot_and_loop": Role(
            (rf"(?:spot|slot|loop|rotation|length|and)+{_SECONDS}",),
            words="spots?|slots?|loop|rotation",
            tells=lambda sample: (
                sample.share_like(r".*\d ?(?:s|secs?|seconds)\b.*")
                and sample.share(lambda text: loops.parse_spot_and_loop(text, "")) >= 0.9
            ),
            harmless=r"\D*",
            parse=loops.parse_spot_and_loop,
            like="10 s / 60 s or 6 x 10 s",
        )
    },
    {
        "loop_seconds": _length(
            rf"(?:loop|rotation)(?:length|duration|time)?{_SECONDS}", "loop|rotation", ("60", "90")
        )
    },
)


@dataclass(frozen=True, kw_only=True)
class Billboard(Retirable):
    SUBJECT: ClassVar[str] = rf"{THING}|vendor|operator|owner|media|copy|structure|inventory"
    KEY: ClassVar[Roles] = {
        "id": Role(
            (
                rf"{THING}?{_ID}|billboard",
                r"(?!object|f|g|grid).*id|.+index",
                rf"{THING}?name|{THING}|title",
            ),
            words=rf"{_ID}|num|key|reference|identifier",
            unless=r"zip|post\w*|phone|tel|mobile|permit|licen[cs]e|street|house|road|route|tax"
            rf"|account|row|object|grid|fid|of|player|{THING}s",
            tells=cells_like(CODE, 0.9),
            lookalike=None,
            examples=("A1", "A2"),
        )
    }

    latitude: float = column(PLACE)
    longitude: float
    size: float | None = column({**_SIZE, "size_unit": _SIZE_UNIT}, None)
    size_is_m2: bool = True
    probability: float | None = column(
        Role((r"(?:influence)?(?:probability|prob)",), bounds=(0, 1), examples=("", "")), None
    )
    cost_per_hour: float | None = column(_RATES, None)
    opening_hours: list[list[Any]] = column(_OPENING, [])
    banned_categories: list[str] = column(
        Role(
            (r"(?:banned|prohibited|excluded)(?:categories|category)|banned|bans",),
            words=r"banned|prohibit\w+|restrict\w+|exclusions?",
            lookalike="warning",
            parse=plainly(targeting.parse_list),
            examples=("alcohol, gambling", ""),
        ),
        [],
    )
    loop_seconds: float | None = column(_LOOP, None)
    spot_seconds: float | None = column(
        {
            "spot_seconds": replace(
                _length(
                    rf"(?:spot|slot|ad)(?:length|duration|time){_SECONDS}"
                    r"|spot(?:in)?(?:s|secs?|seconds)",
                    "spot|slot|flip",
                    ("10", "15"),
                ),
                parse=loops.parse_spot,
                rivals=("spot_and_loop",),
            ),
            "spots_per_loop": Role(
                (
                    r"(?:(?:no|number)(?:of)?)?(?:spots|slots|ads|advertisers|positions|flips)"
                    r"(?:per|in|a)?(?:loop|rotation)|(?:no|number)(?:of)?(?:slots|advertisers)|slots",
                    "loop",
                ),
                parse=plainly(loops.parse_positions),
                like="6 or 6 slots",
                takes_first=True,
                rivals=("spot_and_loop",),
            ),
        },
        None,
    )
    dwell_seconds: float | None = column(
        _length(rf"(?:average|avg|mean)?dwell(?:time)?{_SECONDS}", "dwell", ("10", "20")), None
    )
    player_ref: str | None = column(
        Role(
            (r"player(?:ref(?:erence)?)?", r"(?:player|frame|display(?:unit)?)(?:id|name)"),
            parse=as_text,
            takes_first=True,
            examples=("player-1", "player-2"),
        ),
        None,
    )
    sends_logs: bool | None = column(
        Role(
            (r"(?:sends?|has|reports?)(?:play)?logs?|logging",),
            parse=plainly(parse_yes_or_no),
            like="yes or no",
            examples=("yes", "yes"),
        ),
        None,
    )
    facing: float | None = column(
        either(
            {
                "facing": Role(
                    (
                        r"facing",
                        r"(?:face|facing|screen|panel)(?:direction|dir|bearing|orientation)"
                        r"|directionfacing|(?:facing|orientation|bearing|azimuth)(?:deg(?:rees)?)?",
                        r"faces?",
                    ),
                    holds=_faces,
                    takes_first=True,
                    like="270, W or North East",
                    examples=("W", "45"),
                )
            },
            {"traffic": Role(like="270, W or North East")},
        ),
        None,
    )
    weekly_impressions: float | None = column(
        Role(
            tuple(
                _figure(RATE_PERIODS[f"cost_per_{period}"][0])
                for period in ("week", "4_weeks", "month", "day")
            ),
            words=_SEEN,
            unless=r"cost|price|rate|cpm",
            holds=_NUMBERS,
            lookalike="warning",
            takes_first=True,
            examples=("50000", "32000"),
        ),
        None,
    )
    attributes: dict[str, Any] = field(default_factory=dict)
