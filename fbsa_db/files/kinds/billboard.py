"""A billboard."""

from dataclasses import dataclass, field
from typing import Any

from fbsa_db.files.kinds.record import Retirable


@dataclass(frozen=True, kw_only=True)
class Billboard(Retirable):
    longitude: float
    latitude: float
    size: float | None = None
    size_is_m2: bool = True
    probability: float | None = None
    cost_per_hour: float | None = None
    opening_hours: list[list[Any]] = field(default_factory=list)
    banned_categories: list[str] = field(default_factory=list)
    loop_seconds: float | None = None
    spot_seconds: float | None = None
    dwell_seconds: float | None = None
    player_ref: str | None = None
    facing: float | None = None
    weekly_impressions: float | None = None
    attributes: dict[str, Any] = field(default_factory=dict)
