"""An ad that a screen has played, once or several times."""

from dataclasses import dataclass, replace
from datetime import datetime

from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.terms import ADVERTISER, CREATIVE, THING
from fbsa_db.files.kinds.where_and_when import END_TIME, PERIOD, TIME
from fbsa_db.files.roles import Role, cells_like, either

_PLAYS = r"(?:plays|playouts|playbacks|spots|repeats|repetitions|showings|airings|insertions)"
_UNIT = r"(?:s|secs?|seconds|ms|msecs?|milli\w+|mins?|minutes)"
_DURATIONS = ("play_seconds", "play_ms", "total_seconds", "total_ms", "span_seconds")


@dataclass(frozen=True, kw_only=True)
class Play(Record):
    """They are read in arrays of `PLAY`. This is how a dry run shows one."""

    billboard: str = column(
        Role((rf"{THING}(?:id|code|name)?", r"player(?:ref|id|name)?"), examples=("A1", "A2"))
    )
    advertiser: str | None = column(
        {
            "advertiser": Role(
                (r"(?:campaign|order)(?:name|id|no|number)?", ADVERTISER),
                examples=("Spring sale", "New menu"),
            ),
            "creative": Role(
                (CREATIVE, r"ad(?:name|id)?|layout|content(?:id)?"),
                unless=r"status|size|length|type",
                examples=("spring.mp4", "menu.jpg"),
            ),
        }
    )
    starts_at: datetime = column(
        {**PERIOD, "time": replace(TIME, names=(*TIME.names, r"fromdt|play(?:ed)?(?:at|time)"))}
    )
    ends_at: datetime = column(
        {
            "end_time": replace(END_TIME, names=(*END_TIME.names, "todt")),
            **either(
                {
                    "duration": Role(
                        (
                            rf"(?:spot|play|played)?(?:duration|length)(?:played)?(?:in)?{_UNIT}?",
                            rf"(?:airtime|timeplayed|timeonscreen|ad(?:duration|length))(?:in)?{_UNIT}?"
                            r"|(?:play|played|spot)?(?:seconds|secs)(?:played)?",
                        ),
                        examples=("600", "450"),
                    )
                },
                # By --column only: the same, with its meaning.
                *({name: Role()} for name in _DURATIONS),
            ),
        }
    )
    plays: float = column(
        Role(
            (
                r"plays?|(?:play)?count|playouts|spots",
                rf"(?:n|no|nb|nr|num|number|count)(?:of)?{_PLAYS}|{_PLAYS}(?:count|played)?"
                r"|(?:play|playout|playback|spot|repeat|showing)(?:count|cnt)|times(?:played|shown)",
            ),
            words=rf"{_PLAYS}|count|cnt|played|shown|loops|occurrences|qty|quantity|freq\w*",
            unless=r"screens?|impressions?|audience|people|errors?|expected|planned|missed|failed"
            r"|id|at|on|date|time|duration|length|seconds|secs|ms|percent",
            holds=cells_like(r"\d[^:/-]*"),
            is_strict=True,
            harmless="1",
            like="1 or 60",
            examples=("60", "30"),
        )
    )
