"""How many passed a billboard in a stretch of time."""

from dataclasses import dataclass, replace
from typing import ClassVar

from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.terms import THING
from fbsa_db.files.kinds.where_and_when import PERIOD, TIME
from fbsa_db.files.roles import Role, cells_like, either
from fbsa_db.files.values import targeting

_SOURCE = rf"(?:{THING}|sensor|counter|location|player|station)"
_MEAN = r"(?:hourly|daily|total|avg|average|mean)?"
_HOUR = r"(?:local|start)?(?:hour|hr|h)(?:of)?(?:the)?(?:day)?(?:start|beginning|local)?"
_PASSERS = (
    r"pass(?:es|ers(?:by)?)|pedestrians|people|persons|vehicles|footfall|traffic|volume|flow"
    r"|visitors|audience"
)
NUMBERS = cells_like(r"-?[\d.,\s'’]+(?:e[-+]?\d+|k)?")


@dataclass(frozen=True, kw_only=True)
class Count(Record):
    """They are read in arrays of `COUNT`. This is how a dry run shows one."""

    SUBJECT: ClassVar[str] = r"sensing|reading|measure(?:ment)?|observ\w+|interval|period"

    billboard: str = column(
        Role(
            (rf"{_SOURCE}(?:id|code|ref|number|no|nr|name)?", r"id|code|name|address"),
            examples=("A1", "A1"),
        )
    )
    time: str = column(
        {
            "hour": Role(
                ("|".join(TIME.names), _HOUR, r"(?:time)?hour(?:end|ending)|he"),
                words=TIME.words,
                unless=rf"{TIME.unless}|counts?|hours",
                holds=lambda sample: sample.share(targeting.parse_stretch) > 0.5,
                tells=cells_like(r"\d\d?:\d\d\D*(?:\d\d?:\d\d\D*)?", 0.9),
                lookalike=None,
            ),
            "time": replace(TIME, names=(*TIME.names, rf"count(?:date)?(?:time|start)|{_HOUR}")),
            "date": replace(PERIOD["date"], names=(*PERIOD["date"].names, "countdate")),
            "weekday": Role(
                (r"day(?:of)?(?:the)?week|weekday|dow|dayname|daytype", "day|date"),
                holds=lambda sample: sample.share(targeting.parse_weekdays) > 0.5,
                tells=lambda sample: sample.share(targeting.parse_days) >= 0.9,
                lookalike=None,
            ),
            "timezone": PERIOD["timezone"],
        }
    )
    length: str = column({role: PERIOD[role] for role in ("end_time", "end_date")})
    count: float = column(
        either(
            {
                "count": Role(
                    (
                        rf"{_MEAN}(?:pedestrian|people|vehicle|traffic)?counts?",
                        rf"{_MEAN}(?:{_PASSERS})",
                    ),
                    words=rf"counts?|total|sum|value|{_PASSERS}",
                    unless=r"id|speed|percent|cumulative|running|quality|temp\w*|battery|status",
                    holds=NUMBERS,
                    examples=("120", "185"),
                )
            },
            {"impressions": Role((rf"{_MEAN}(?:impressions?|imps|eois?|impacts)",))},
        )
    )
