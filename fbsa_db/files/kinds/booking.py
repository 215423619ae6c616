"""Time that is already sold, or blocked."""

from dataclasses import dataclass

from fbsa_db.files.kinds.record import Record


@dataclass(frozen=True, kw_only=True)
class Booking(Record):
    billboard: str
    starts: int
    ends: int
    advertiser: str | None = None
    share: float = 1
    status: str = "booked"

    @property
    def key(self) -> str:
        return repr([self.billboard, self.starts, self.ends, self.advertiser])
