"""Time that is already sold, or blocked."""

from ast import literal_eval
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

from fbsa_db.files.headings import has_word
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.kinds.record import Record, column
from fbsa_db.files.kinds.terms import (
    ADVERTISER,
    DAYS,
    DEAL,
    FILES,
    HOURS,
    SHARE,
    SPOT,
    STATUS,
    THING,
    as_text,
    holds_files,
)
from fbsa_db.files.kinds.where_and_when import PERIOD
from fbsa_db.files.roles import Role

if TYPE_CHECKING:
    from fbsa_db.files.samples import Sample

_BUDGET = Order.roles()["budget"]


def _holds_creatives(sample: "Sample") -> float:
    """In a sheet of bookings, `Media` may be the format, and `Copy` whether it has come."""
    is_sure = has_word(sample.heading, "creative|adcopy")
    return is_sure or (FILES.fit(sample) and holds_files(sample))


@dataclass(frozen=True, kw_only=True)
class Booking(Record):
    SUBJECT: ClassVar[str] = rf"{DEAL}|booked|vendor|operator|owner"

    billboard: str = column(
        Role((rf"{THING}(?:id|code|name|ref|no|nr|number)?", "id"), examples=("A1", "A2"))
    )
    advertiser: str | None = column(
        Role(
            (rf"{ADVERTISER}|soldto", r"buyer(?:name)?|booked(?:for|to)"),
            words=rf"{ADVERTISER}|buyer|campaign|account|tenant|sponsor",
            unless=r"contact|rep|manager|email|phone|start|end|date|status",
            parse=as_text,
            examples=("Theatre", "Museum"),
        ),
        None,
    )
    # Microseconds since 1970.
    starts: int = column(
        {
            **PERIOD,
            "time": replace(PERIOD["time"], examples=("2027-03-01", "2027-03-01 18:00")),
            "end_time": replace(PERIOD["end_time"], examples=("2027-03-07", "2027-03-02 06:00")),
            # `Hours: 72` and `Days: 7` are lengths.
            "hours": replace(HOURS, harmless=rf"{HOURS.harmless}|[\d.,]+ ?\w*"),
            "days": replace(DAYS, harmless=rf"{DAYS.harmless}|[\d.,]+ ?\w*"),
        }
    )
    ends: int
    share: float = column(SHARE, 1)
    status: str = column(STATUS, "booked")
    spot_seconds: float | None = column(SPOT, None)
    creative: str | None = column(replace(FILES, holds=_holds_creatives), None)
    # Of its whole row. Sheets with such a column have always loaded, so none is a question.
    price: float | None = column(
        replace(_BUDGET, is_strict=False, lookalike="warning", examples=("700", "120")), None
    )
    line_id: int | None = None  # The same for all the pieces of a row. See booking_lines.py.

    @property
    def key(self) -> str:
        return repr([self.billboard, self.starts, self.ends, self.advertiser])

    @staticmethod
    def renamed_key(key: str, names: Mapping[str, str]) -> str:
        """A key once its buyer has the new name that `names` gives."""
        *rest, buyer = literal_eval(key)
        return repr([*rest, names.get(buyer, buyer)])

    def with_ad_of(self, stored: Self | None) -> Self:
        """A file with no column for the length or the creative leaves that as it is stored."""
        kept = {"spot_seconds", "creative"} - self.given if stored else set()
        return replace(self, **{name: getattr(stored, name) for name in kept})
