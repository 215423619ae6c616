"""An order."""

from dataclasses import dataclass, field
from typing import Any

from fbsa_db.files.kinds.record import Retirable


@dataclass(frozen=True, kw_only=True)
class Order(Retirable):
    demand: float
    budget: float = 0
    unit_value: float | None = None
    category: str | None = None
    hours: list[list[str]] = field(default_factory=list)
    days: list[int] = field(default_factory=list)
    zones: list[str] = field(default_factory=list)
    circles: list[list[float]] = field(default_factory=list)
    attributes: list[list[Any]] = field(default_factory=list)
    segments: list[str] = field(default_factory=list)
    billboards: list[str] = field(default_factory=list)
    starts_on: str | None = None
    ends_on: str | None = None
    hold_until: str | None = None
    unit: str = "reach"
    status: str = "booked"
    client: str | None = None
    number: str | None = None
    creative: str | None = None
    priority: int = 0
    position: int | None = None
