"""The roles of a place and of a time, which several kinds share."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fbsa_db.files.headings import has_word, is_named
from fbsa_db.files.roles import Role, Roles, either

if TYPE_CHECKING:
    from fbsa_db.files.samples import Sample

_AS = r"(?:deg|degrees|dd|dms|wgs84|e[67])?"
LONGITUDE = rf"(?:longitude|long|lon|lng|longitud|laengengrad|langengrad){_AS}"
LATITUDE = rf"(?:latitude|lat|latitud|breitengrad){_AS}"
_OF = r"(?:gps|geo|site|screen|panel|billboard|venue|poi|point|location|position|device|stop)?"

_UNIT = r"(?:utc|gmt|local|ms|millis|s|unix|epoch|iso)?"
_WHEN = r"(?:datetime|timestamp|time|ts|at)"
_START = r"(?:start(?:ed|s)?|begin|from|arrival|arrived?|enter(?:ed)?|entry|[a-z]*pickup)"
_END = r"(?:end(?:ed|s)?|finish(?:ed)?|stop|to|until|left|leave|exit|[a-z]*dropoff)"
_STARTS = rf"{_UNIT}(?:trip|visit|stay)?{_START}{_WHEN}?{_UNIT}|time{_START}"
_TIMES = (
    rf"{_UNIT}(?:event|gps|visit|checkin|fix|ping|location)?(?:datetime|timestamp|time|ts){_UNIT}"
    rf"|{_STARTS}",
    r"t|dt|when|epoch|utc|(?:recorded|visited|seen|observed|created)at|checkin|zeit|uhrzeit"
    r"|hora|heure|timeofday",
)
_ENDS = (
    rf"{_UNIT}(?:trip|visit|stay)?{_END}{_WHEN}{_UNIT}|time{_END}"
    rf"|(?:ends?|finish|to|until|exit){_UNIT}",
    rf"(?:departure|departed|checkout){_WHEN}?",
)
START_WORDS = r"start\w*|begin\w*|from|first|launch|live|post(?:ing)?|in"
END_WORDS = (
    r"end(?:s|ed|ing)?|finish\w*|stops?|to|till?|until|thru|through|last|out|off|exit|depart\w*"
)
# Times of the paperwork, and lengths that are written like times.
NOT_WHEN = (
    r"creat\w+|updat\w+|modif\w+|edited|export\w*|import\w*|loaded|ingest\w*|received|sync\w*|sign\w+"
    r"|invoice\w*|paid|due|deadline|artwork|copy|ordered|booked|(?:order|booking|contract)date"
    r"|approv\w+|length|duration|dwell|spot|loop|station|birth|install\w*|upload\w*|peak|since"
    r"|contact|call|activity|opening|business"
)
CLOCK = r"\d\d?(?::\d\d){1,2}(?:\.\d+)?\s*(?:[ap]\.?m\.?|h|uhr|z|\+[\d:]+)?|\d\d? ?(?:[ap]m|h\d*)"


def holds_axis(sample: "Sample") -> float:
    return sample.share_like(r"(?!.*\d\.\d+°?\s*[,; ]\s*-?\d+\.\d).*\d.*")


def holds_shapes(sample: "Sample") -> float:
    from fbsa_db.files.values import places

    return places.share_of_shapes(sample)


def holds_times(sample: "Sample") -> float:
    """Times of day, with or without their dates. A number may be one, but does not look it."""
    from fbsa_db.files.values import times

    if clocks := sample.share_like(CLOCK):
        return clocks
    if has_word(sample.heading, "hour|hr") and (hours := sample.share_like(r"[01]?\d|2[0-4]")):
        return hours
    if share := times.share_of_times(sample.values):
        return 0 if times.are_dates(sample) else share
    return 0.1 * sample.share_like(r"\d\d?\.\d\d(?:\.\d\d)?|0(?:\.\d+)?")


def holds_dates(sample: "Sample") -> float:
    """Under a name such as `Start`, only those without times of day."""
    from fbsa_db.files.values import times

    is_either = is_named(sample.heading, "|".join([*_TIMES, *_ENDS]))
    return 0 if is_either and not times.are_dates(sample) else times.share_of_times(sample.values)


def _holds_zones(sample: "Sample") -> float:
    """`Zone: Midtown` is none."""
    from fbsa_db.files.values.zone_columns import parse_zone

    return sample.share(lambda text: parse_zone(sample.heading, text) is not None) > 0.5


PLACE: Roles = either(
    {
        "latitude": Role(
            (
                _OF + LATITUDE,
                r".*latitude|breite",
                r"(?:point)?y(?:coord|coordinate)?|north(?:ing)?",
            ),
            words=LATITUDE,
            holds=holds_axis,
            examples=("41.8902", "41.9009"),
        ),
        "longitude": Role(
            (_OF + LONGITUDE, r".*longitude", r"(?:point)?x(?:coord|coordinate)?|east(?:ing)?"),
            words=LONGITUDE,
            holds=holds_axis,
            examples=("12.4922", "12.5021"),
        ),
    },
    {
        "geometry": Role(
            (
                r"geometry|geom|thegeom|wkt|wkb|wktgeom|shape",
                r"point|location|position|coordinates|coords|lat(?:itude)?l(?:on|ng|ong|ongitude)"
                r"|timelineplace",
            ),
            holds=holds_shapes,
            tells=lambda sample: holds_shapes(sample) >= 0.9,
        )
    },
)
TIME = Role(
    _TIMES,
    words=r"time\w*|hours?|hr|clock",
    unless=f"{NOT_WHEN}|{END_WORDS}|zone|timezone|offset",
    holds=holds_times,
    tells=lambda sample: holds_times(sample) >= 0.9,
    is_strict=True,
    like="2027-03-01 08:30 or 08:30",
    examples=("2027-03-01 08:00", "2027-03-01 09:00"),
)
END_TIME = replace(
    TIME,
    names=_ENDS,
    words=END_WORDS,
    unless=NOT_WHEN,
    tells=None,
    examples=("2027-03-01 09:00", "2027-03-01 10:00"),
)
PERIOD: Roles = {
    "time": TIME,
    "date": Role(
        (
            rf"{_UNIT}(?:visit|checkin|{_START})?date{_UNIT}|datum|fecha|{_STARTS}|date{_START}",
            "|".join(["day", *_TIMES]),
        ),
        words=rf"date|day|{START_WORDS}",
        unless=f"{NOT_WHEN}|{END_WORDS}",
        holds=holds_dates,
        tells=lambda sample: holds_dates(sample) >= 0.9,
        lookalike=None,
    ),
    "end_time": END_TIME,
    "end_date": Role(
        (rf"{_END}date|date{_END}|{_ENDS[0]}", _ENDS[1]),
        words=END_WORDS,
        unless=NOT_WHEN,
        holds=holds_dates,
        tells=lambda sample: holds_dates(sample) >= 0.9,
        lookalike=None,
    ),
    "timezone": Role(
        (
            r"(?:local)?(?:timezone|tz)(?:name|id|offset\w*)?|(?:utc|gmt|time)offset\w*",
            r"zone|offset",
        ),
        words=r"timezone|tz|(?:utc|gmt)offset",
        holds=_holds_zones,
        tells=lambda sample: sample.share_like(r"\w+/[\w/]+") == 1 and _holds_zones(sample),
        lookalike="warning",
        takes_first=True,
        like="Europe/Rome, UTC or +01:00",
        examples=("", ""),
    ),
}
