"""Somebody at a place and a time."""

from dataclasses import dataclass, replace
from typing import ClassVar

from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.terms import CODE
from fbsa_db.files.kinds.where_and_when import (
    LATITUDE,
    LONGITUDE,
    PERIOD,
    PLACE,
    holds_axis,
    holds_shapes,
)
from fbsa_db.files.roles import Role, cells_like, either

VEHICLE = r"(?:vehicle|taxi|cab|car|bus|truck)"
_PERSON = r"(?:user|person|device|visitor|panelist|member|subscriber|respondent)"
# One mover may have many of these.
JOURNEY = r"(?:track|trip|trajectory|traj|journey|ride)"
_KEY = r"(?:id|no|nr|num|number|ref|code|key|name|uuid|identifier)"
# Others that could name the mover.
MOVER = (
    rf"{_PERSON}|{VEHICLE}|participant|subject|individual|courier|van|bike|scooter|card|ticket|badge"
    r"|mmsi|ident|tracker|customer|client|account|rider|driver|passenger|owner|phone|imei|imsi|mac|plate"
    r"|registration|hash|token|uuid|guid|cookie|name|identifier"
)
_NO_MOVER = (
    r"station|dock|stop|venue|place|poi|site|shop|store|zone|route|line|categ\w*|type|class|street"
    r"|road|city|country|zip|post\w*|vendor|rate|count|speed|model|os|mode|status|segment|cell"
    r"|location|geohash|h3|version|age|gender|area|event|provider|operator"
)
_KINDS_OF_MOVER = (
    r"yes|no|true|false|iphone|ipad|ios|android|mobile|desktop|tablet|member|casual|car|bus|bike"
    r"|truck|taxi|van"
)
_FROM = r"(?:pickup|start|origin|from)(?:station)?"
_TO = r"(?:dropoff|end|dest|destination|to)(?:station)?"
STAY = r"(?:(?:stay|visit|stop)?(?:dwell(?:time)?|duration)|stay(?:length|time)?|timespent)(?:in)?"
DWELL_SECONDS = {"dwell_seconds": 1, "dwell_minutes": 60, "dwell_hours": 3600, "dwell_ms": 0.001}


def _start(role: str, axis: str) -> Role:
    first, *others = PLACE[role].names
    return replace(PLACE[role], names=(f"{first}|{_FROM}(?:{axis})", *others))


def _dwell(names: str) -> Role:
    return Role(
        (names,),
        words=r"dwell|duration|stay|timespent",
        unless=r"total|avg|average|trip",
        holds=cells_like(r"(?:pt)?\d.*|\.\d+"),
        lookalike=None,
    )


def _end(axis: str, word: str) -> Role:
    return Role((f"{_TO}(?:{axis})",), holds=holds_axis, words=rf"{_TO}(?:{word})")


@dataclass(frozen=True, kw_only=True)
class Visit(Record):
    """They are read in batches, with a column for each field."""

    SUBJECT: ClassVar[str] = r"gps|anonymi[sz]ed|anon|hashed|unique"

    trajectory: str = column(
        {
            "id": Role(
                (
                    rf"(?:{_PERSON}|{VEHICLE})(?:id|no|number)?|id|[um]id|maid|caid|adid"
                    r"|advertisingid",
                    rf"(?:{_PERSON}|{VEHICLE}|participant|subject|individual|courier|tracker){_KEY}?",
                    rf"{JOURNEY}{_KEY}?|tid",
                    r"identifier",
                ),
                words=rf"{MOVER}|{_KEY}|tag|unit|[a-z](?:id|num)",
                unless=_NO_MOVER,
                holds=lambda sample: (
                    len(sample.cells) < 2 or sample.share_like(_KINDS_OF_MOVER) < 0.5
                ),
                tells=cells_like(CODE, 0.9),
                lookalike=None,
                examples=("person-1", "person-2"),
            ),
            # Fixes of one mover's different tracks are not joined.
            "track": Role(),
            # Within which the ids are numbered.
            "group": Role(
                (rf"(?:household|hh|family|agency|operator|fleet){_KEY}?",), takes_first=True
            ),
        }
    )
    # Microseconds since 1970 in UTC; an instant ends when it starts.
    starts_at: int = column({role: PERIOD[role] for role in ("time", "date", "timezone")})
    ends_at: int = column(
        either(
            {role: PERIOD[role] for role in ("end_time", "end_date")},
            {"dwell_seconds": _dwell(rf"{STAY}(?:s|secs?|seconds)|seconds")},
            {"dwell_minutes": _dwell(rf"{STAY}(?:mins?|minutes)|minutes")},
            {"dwell_hours": _dwell(rf"{STAY}(?:h|hrs?|hours)")},
            {"dwell_ms": _dwell(rf"{STAY}(?:ms|millis|milliseconds)")},
        )
    )
    longitude: float = column(
        {
            "polyline": Role(
                (r"polyline|linestring",), tells=cells_like(r"\[\s*\[.*", 0.9), lookalike=None
            ),
            # Before the start's, which may have any word before its own.
            **either(
                {
                    "end_longitude": _end(f"{LONGITUDE}|x", LONGITUDE),
                    "end_latitude": _end(f"{LATITUDE}|y", LATITUDE),
                },
                {
                    "end_geometry": Role(
                        (f"{_TO}(?:geom|geometry|geog|point|location|position|wkt)",),
                        holds=lambda sample: holds_shapes(sample) >= 0.9,
                    )
                },
            ),
            "latitude": _start("latitude", f"{LATITUDE}|y"),
            "longitude": _start("longitude", f"{LONGITUDE}|x"),
            "geometry": PLACE["geometry"],
        }
    )
    latitude: float
    is_fix: bool
    ends_track: bool
    weight: float = column(
        Role(
            (r"(?:panel|person|sample|expansion)?weight|expansionfactor",),
            words=r"weight(?:ing)?|wgt|expansion",
            unless=r"kg|lbs?|tons?|tonnes?|body|vehicle|load|cargo|gross",
            holds=cells_like(r"\d.*"),
            is_strict=True,
            like="120 or 85.5",
            examples=("120", "85.5"),
        )
    )
    segments: str = column(Role((r"(?:audience)?segments?",), examples=("commuters", "students")))
