"""A named area."""

from dataclasses import dataclass

from fbsa_db.files.kinds.record import Record


@dataclass(frozen=True, kw_only=True)
class Zone(Record):
    area: str
