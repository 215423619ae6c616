"""An ad that a screen has played, once or several times."""

from dataclasses import dataclass, replace
from datetime import datetime

from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.terms import ADVERTISER, CREATIVE, THING
from fbsa_db.files.kinds.where_and_when import END_TIME, PERIOD, TIME
from fbsa_db.files.roles import Role, cells_like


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
            "duration": Role(
                (r"(?:spot|play)?(?:duration|length)(?:in)?(?:s|secs?|seconds|ms|milli\w+)?",),
                examples=("600", "450"),
            ),
        }
    )
    plays: float = column(
        Role(
            (r"plays?|(?:play)?count|playouts|spots", r"(?:no|num|number)(?:of)?(?:plays|spots)"),
            words=r"plays|playouts|count|spots|repeats",
            unless=r"screens?|impressions?|audience|people|errors?|expected|planned|missed",
            holds=cells_like(r"\d.*"),
            is_strict=True,
            like="1 or 60",
            examples=("60", "30"),
        )
    )
