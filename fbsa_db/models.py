"""The SQLAlchemy models of the tables that users may write. docs/python.md has an example."""

from fbsa_db.db.models.markets import BannedCategory, Billboard, Market, OpeningHours, Zone
from fbsa_db.db.models.movement import Segment, Trajectory, Visit
from fbsa_db.db.models.orders import (
    Advertiser,
    Booking,
    TargetAttribute,
    TargetBillboard,
    TargetDay,
    TargetHours,
    TargetSegment,
    TargetZone,
)

__all__ = [
    "Advertiser",
    "BannedCategory",
    "Billboard",
    "Booking",
    "Market",
    "OpeningHours",
    "Segment",
    "TargetAttribute",
    "TargetBillboard",
    "TargetDay",
    "TargetHours",
    "TargetSegment",
    "TargetZone",
    "Trajectory",
    "Visit",
    "Zone",
]
